//! The names of the counts, such as `core.l1d.misses`, by which a stored row of them is read in any release.

use super::counters::{CoreCounters, Counters};
use bytemuck::Pod;
use serde::Serialize;
use serde_json::Value;
use std::fmt::Display;
use std::sync::LazyLock;

/// The fields that studies leave out: those that only `--champsim-output` prints, and those of plug-ins, whose names
/// depend on the machine.
const UNSTORED: [&str; 4] = ["channels", "detail", "branch_kinds", "plug_ins"];
/// No run counts so far. The cap keeps sums of damaged counts within 64 bits.
const MAX_COUNT: u64 = 1 << 52;

/// What each count of a stored row is.
#[derive(Debug, PartialEq)]
pub struct CounterLayout {
    names: Vec<String>,
    /// Where each is among the counts of `Counters`, unless this release lacks it.
    places: Vec<Option<usize>>,
}

/// The name of each count of a structure that is made only of counts, in the order in which they lie.
fn names_in<T: Pod + Serialize>() -> Vec<String> {
    fn leaves(path: &str, value: &Value) -> Vec<String> {
        let below = |step: &dyn Display, inner: &Value| leaves(&format!("{path}.{step}"), inner);
        match value {
            Value::Object(fields) => fields.iter().flat_map(|(name, field)| below(name, field)).collect(),
            Value::Array(items) => items.iter().enumerate().flat_map(|(index, item)| below(&index, item)).collect(),
            _ => vec![path[1..].to_owned()],
        }
    }
    leaves("", &serde_json::to_value(T::zeroed()).expect("counts are plain data"))
}

fn each(parts: &str, fields: &str) -> String {
    let names = parts.split(' ').flat_map(|part| fields.split(' ').map(move |field| format!("{part}.{field}")));
    Vec::from_iter(names).join(" ")
}

/// A core's counts in the files that do not name them. It must never change.
fn unnamed_of_core() -> String {
    let of_l1 = "accesses misses prefetches_issued prefetches_used prefetches_late prefetches_passed_down";
    each("itlb l1i dtlb l1d", of_l1) + " branches mispredictions"
}

impl CoreCounters {
    /// Where the counts are that a model of version 2 stores without their names.
    pub fn basic_places() -> impl Iterator<Item = usize> {
        let names = names_in::<Self>();
        let place = |name: &str| names.iter().position(|own| own == name).expect("no counter is renamed");
        Vec::from_iter(unnamed_of_core().split(' ').map(place)).into_iter()
    }
}

impl CounterLayout {
    pub fn new(names: Vec<String>) -> Self {
        static OWN: LazyLock<Vec<String>> = LazyLock::new(names_in::<Counters>);
        Self { places: names.iter().map(|name| OWN.iter().position(|own| own == name)).collect(), names }
    }

    /// That of the rows which this release writes.
    pub fn current() -> Self {
        let is_stored = |name: &String| !name.split('.').any(|field| UNSTORED.contains(&field));
        Self::new(names_in::<Counters>().into_iter().filter(is_stored).collect())
    }

    /// That of studies up to schema 3, which do not name their counts. It must never change.
    pub fn unnamed() -> Self {
        let of_cache = each("by_kind", &each("0 1 2 3 4 5", "hits merged misses"))
            + " miss_cycles prefetches_issued prefetches_used prefetches_late prefetches_inherited evictions back_invalidations";
        let memory = each("memory", "reads writes queue_cycles row_hits row_misses");
        let all = format!("{} {memory} {} flit_hops", each("l2 llc", &of_cache), each("core", &unnamed_of_core()));
        Self::new(all.split(' ').map(str::to_owned).collect())
    }

    pub fn names(&self) -> &[String] {
        &self.names
    }

    pub fn write(&self, counters: &Counters) -> Vec<u64> {
        let counts: &[u64] = bytemuck::cast_slice(std::slice::from_ref(counters));
        self.places.iter().map(|place| place.map_or(0, |place| counts[place])).collect()
    }

    /// A count that the row lacks is zero, and one that this release lacks is passed over.
    pub fn read(&self, row: impl Iterator<Item = u64>) -> Counters {
        let mut counters = Counters::default();
        let counts: &mut [u64] = bytemuck::cast_slice_mut(std::slice::from_mut(&mut counters));
        for (place, count) in self.places.iter().zip(row).filter_map(|(&place, count)| Some((place?, count))) {
            counts[place] = count.min(MAX_COUNT);
        }
        counters
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_name_is_that_of_the_count_in_its_place() {
        let (names, mut counters) = (names_in::<Counters>(), Counters::default());
        let counts: &mut [u64] = bytemuck::cast_slice_mut(std::slice::from_mut(&mut counters));
        assert_eq!(names.len(), counts.len());
        counts.iter_mut().zip(0..).for_each(|(count, place)| *count = place);
        let json = serde_json::to_value(counters).unwrap();
        for (place, name) in names.iter().enumerate() {
            assert_eq!(json.pointer(&format!("/{}", name.replace('.', "/"))), Some(&place.into()), "{name}");
        }
    }

    #[test]
    fn rows_without_names_keep_their_meaning() {
        let layout = CounterLayout::unnamed();
        assert!(layout.places.len() == 82 && layout.places.iter().all(Option::is_some), "a counter was renamed");
        let Counters { l2, llc, memory, core, flit_hops, .. } = layout.read(0..);
        assert_eq!([l2.by_kind[1].misses, l2.miss_cycles, llc.evictions, memory.reads], [5, 18, 48, 50]);
        assert_eq!([core.itlb.accesses, core.l1d.misses, core.mispredictions, flit_hops], [55, 74, 80, 81]);
        assert_eq!(CoreCounters::basic_places().count(), 26);
    }
}
