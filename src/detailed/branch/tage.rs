//! Seznec and Michaud, "A case for (partially) TAgged GEometric history length branch prediction".

use crate::base::Table;
use crate::config::BranchConfig;
use wide::u32x4;

const LANES: usize = 4;
const MAX_GROUPS: usize = 3;
const SHORTEST_HISTORY: f64 = 5.0;
const HISTORY_SLOTS: usize = 1024;
const TAG_BITS: u32 = 8;
/// A tag, a three-bit counter and a useful bit.
const ENTRY_BITS: u64 = TAG_BITS as u64 + 4;
/// After this many more failed allocations than successful ones, no entry counts as useful.
const PATIENCE: u32 = 256;

#[derive(Debug, Clone, Copy, Default)]
#[repr(align(4))]
struct Entry {
    tag: u8,
    /// From -4 to 3; taken if not negative.
    counter: i8,
    useful: bool,
}

/// For each of four tables: its history, folded by exclusive or to some width.
#[derive(Debug, Clone, Copy)]
struct Folded {
    values: u32x4,
    /// The bit above the values, and those that the outcomes leaving the histories have rotated to.
    overflow: u32x4,
    exits: u32x4,
}

impl Folded {
    fn new(lengths: [usize; LANES], bits: u32) -> Self {
        let exits = lengths.map(|length| 1 << (length as u32 % bits)).into();
        Self { values: u32x4::ZERO, overflow: u32x4::splat(1 << bits), exits }
    }

    /// A lane of `oldest` has all of its bits set, or none.
    #[inline(always)]
    fn shift(&mut self, newest: u32x4, oldest: u32x4) {
        let values = ((self.values + self.values) | newest) ^ (self.exits & oldest);
        let overflows = (values & self.overflow).simd_eq(self.overflow);
        self.values = values ^ (overflows & (self.overflow | u32x4::ONE));
    }
}

/// Four tables, which are handled in one go. Lanes beyond the last table repeat it, and are ignored.
struct Group {
    lengths: [usize; LANES],
    /// Where each table's entries start.
    starts: u32x4,
    /// Once for the index, and to two different widths for the tag.
    folded: [Folded; 3],
}

/// Where a branch is in each table, and its tag there.
#[derive(Default)]
struct Places {
    indices: [[u32; LANES]; MAX_GROUPS],
    tags: [[u32; LANES]; MAX_GROUPS],
}

impl Places {
    #[inline(always)]
    fn index(&self, table: usize) -> usize {
        self.indices.as_flattened()[table] as usize
    }
}

pub struct Tage {
    /// Two-bit counters from -2 to 1.
    bimodal: Vec<i8>,
    /// The tagged tables, one after the other by growing history length.
    entries: Table<Entry>,
    tables: usize,
    index_bits: u32,
    groups: Vec<Group>,
    /// -1 for a branch that was taken.
    history: Box<[i8; HISTORY_SLOTS]>,
    newest: usize,
    /// Whether an entry too new to be confident should yield to the alternate prediction.
    distrust_new: i8,
    failed_allocations: u32,
}

fn train(counter: &mut i8, up: bool, limit: i8) {
    *counter = (*counter + if up { 1 } else { -1 }).clamp(-limit, limit - 1);
}

impl Tage {
    pub fn exchange_tables(&mut self, other: &mut Self) {
        std::mem::swap(&mut self.bimodal, &mut other.bimodal);
        std::mem::swap(&mut self.entries, &mut other.entries);
    }

    /// A quarter of the storage goes to the bimodal table, the rest equally to the tagged ones.
    pub fn new(config: &BranchConfig) -> Self {
        let (bits, count) = (config.tage_size * 8, config.tage_tables);
        let index_bits = (bits * 3 / 4 / ENTRY_BITS / u64::from(count)).ilog2();
        let longest = f64::from(config.tage_history);
        let length = |table: u32| {
            let steps_below_longest = f64::from(count - 1 - table) / f64::from((count - 1).max(1));
            (longest * (SHORTEST_HISTORY / longest).powf(steps_below_longest)).round() as usize
        };
        let group = |first: u32| {
            let tables: [u32; LANES] = std::array::from_fn(|lane| (first + lane as u32).min(count - 1));
            let (lengths, starts) = (tables.map(length), tables.map(|table| table << index_bits).into());
            let folded = [index_bits, TAG_BITS, TAG_BITS - 1].map(|bits| Folded::new(lengths, bits));
            Group { lengths, starts, folded }
        };
        Self {
            bimodal: vec![-1; 1 << (bits / 4 / 2).ilog2()],
            entries: Table::new((count as usize) << index_bits, Entry::default()),
            tables: count as usize,
            index_bits,
            groups: (0..count).step_by(LANES).map(group).collect(),
            history: Box::new([0; HISTORY_SLOTS]),
            newest: 0,
            distrust_new: 0,
            failed_allocations: 0,
        }
    }

    /// Returns the prediction made before learning that the branch was `taken`.
    pub fn predict_and_train(&mut self, ip: u64, taken: bool) -> bool {
        let mut places = Places::default();
        let matches = self.locate(ip, &mut places);
        let provider = matches.checked_ilog2().map(|number| number as usize);
        let alternate =
            provider.and_then(|provider| (matches ^ 1 << provider).checked_ilog2()).map(|number| number as usize);
        let base = (ip ^ ip >> 12) as usize & (self.bimodal.len() - 1);
        let fallback = alternate.map_or(self.bimodal[base], |number| self.entries[places.index(number)].counter) >= 0;
        let (prediction, longest_was_right) = match provider {
            Some(number) => self.consult(places.index(number), fallback, taken),
            None => (fallback, fallback == taken),
        };
        if provider.is_none() || (alternate.is_none() && prediction == fallback && !longest_was_right) {
            train(&mut self.bimodal[base], taken, 2);
        }
        if prediction != taken && !longest_was_right {
            self.allocate(provider.map_or(0, |number| number + 1), &places, taken);
        }
        self.record(taken);
        prediction
    }

    /// Returns a bit for each table whose entry has the branch's tag.
    #[inline(always)]
    fn locate(&self, ip: u64, places: &mut Places) -> u32 {
        let [hash, low] = [ip ^ ip >> self.index_bits, ip].map(|value| u32x4::splat(value as u32));
        let [index_mask, tag_mask] = [self.index_bits, TAG_BITS].map(|bits| u32x4::splat((1 << bits) - 1));
        let mut matches = 0;
        for (number, group) in self.groups.iter().enumerate().take(MAX_GROUPS) {
            let [index, tag_low, tag_high] = group.folded.map(|folded| folded.values);
            let indices = (group.starts | ((hash ^ index) & index_mask)).to_array();
            let tags = (low ^ tag_low ^ (tag_high + tag_high)) & tag_mask;
            let held = u32x4::from(indices.map(|index| u32::from(self.entries[index as usize].tag)));
            matches |= held.simd_eq(tags).to_bitmask() << (LANES * number);
            (places.indices[number], places.tags[number]) = (indices, tags.to_array());
        }
        matches & ((1 << self.tables) - 1)
    }

    /// Trains the longest matching entry. Returns the prediction, and whether that entry was right.
    #[inline]
    fn consult(&mut self, index: usize, fallback: bool, taken: bool) -> (bool, bool) {
        let entry = &mut self.entries[index];
        let own = entry.counter >= 0;
        let is_new = matches!(entry.counter, -1 | 0) && !entry.useful;
        let prediction = if is_new && self.distrust_new >= 0 { fallback } else { own };
        if own != fallback {
            entry.useful = own == taken;
            if is_new {
                train(&mut self.distrust_new, fallback == taken, 8);
            }
        }
        train(&mut entry.counter, taken, 4);
        (prediction, own == taken)
    }

    fn allocate(&mut self, first: usize, places: &Places, taken: bool) {
        for table in first..self.tables {
            let (entry, tag) = (&mut self.entries[places.index(table)], places.tags.as_flattened()[table] as u8);
            if !entry.useful {
                *entry = Entry { tag, counter: if taken { 0 } else { -1 }, useful: false };
                self.failed_allocations = self.failed_allocations.saturating_sub(1);
                return;
            }
            self.failed_allocations += 1;
        }
        if self.failed_allocations >= PATIENCE {
            self.failed_allocations = 0;
            self.entries.iter_mut().for_each(|entry| entry.useful = false);
        }
    }

    #[inline]
    fn record(&mut self, taken: bool) {
        self.newest = (self.newest + 1) % HISTORY_SLOTS;
        self.history[self.newest] = -i8::from(taken);
        for group in &mut self.groups {
            let oldest =
                group.lengths.map(|length| self.history[self.newest.wrapping_sub(length) % HISTORY_SLOTS] as u32);
            group.folded.iter_mut().for_each(|folded| folded.shift(u32x4::splat(taken.into()), oldest.into()));
        }
    }
}
