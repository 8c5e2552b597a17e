//! What the unit tests of several modules share.

use crate::config::{Description, Machine, Part};
use crate::trace::{BranchKind, Instruction, OpClass, StaticInst};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed};
use std::ops::Range;
use strum::VariantArray;

/// The same cases on every run.
pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// The default machine, changed by preset names and `KEY=VALUE` settings.
pub fn machine(changes: &[&str]) -> Machine {
    let mut description = Description::default();
    for change in changes {
        match Part::BOTH.into_iter().find(|part| part.preset(change).is_some()) {
            Some(part) => description.apply_part(part, change).unwrap(),
            None => description.apply_override("test", &change.parse().unwrap()).unwrap(),
        }
    }
    description.resolve().unwrap()
}

/// The bytes with a few changed, inserted or removed, or with their end cut off.
pub fn damaged(bytes: Vec<u8>) -> impl Strategy<Value = Vec<u8>> {
    prop::collection::vec((0..4, any::<Index>(), any::<u8>()), 1..4).prop_map(move |edits| {
        let mut bytes = bytes.clone();
        for (edit, index, byte) in edits {
            let at = index.index(bytes.len() + 1);
            match edit {
                0 => bytes.insert(at, byte),
                1 => bytes.truncate(at),
                2 if at < bytes.len() => _ = bytes.remove(at),
                _ => bytes.iter_mut().skip(at).take(1).for_each(|old| *old = byte),
            }
        }
        bytes
    })
}

/// Arbitrary instructions, drawn from so few static ones, registers and lines that they collide often.
pub fn instructions(count: Range<usize>) -> impl Strategy<Value = Vec<Instruction>> {
    let kinds = (
        select(&OpClass::VARIANTS[..OpClass::Atomic as usize]),
        select(BranchKind::VARIANTS),
        any::<bool>(),
        any::<u8>(),
    );
    let register = || prop_oneof![Just(0), 1..28u8];
    let operands = (prop::array::uniform8(register()), prop::array::uniform4(register()), 0..65u8);
    let code = (1..0x30000u64, kinds, operands).prop_map(
        |(ip, (class, branch, taken, data_sources), (sources, destinations, size))| StaticInst {
            ip,
            class,
            branch,
            taken,
            sources,
            destinations,
            data_sources,
            stepped: data_sources >> 4 & size,
            load_size: size,
            store_size: size,
            ..StaticInst::default()
        },
    );
    let addresses = || prop::array::uniform4(prop_oneof![12 => Just(0), 2 => 1..0x4000u64, 1 => any::<u64>()]);
    let executions = prop::collection::vec((any::<Index>(), addresses(), addresses()), count);
    (prop::collection::vec(code, 1..20), executions).prop_map(|(codes, executions)| {
        executions
            .into_iter()
            .map(|(index, loads, stores)| Instruction { code: *index.get(&codes), loads, stores })
            .collect()
    })
}

/// A write-back LRU cache in the plainest form: each set is a list, most recent first.
pub struct NaiveCache {
    sets: Vec<Vec<(u64, bool)>>,
    ways: usize,
}

#[derive(Clone, Copy)]
pub struct NaiveOutcome {
    pub hit: bool,
    pub dirty_victim: Option<u64>,
}

impl NaiveCache {
    pub fn new(sets: u32, ways: u32) -> Self {
        Self { sets: vec![Vec::new(); sets as usize], ways: ways as usize }
    }

    pub fn read(&mut self, line: u64) -> NaiveOutcome {
        self.access(line, false)
    }

    /// A write-back that hits leaves the order as it is.
    pub fn write(&mut self, line: u64) -> NaiveOutcome {
        self.access(line, true)
    }

    fn access(&mut self, line: u64, is_write: bool) -> NaiveOutcome {
        let index = line as usize % self.sets.len();
        let set = &mut self.sets[index];
        let found = set.iter().position(|&(held, _)| held == line);
        match found {
            Some(position) if is_write => set[position].1 = true,
            Some(position) => set[..=position].rotate_right(1),
            None => set.insert(0, (line, is_write)),
        }
        let victim = (set.len() > self.ways).then(|| set.remove(self.ways));
        NaiveOutcome { hit: found.is_some(), dirty_victim: victim.filter(|&(_, dirty)| dirty).map(|(line, _)| line) }
    }
}
