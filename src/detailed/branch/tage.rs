//! Seznec and Michaud, "A case for (partially) TAgged GEometric history length branch prediction".

use crate::base::ring::Ring;
use crate::config::BranchConfig;
use wide::u32x4;

const MOST_TABLES: usize = 12;
const SHORTEST_HISTORY: f64 = 5.0;
const HISTORY_SLOTS: usize = 1024;
const TAG_BITS: u32 = 8;
/// A tag, a three-bit counter and a useful bit.
const ENTRY_BITS: u64 = TAG_BITS as u64 + 4;
/// After this many more failed allocations than successful ones, no entry counts as useful.
const PATIENCE: u32 = 256;

#[derive(Debug, Clone, Copy, Default)]
struct Entry {
    tag: u8,
    /// From -4 to 3; taken if not negative.
    counter: i8,
    useful: bool,
}

/// The last `length` outcomes, folded by exclusive or: once for the index, and to two different
/// widths for the tag.
#[derive(Debug, Clone, Copy)]
struct Folded {
    values: u32x4,
    /// The bit above each value, and the one that the outcome leaving the history has rotated to.
    overflow: u32x4,
    exit: u32x4,
}

impl Folded {
    fn new(length: usize, index_bits: u32) -> Self {
        let widths = [index_bits, TAG_BITS, TAG_BITS - 1, 1];
        let [overflow, exit] =
            [widths, widths.map(|bits| length as u32 % bits)].map(|bits| bits.map(|bit| 1 << bit).into());
        Self { values: u32x4::ZERO, overflow, exit }
    }

    #[inline(always)]
    fn shift(&mut self, newest: bool, oldest: bool) {
        let leaving = self.exit & u32x4::splat(u32::from(oldest).wrapping_neg());
        let values = ((self.values + self.values) | u32x4::splat(newest.into())) ^ leaving;
        let overflows = (values & self.overflow).simd_eq(self.overflow);
        self.values = values ^ (overflows & (self.overflow | u32x4::ONE));
    }
}

struct Table {
    entries: Ring<Entry>,
    length: usize,
    folded: Folded,
}

impl Table {
    #[inline(always)]
    fn locate(&self, ip: u64) -> (usize, u8) {
        let [index, tag_low, tag_high, _] = self.folded.values.to_array();
        let position = (ip ^ ip >> self.entries.len().trailing_zeros()) as usize ^ index as usize;
        (position, (ip as u32 ^ tag_low ^ tag_high << 1) as u8)
    }
}

pub struct Tage {
    /// Two-bit counters from -2 to 1.
    bimodal: Vec<i8>,
    /// By growing history length.
    tables: Vec<Table>,
    history: Box<[bool; HISTORY_SLOTS]>,
    newest: usize,
    /// Whether an entry too new to be confident should yield to the alternate prediction.
    distrust_new: i8,
    failed_allocations: u32,
}

fn train(counter: &mut i8, up: bool, limit: i8) {
    *counter = (*counter + if up { 1 } else { -1 }).clamp(-limit, limit - 1);
}

impl Tage {
    /// A quarter of the storage goes to the bimodal table, the rest equally to the tagged ones.
    pub fn new(config: &BranchConfig) -> Self {
        let (bits, count) = (config.tage_size * 8, config.tage_tables);
        let index_bits = (bits * 3 / 4 / ENTRY_BITS / u64::from(count)).ilog2();
        let longest = f64::from(config.tage_history);
        let table = |number: u32| {
            let steps_below_longest = f64::from(count - 1 - number) / f64::from((count - 1).max(1));
            let length = (longest * (SHORTEST_HISTORY / longest).powf(steps_below_longest)).round() as usize;
            Table {
                entries: Ring::new(1 << index_bits, Entry::default()),
                length,
                folded: Folded::new(length, index_bits),
            }
        };
        Self {
            bimodal: vec![-1; 1 << (bits / 4 / 2).ilog2()],
            tables: (0..count).map(table).collect(),
            history: Box::new([false; HISTORY_SLOTS]),
            newest: 0,
            distrust_new: 0,
            failed_allocations: 0,
        }
    }

    /// Returns the prediction made before learning that the branch was `taken`.
    pub fn predict_and_train(&mut self, ip: u64, taken: bool) -> bool {
        let mut places = [(0, 0); MOST_TABLES];
        let mut matches = 0u32;
        for (number, (table, place)) in self.tables.iter().zip(&mut places).enumerate() {
            *place = table.locate(ip);
            matches |= u32::from(table.entries[place.0].tag == place.1) << number;
        }
        let provider = matches.checked_ilog2().map(|number| number as usize);
        let alternate =
            provider.and_then(|provider| (matches ^ 1 << provider).checked_ilog2()).map(|number| number as usize);
        let base = (ip ^ ip >> 12) as usize & (self.bimodal.len() - 1);
        let fallback =
            alternate.map_or(self.bimodal[base], |number| self.tables[number].entries[places[number].0].counter) >= 0;
        let (prediction, longest_was_right) = match provider {
            Some(number) => self.consult(number, places[number].0, fallback, taken),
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

    /// Trains the longest matching entry. Returns the prediction, and whether that entry was right.
    #[inline]
    fn consult(&mut self, table: usize, index: usize, fallback: bool, taken: bool) -> (bool, bool) {
        let entry = &mut self.tables[table].entries[index];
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

    fn allocate(&mut self, first: usize, places: &[(usize, u8)], taken: bool) {
        for (table, &(index, tag)) in self.tables.iter_mut().zip(places).skip(first) {
            if !table.entries[index].useful {
                table.entries[index] = Entry { tag, counter: if taken { 0 } else { -1 }, useful: false };
                self.failed_allocations = self.failed_allocations.saturating_sub(1);
                return;
            }
            self.failed_allocations += 1;
        }
        if self.failed_allocations >= PATIENCE {
            self.failed_allocations = 0;
            self.tables.iter_mut().flat_map(|table| table.entries.iter_mut()).for_each(|entry| entry.useful = false);
        }
    }

    #[inline]
    fn record(&mut self, taken: bool) {
        self.newest = (self.newest + 1) % HISTORY_SLOTS;
        self.history[self.newest] = taken;
        for table in &mut self.tables {
            let oldest = self.history[self.newest.wrapping_sub(table.length) % HISTORY_SLOTS];
            table.folded.shift(taken, oldest);
        }
    }
}
