//! Dynamic sampling (the thesis's section 5.3.2): a measurement whenever the rate of new code changes. Falcón,
//! Faraboschi and Ortega, "Combining Simulation and Virtualization through Dynamic Sampling".

use super::phases::{Intervals, Phases};
use super::{Origin, Procedure, Sample, Subject, UNIT};
use crate::base::{Progress, Result, VirtualLine};
use rustc_hash::FxHashSet;

/// A change of more than 300%, up or down, starts a phase.
const FACTOR: u64 = 4;

impl Procedure<'_> {
    /// Each phase has one interval of detailed warming, and then one that is measured and stands for all of it.
    pub fn run_dynamic(&self, length: u64) -> Result<Sample> {
        let intervals = Intervals { units: self.subject.units(), units_each: length.div_ceil(UNIT) };
        if intervals.count() < 2 {
            return Err(self.subject.too_short("two intervals of this length"));
        }
        let (of_interval, warmed) = phases_of(&new_code(self.subject, intervals)?);
        let both = |&first: &usize| intervals.units_of(first).start..intervals.units_of(first + 1).end;
        let units: Vec<u64> = warmed.iter().flat_map(both).collect();
        let passes = self.passes(intervals.coarse(), Some(&units))?;
        let mut sample = Sample::new(Origin::Dynamic, self.subject.instructions, Phases { intervals, of_interval });
        sample.add(&units, &passes);
        sample.units.retain(|unit| warmed.binary_search(&intervals.holding(unit.number)).is_err());
        Ok(Sample { rounds: vec![sample.units.len()], ..sample })
    }
}

/// By interval: the lines of code that never ran before, which are the misses of an emulator's translation cache.
fn new_code(subject: &Subject, intervals: Intervals) -> Result<Vec<u64>> {
    let (mut trace, mut seen, mut last) = (subject.read()?, FxHashSet::default(), None);
    let progress = Progress::new("looking for new code", Some(subject.end()));
    let mut among_next = |length: u64| {
        let known = seen.len();
        trace.for_each_with_next(length, |instruction, _| {
            let line = VirtualLine::containing(instruction.code.ip).0;
            if last.replace(line) != Some(line) {
                seen.insert(line);
            }
        })?;
        progress.advance(length);
        Result::Ok((seen.len() - known) as u64)
    };
    among_next(subject.start)?;
    (0..intervals.count()).map(|_| among_next(intervals.units_each * UNIT)).collect()
}

/// Each interval's phase, and each phase's interval of warming. No change is noticed while those two run in detail,
/// nor one so late that they would not fit.
fn phases_of(new_code: &[u64]) -> (Vec<usize>, Vec<usize>) {
    let (mut of_interval, mut warmed) = (vec![0], vec![0]);
    for (pair, interval) in new_code.windows(2).zip(1..) {
        let has_changed = pair[0].max(pair[1]) > FACTOR * pair[0].min(pair[1]).max(1);
        if has_changed && interval > warmed[warmed.len() - 1] + 1 && interval + 2 < new_code.len() {
            warmed.push(interval + 1);
        }
        of_interval.push(warmed.len() - 1);
    }
    (of_interval, warmed)
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_phase_starts_where_the_rate_changes_more_than_fourfold() {
        let (of_interval, warmed) = super::phases_of(&[900, 10, 40, 161, 0, 0, 4, 0, 5, 0, 0, 0, 99]);
        assert_eq!((of_interval, warmed), (vec![0, 0, 0, 1, 1, 1, 1, 1, 2, 2, 2, 2, 2], vec![0, 4, 9]));
    }
}
