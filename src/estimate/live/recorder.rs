//! Makes live points, in one pass of functional warming that follows caches of every size.

use super::super::{Subject, UNIT, detailed_warming};
use super::checkpoint::Checkpoint;
use super::point::Point;
use super::scope::{Scope, geometries};
use super::shadow::{Shadow, Visit};
use super::stacks::{StackPosition, Stacks, Touch, View};
use crate::base::{LINES_PER_PAGE, Progress, Result, VirtualLine};
use crate::cache::{Found, PastRead};
use crate::detailed::{L1Event, Observer, Pipeline, Prediction, Role, Unit, for_each_access};
use crate::trace::{self, Instruction};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::{BTreeMap, VecDeque};

/// A point looks at the prefetchers' last `READS_SEEN` reads, and keeps the last `READS_KEPT` that concern it.
const READS_SEEN: usize = 512;
const READS_KEPT: usize = 96;
/// A smaller cache misses where the library's hit, and may then prefetch the next lines.
const NEIGHBOURS: u64 = 2;

/// What a point has seen of one cache.
struct SeenLines {
    /// Each line as it first stood, and whether it was looked up then or only might have been.
    lines: FxHashMap<u64, (StackPosition, bool)>,
    earlier_reads: Vec<PastRead>,
}

struct OpenPoint {
    warming: u64,
    end: u64,
    instructions: Vec<Instruction>,
    predictions: Vec<Prediction>,
    frames: BTreeMap<u64, u32>,
    parts: Vec<SeenLines>,
}

struct Recorder {
    /// By `Unit`, each with the machine's own size.
    core: Vec<(Stacks, View)>,
    shadow: Shadow,
    /// By part.
    reads: Vec<VecDeque<PastRead>>,
    /// The points that have begun and not ended, oldest first.
    open: VecDeque<OpenPoint>,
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
            (starts.peek().map(|start| start.saturating_sub(warming)), recorder.open.front().map(|point| point.end));
        let Some(next) = opening.into_iter().chain(closing).min() else { return Ok(()) };
        pipeline.warm(next - pipeline.retired_instructions(), &mut recorder)?;
        if let Some(start) = starts.next_if(|_| opening == Some(next)) {
            recorder.open(start - next, subject.end().min(start + UNIT + warming / 4));
        } else if let Some(point) = recorder.open.pop_front() {
            keep(point.finish())?;
            progress.advance(1);
        }
    }
}

impl OpenPoint {
    /// Returns whether this is the line's first lookup.
    fn see(&mut self, part: usize, line: u64, is_lookup: bool, position: impl FnOnce() -> StackPosition) -> bool {
        let lines = &mut self.parts[part].lines;
        let is_new = lines.get(&line).is_none_or(|&(_, was_lookup)| is_lookup && !was_lookup);
        if is_new {
            lines.insert(line, (position(), is_lookup));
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
        let checkpoint = |SeenLines { lines, mut earlier_reads }: SeenLines| {
            let pages: FxHashSet<u64> = lines.keys().map(|line| line / LINES_PER_PAGE).collect();
            earlier_reads.retain(|(ip, line, _)| ips.contains(ip) || pages.contains(&(line / LINES_PER_PAGE)));
            let reads = earlier_reads.split_off(earlier_reads.len().saturating_sub(READS_KEPT));
            Checkpoint::new(lines.into_iter().map(|(line, (position, _))| (line, position)).collect(), reads)
        };
        Point {
            warming: self.warming as u32,
            instructions: self.instructions.len() as u32,
            packed_instructions: trace::pack(&self.instructions),
            predictions: self.predictions,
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
        let ranges = scope.ranges();
        let parts = ranges.iter().zip(geometries(scope.machine)).take(Unit::ALL.len());
        let core = parts.map(|(&range, own)| (Stacks::new(range), range.view(own.sets * own.ways, own.ways as u32)));
        Self {
            core: core.collect(),
            shadow: Shadow::new(&scope.machine.uncore, scope.headroom, seed),
            reads: vec![VecDeque::new(); ranges.len()],
            open: VecDeque::new(),
            fetched_line: None,
        }
    }

    fn open(&mut self, warming: u64, end: u64) {
        let seen =
            |reads: &VecDeque<PastRead>| SeenLines { lines: FxHashMap::default(), earlier_reads: reads.clone().into() };
        let (parts, (instructions, predictions, frames)) = (self.reads.iter().map(seen).collect(), Default::default());
        self.open.push_back(OpenPoint { warming, end, instructions, predictions, frames, parts });
        self.fetched_line = None;
    }

    #[inline(always)]
    fn refer(&mut self, [tlb, l1]: [Unit; 2], line: VirtualLine, touch: Touch) {
        if !self.open.is_empty() {
            let pages = &self.core[tlb as usize].0;
            for point in &mut self.open {
                point.see(tlb as usize, line.page(), true, || pages.position(line.page()));
            }
            self.see_line(l1, line);
        }
        self.core[tlb as usize].0.touch(line.page(), Touch::Read);
        self.core[l1 as usize].0.touch(line.0, touch);
    }

    /// Notes a line that an L1 looks up, and what a miss on it would look up in turn.
    fn see_line(&mut self, l1: Unit, line: VirtualLine) {
        let (stacks, own_size) = &self.core[l1 as usize];
        for point in &mut self.open {
            if !point.see(l1 as usize, line.0, true, || stacks.position(line.0)) {
                continue;
            }
            let physical = point.map(&mut self.shadow, line);
            for step in 0..=NEIGHBOURS.min(LINES_PER_PAGE - 1 - line.offset()) {
                let position = stacks.position(line.0 + step);
                point.see(l1 as usize, line.0 + step, false, || position);
                let levels = self.shadow.peek(physical + step, position.is_held(*own_size));
                for (below, part) in levels.zip(Unit::ALL.len()..) {
                    point.see(part, physical + step, false, || below);
                }
            }
        }
    }
}

impl Observer for Recorder {
    #[inline(always)]
    fn on_warm(&mut self, instruction: &Instruction, prediction: Prediction) {
        for point in &mut self.open {
            point.instructions.push(*instruction);
            point.predictions.extend(instruction.code.is_branch().then_some(prediction));
        }
        let line = VirtualLine::containing(instruction.code.ip);
        if self.fetched_line.replace(line) != Some(line) {
            self.refer([Unit::Itlb, Unit::L1i], line, Touch::Read);
        }
        for_each_access(instruction, |address, role| {
            let line = VirtualLine::containing(address);
            let touch = match role {
                Role::Store => Touch::Write,
                Role::Prefetch => Touch::Prefetch,
                _ => Touch::Read,
            };
            self.refer([Unit::Dtlb, Unit::L1d], line, touch)
        });
    }

    fn on_traffic(&mut self, traffic: &L1Event) {
        let (&L1Event { ip, role, line, .. }, unit) = (traffic, traffic.role.unit());
        let reads = &mut self.reads[unit as usize];
        match role {
            Role::Fetch | Role::Load | Role::Store => remember(reads, (ip, line.0, Found::Miss)),
            Role::FetchUse | Role::Use => remember(reads, (ip, line.0, Found::Prefetched)),
            Role::FetchPrefetch | Role::Prefetch if traffic.levels_down == 0 => {
                self.see_line(unit, line);
                self.core[unit as usize].0.touch(line.0, Touch::Prefetch);
            }
            _ => {}
        }
        let (Some(request), Self { shadow, reads, open, .. }) = (traffic.request(), self) else { return };
        open.iter_mut().for_each(|point| _ = point.map(shadow, line));
        shadow.request(&request, &mut |Visit { level, line, ip, stacks, found }| {
            let part = Unit::ALL.len() + level;
            open.iter_mut().for_each(|point| _ = point.see(part, line, true, || stacks.position(line)));
            found.into_iter().for_each(|found| remember(&mut reads[part], (ip, line, found)));
        });
    }
}
