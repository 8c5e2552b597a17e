//! Every state of three caches and one line, and a checker that knows only what the L1s see.

use super::protocol::{Cache, Directory, Envelope, Message, State};
use super::*;
use crate::base::VirtualLine;
use crate::cache::AccessKind;
use crate::stats::Generator;
use crate::testing::machine;
use crate::uncore::{Port, Probes, Request, Snoop, Timing, Uncore};
use rand::{RngExt, SeedableRng};
use std::collections::{HashMap, HashSet};

/// Each copy of the line has a flag that says whether it holds the last write.
#[derive(Clone, PartialEq, Eq, Hash)]
struct World {
    caches: [(Cache, bool); 3],
    directory: Directory,
    llc_is_current: bool,
    in_flight: Vec<(Envelope, bool)>,
}

impl World {
    fn successors(&self, is_exclusive: bool) -> Vec<Self> {
        let mut worlds: Vec<Self> =
            (0..self.in_flight.len()).map(|index| self.clone().deliver(index, is_exclusive)).collect();
        for core in CoreId::all(3).filter(|core| self.caches[core.index()].0.pending.is_none()) {
            worlds.extend([
                self.clone().access(core, false),
                self.clone().access(core, true),
                self.clone().evict(core),
            ]);
        }
        worlds.iter_mut().for_each(|world| world.in_flight.sort_by_cached_key(|message| format!("{message:?}")));
        worlds
    }

    fn access(mut self, core: CoreId, is_write: bool) -> Self {
        let (cache, _) = &mut self.caches[core.index()];
        if !cache.state.permits(is_write) {
            self.in_flight.push((cache.request(core, is_write), false));
        } else if is_write {
            self.llc_is_current = false;
            self.in_flight.iter_mut().for_each(|(_, is_current)| *is_current = false);
            (0..3).for_each(|other| self.caches[other].1 = other == core.index());
        }
        self
    }

    fn evict(mut self, core: CoreId) -> Self {
        let (cache, is_current) = std::mem::take(&mut self.caches[core.index()]);
        if matches!(cache.state, State::Modified | State::Owned) {
            self.llc_is_current = is_current;
        }
        self.directory.note_eviction(core);
        self
    }

    fn deliver(mut self, index: usize, is_exclusive: bool) -> Self {
        let (Envelope { from, to, message }, is_current) = self.in_flight.remove(index);
        let (mut sent, mut source) = (Vec::new(), self.llc_is_current);
        match to {
            None => self.directory.receive(from.unwrap(), message, is_exclusive, &mut sent),
            Some(core) => {
                let (cache, own) = &mut self.caches[core.index()];
                *own = if let Message::Data { .. } = message { is_current } else { *own };
                (source, _) = (*own, sent.extend(cache.receive(core, message)));
            }
        }
        let has_data = |envelope: &Envelope| matches!(envelope.message, Message::Data { .. });
        self.in_flight.extend(sent.into_iter().map(|envelope| (envelope, source && has_data(&envelope))));
        self
    }
}

#[test]
fn three_caches_have_one_writer_or_current_readers_in_every_state_and_never_deadlock() {
    for is_exclusive in [false, true] {
        let first = World {
            caches: Default::default(),
            directory: Directory::default(),
            llc_is_current: true,
            in_flight: Vec::new(),
        };
        let (mut seen, mut open) = (HashSet::from([first.clone()]), vec![first]);
        while let Some(world) = open.pop() {
            let holders = Vec::from_iter(world.caches.iter().filter(|(cache, _)| cache.state != State::Invalid));
            assert!(
                holders
                    .iter()
                    .all(|(cache, is_current)| *is_current && (cache.state != State::Modified || holders.len() == 1))
            );
            // The requests that are under way end without any new one.
            let mut rest = world.clone();
            while !rest.in_flight.is_empty() {
                rest = rest.deliver(0, is_exclusive);
            }
            assert!(rest.caches.iter().all(|(cache, _)| cache.pending.is_none()));
            open.extend(world.successors(is_exclusive).into_iter().filter(|next| seen.insert(next.clone())));
        }
        assert!(seen.len() > 10_000, "{}", seen.len());
    }
}

/// L1s of four lines each, which keep what they were granted until they are told otherwise.
#[derive(Default)]
struct Checker {
    /// By core: each line with whether it may be written, and the count of the line's writes that it has seen.
    held: Vec<Vec<(u64, bool, u64)>>,
    /// By core: the line of its one miss, and whether that is a write.
    missing: Vec<Option<(u64, bool)>>,
    writes: HashMap<u64, u64>,
    dirty_victims: Vec<(CoreId, u64)>,
    completed: u64,
    violations: u64,
    /// The fault to plant: the L1s pay no heed to this.
    ignores: Option<Snoop>,
}

impl Checker {
    /// Returns whether it hit.
    fn access(&mut self, core: usize, line: u64, is_write: bool) -> bool {
        let copies = self.held.iter().flatten().filter(|copy| copy.0 == line).count();
        let Some((_, is_writable, seen)) =
            self.held[core].iter_mut().find(|copy| copy.0 == line && (copy.1 || !is_write))
        else {
            return false;
        };
        let writes = self.writes.entry(line).or_default();
        self.violations += u64::from(*seen != *writes || *is_writable && copies > 1);
        *writes += u64::from(is_write);
        *seen = *writes;
        true
    }
}

impl Caches for Checker {
    fn complete(&mut self, core: CoreId, _: Token) {
        let ((line, is_write), held) = (self.missing[core.index()].take().unwrap(), &mut self.held[core.index()]);
        held.retain(|copy| copy.0 != line);
        held.push((line, is_write, self.writes.get(&line).copied().unwrap_or(0)));
        let victims = held.drain(..held.len().saturating_sub(4));
        self.dirty_victims.extend(victims.filter(|victim| victim.1).map(|victim| (core, victim.0)));
        self.completed += u64::from(self.access(core.index(), line, is_write));
    }

    fn snoop(&mut self, core: CoreId, line: VirtualLine, snoop: Snoop) -> Option<u16> {
        let held = &mut self.held[core.index()];
        let place = held.iter().position(|copy| copy.0 == line.0)?;
        match Some(snoop).filter(|_| self.ignores != Some(snoop)) {
            Some(Snoop::Downgrade) => held[place].1 = false,
            Some(Snoop::Invalidate | Snoop::Recall) => _ = held.remove(place),
            _ => {}
        }
        Some(0)
    }
}

fn random_traffic(settings: &str, is_quick: bool, ignores: Option<Snoop>) -> Checker {
    const CORES: usize = 4;
    let machine = machine(&settings.split_whitespace().collect::<Vec<_>>());
    let timing = if is_quick { Timing::AtOnce } else { Timing::Events };
    let mut uncore = Uncore::new(&machine, &[Pages::SharedWith(CoreId(0)); CORES], timing, 1, Probes::default());
    let mut checker =
        Checker { held: vec![Vec::new(); CORES], missing: vec![None; CORES], ignores, ..Checker::default() };
    let mut generator = Generator::seed_from_u64(1);
    for now in (0..300_000).step_by(3).map(Cycle) {
        while uncore.next_event() <= now {
            uncore.advance(&mut checker);
        }
        let request = |kind: AccessKind, line: u64| Request::new(kind, VirtualLine(line), 0, Token(0));
        checker
            .dirty_victims
            .drain(..)
            .for_each(|(core, line)| uncore.port(core, now).send(request(AccessKind::WriteBack, line)));
        // Half of the accesses go to a few lines, and the others make the caches evict those.
        let lines = if generator.random() { 6 } else { 600 };
        let (core, line, is_write) =
            (generator.random_range(0..CORES), generator.random_range(0..lines), generator.random());
        if checker.missing[core].is_none() && !checker.access(core, line, is_write) {
            checker.missing[core] = Some((line, is_write));
            uncore
                .port(CoreId(core as u16), now)
                .send(request(if is_write { AccessKind::Store } else { AccessKind::Load }, line));
        }
    }
    while uncore.next_event().is_known() {
        uncore.advance(&mut checker);
    }
    checker
}

const SMALL: &str = "l2.size=2KiB llc.size=16KiB dram.latency=20";

#[test]
fn random_traffic_has_one_writer_or_many_readers_and_every_read_sees_the_last_write() {
    let mesh = "mesh.columns=2 mesh.rows=2 llc.prefetch=none";
    for (network, inclusion) in ["", mesh]
        .into_iter()
        .flat_map(|network| ["non-inclusive", "inclusive", "exclusive"].map(|kind| (network, kind)))
    {
        for is_quick in [false, true] {
            let settings = format!("{SMALL} {network} llc.inclusion={inclusion}");
            let Checker { violations, completed, missing, .. } = random_traffic(&settings, is_quick, None);
            assert!(
                violations == 0 && completed > 2000 && missing == [None; 4],
                "{settings}: {violations} of {completed}"
            );
        }
    }
    assert_eq!(random_traffic("l2.size=0 llc.size=16KiB", false, None).violations, 0);
}

#[test]
fn the_checker_finds_an_l1_that_ignores_the_protocol() {
    for ignored in [Snoop::Downgrade, Snoop::Invalidate] {
        assert!(random_traffic(SMALL, false, Some(ignored)).violations > 0, "{ignored:?}");
    }
}
