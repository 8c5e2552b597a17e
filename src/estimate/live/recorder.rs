//! Makes live points, in one pass of functional warming that follows caches of every size.

use super::super::{Subject, UNIT, detailed_warming};
use super::checkpoint::Checkpoint;
use super::point::Point;
use super::scope::{Scope, geometries};
use super::shadow::{Shadow, Visit};
use super::stacks::{Stacks, Standing, Touch, View};
use crate::base::error::Result;
use crate::base::ui::console::Progress;
use crate::base::units::{LINES_PER_PAGE, VirtualLine};
use crate::cache::prefetch::Found;
use crate::detailed::{L1Event, Observer, Pipeline, Role, Unit, Verdict, for_each_access};
use crate::trace::{self, Instruction};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::{BTreeMap, VecDeque};

/// Of the prefetchers' last reads, so many are looked at, and of those that concern the point, so many are kept.
const READS_SEEN: usize = 512;
const READS_KEPT: usize = 96;
/// A smaller cache misses where the library's hit, and may then prefetch the next lines.
const NEIGHBOURS: u64 = 2;

use crate::cache::PastRead;

/// What a point has seen of one cache.
struct Sightings {
    /// Each line as it first stood, and whether it was looked up then or only might have been.
    lines: FxHashMap<u64, (Standing, bool)>,
    earlier_reads: Vec<PastRead>,
}

struct Draft {
    warming: u64,
    end: u64,
    instructions: Vec<Instruction>,
    verdicts: Vec<Verdict>,
    frames: BTreeMap<u64, u32>,
    parts: Vec<Sightings>,
}

struct Recorder {
    /// By `Unit`, each with the machine's own size.
    core: Vec<(Stacks, View)>,
    shadow: Shadow,
    /// By part.
    reads: Vec<VecDeque<PastRead>>,
    /// The points that have begun and not ended, oldest first.
    drafts: VecDeque<Draft>,
    fetched_line: Option<VirtualLine>,
}

/// Hands over the point of each unit, in order.
pub fn record(subject: &Subject, scope: Scope, units: &[u64], mut keep: impl FnMut(Point) -> Result<()>) -> Result<()> {
    let (core, progress) = (&scope.machine.core, Progress::new("recording live points", Some(units.len() as u64)));
    let mut pipeline = Pipeline::new(core, subject.read()?);
    pipeline.read_ahead(core);
    let (mut recorder, warming) = (Recorder::new(scope, subject.seed), detailed_warming(core));
    let mut starts = units.iter().map(|&unit| subject.start_of(unit)).peekable();
    loop {
        let (opening, closing) =
            (starts.peek().map(|start| start.saturating_sub(warming)), recorder.drafts.front().map(|draft| draft.end));
        let Some(next) = opening.into_iter().chain(closing).min() else { return Ok(()) };
        pipeline.warm(next - pipeline.retired_instructions(), &mut recorder)?;
        if let Some(start) = starts.next_if(|_| opening == Some(next)) {
            recorder.open(start - next, subject.end().min(start + UNIT + warming / 4));
        } else if let Some(draft) = recorder.drafts.pop_front() {
            keep(draft.finish())?;
            progress.advance(1);
        }
    }
}

impl Draft {
    /// Returns whether this is the line's first lookup.
    fn see(&mut self, part: usize, line: u64, is_lookup: bool, standing: impl FnOnce() -> Standing) -> bool {
        let lines = &mut self.parts[part].lines;
        let is_new = lines.get(&line).is_none_or(|&(_, was_lookup)| is_lookup && !was_lookup);
        if is_new {
            lines.insert(line, (standing(), is_lookup));
        }
        is_new && is_lookup
    }

    fn map(&mut self, shadow: &mut Shadow, line: VirtualLine) -> u64 {
        let physical = shadow.translate(line);
        self.frames.insert(line.page(), (physical / LINES_PER_PAGE) as u32);
        physical
    }

    fn finish(self) -> Point {
        let ips: FxHashSet<u64> = self.instructions.iter().map(|instruction| instruction.code.ip).collect();
        let checkpoint = |Sightings { lines, mut earlier_reads }: Sightings| {
            let pages: FxHashSet<u64> = lines.keys().map(|line| line / LINES_PER_PAGE).collect();
            earlier_reads.retain(|(ip, line, _)| ips.contains(ip) || pages.contains(&(line / LINES_PER_PAGE)));
            let reads = earlier_reads.split_off(earlier_reads.len().saturating_sub(READS_KEPT));
            Checkpoint::new(lines.into_iter().map(|(line, (standing, _))| (line, standing)).collect(), reads)
        };
        Point {
            warming: self.warming as u32,
            instructions: self.instructions.len() as u32,
            packed_instructions: trace::pack(&self.instructions),
            verdicts: self.verdicts,
            frames: self.frames.into_iter().collect(),
            checkpoints: self.parts.into_iter().map(checkpoint).collect(),
        }
    }
}

fn remember(reads: &mut VecDeque<PastRead>, read: PastRead) {
    if reads.len() == READS_SEEN {
        reads.pop_front();
    }
    reads.push_back(read);
}

impl Recorder {
    fn new(scope: Scope, seed: u64) -> Self {
        let ladders = scope.ladders();
        let parts = ladders.iter().zip(geometries(scope.machine)).take(Unit::ALL.len());
        Self {
            core: parts
                .map(|(&ladder, own)| (Stacks::new(ladder), ladder.view(own.sets * own.ways, own.ways as u32)))
                .collect(),
            shadow: Shadow::new(&scope.machine.uncore, scope.headroom, seed),
            reads: vec![VecDeque::new(); ladders.len()],
            drafts: VecDeque::new(),
            fetched_line: None,
        }
    }

    fn open(&mut self, warming: u64, end: u64) {
        let sightings =
            |reads: &VecDeque<PastRead>| Sightings { lines: FxHashMap::default(), earlier_reads: reads.clone().into() };
        let (parts, (instructions, verdicts, frames)) =
            (self.reads.iter().map(sightings).collect(), Default::default());
        self.drafts.push_back(Draft { warming, end, instructions, verdicts, frames, parts });
        self.fetched_line = None;
    }

    #[inline(always)]
    fn refer(&mut self, [tlb, l1]: [Unit; 2], line: VirtualLine, touch: Touch) {
        if !self.drafts.is_empty() {
            let pages = &self.core[tlb as usize].0;
            self.drafts
                .iter_mut()
                .for_each(|draft| _ = draft.see(tlb as usize, line.page(), true, || pages.standing(line.page())));
            self.see_line(l1, line);
        }
        self.core[tlb as usize].0.touch(line.page(), Touch::Read);
        self.core[l1 as usize].0.touch(line.0, touch);
    }

    /// Notes a line that an L1 looks up, and what a miss on it would look up in turn.
    fn see_line(&mut self, l1: Unit, line: VirtualLine) {
        let (stacks, own_size) = &self.core[l1 as usize];
        for draft in &mut self.drafts {
            if !draft.see(l1 as usize, line.0, true, || stacks.standing(line.0)) {
                continue;
            }
            let physical = draft.map(&mut self.shadow, line);
            for step in 0..=NEIGHBOURS.min(LINES_PER_PAGE - 1 - line.offset()) {
                let standing = stacks.standing(line.0 + step);
                draft.see(l1 as usize, line.0 + step, false, || standing);
                for (below, part) in
                    self.shadow.peek(physical + step, standing.is_held(*own_size)).zip(Unit::ALL.len()..)
                {
                    draft.see(part, physical + step, false, || below);
                }
            }
        }
    }
}

impl Observer for Recorder {
    #[inline(always)]
    fn on_warm(&mut self, instruction: &Instruction, verdict: Verdict) {
        for draft in &mut self.drafts {
            draft.instructions.push(*instruction);
            draft.verdicts.extend(instruction.code.is_branch().then_some(verdict));
        }
        let line = VirtualLine::containing(instruction.code.ip);
        if self.fetched_line.replace(line) != Some(line) {
            self.refer([Unit::Itlb, Unit::L1i], line, Touch::Read);
        }
        for_each_access(instruction, |line, role| {
            self.refer([Unit::Dtlb, Unit::L1d], line, if role == Role::Store { Touch::Write } else { Touch::Read })
        });
    }

    fn on_traffic(&mut self, traffic: &L1Event) {
        let (&L1Event { ip, role, line, .. }, unit) = (traffic, traffic.role.unit());
        match role {
            Role::Fetch | Role::Load | Role::Store => {
                remember(&mut self.reads[unit as usize], (ip, line.0, Found::Miss))
            }
            Role::FetchUse | Role::Use => remember(&mut self.reads[unit as usize], (ip, line.0, Found::Prefetched)),
            Role::FetchPrefetch | Role::Prefetch => {
                self.see_line(unit, line);
                self.core[unit as usize].0.touch(line.0, Touch::Prefetch);
            }
            _ => {}
        }
        let (Some(request), Self { shadow, reads, drafts, .. }) = (traffic.request(), self) else { return };
        drafts.iter_mut().for_each(|draft| _ = draft.map(shadow, line));
        shadow.request(&request, &mut |Visit { level, line, ip, stacks, found }| {
            let part = Unit::ALL.len() + level;
            drafts.iter_mut().for_each(|draft| _ = draft.see(part, line, true, || stacks.standing(line)));
            found.into_iter().for_each(|found| remember(&mut reads[part], (ip, line, found)));
        });
    }
}
