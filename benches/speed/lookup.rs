//! The speed limit: looking up each L1 miss in the tags of a 256 KiB L2 and a 2 MiB LLC, and
//! nothing else. No time, no write-backs, no TLBs, no prefetching.

use std::fs::File;
use std::hint::black_box;
use std::io::{BufReader, Read};
use std::time::Instant;

/// Each set is kept in order of recency.
struct Tags<const WAYS: usize, const SETS: usize>(Box<[[u64; WAYS]]>);

impl<const WAYS: usize, const SETS: usize> Tags<WAYS, SETS> {
    fn empty() -> Self {
        Self(vec![[u64::MAX; WAYS]; SETS].into())
    }

    fn hit(&mut self, line: u64) -> bool {
        let set = &mut self.0[line as usize % SETS];
        let way = (0..WAYS).find(|&way| set[way] == line);
        set.copy_within(..way.unwrap_or(WAYS - 1), 1);
        set[0] = line;
        way.is_some()
    }
}

/// The number of instructions, and the lines that miss the L1s of the `big` core.
fn l1_misses(records: &str) -> (u64, Vec<u64>) {
    let (mut l1i, mut l1d) = (Tags::<4, 128>::empty(), Tags::<8, 64>::empty());
    let mut file = BufReader::new(File::open(records).unwrap());
    let (mut record, mut instructions, mut misses) = ([0u64; 8], 0, Vec::new());
    while file.read_exact(bytemuck::cast_slice_mut(&mut record)).is_ok() {
        instructions += 1;
        misses.extend(Some(record[0] / 64).filter(|&line| !l1i.hit(line)));
        let loads_then_stores = record[4..].iter().chain(&record[2..4]).filter(|&&address| address != 0);
        misses.extend(loads_then_stores.map(|address| address / 64).filter(|&line| !l1d.hit(line)));
    }
    (instructions, misses)
}

/// The best of five passes.
pub fn mips(records: &str) -> f64 {
    let (instructions, misses) = l1_misses(records);
    let pass = |_| {
        let (mut l2, mut llc) = (Tags::<8, 512>::empty(), Tags::<16, 2048>::empty());
        let started = Instant::now();
        black_box(black_box(&misses).iter().filter(|&&line| l2.hit(line) || llc.hit(line)).count());
        instructions as f64 / started.elapsed().as_secs_f64() / 1e6
    };
    (0..5).map(pass).fold(0.0, f64::max)
}
