//! How often FAME repeats a program.

use super::{Ending, Program, Run, StopRule};
use crate::base::{Progress, Result};
use crate::config::Machine;

/// How often FAME's paper samples the IPC.
const FAME_INTERVAL: u32 = 15_000;
const MAX_FAME_SAMPLES: u64 = 10_000;

impl StopRule {
    /// The passes that a program must make. For FAME, two passes of it alone tell.
    pub fn repetitions(self, machine: &Machine, program: &Program, seed: u64) -> Result<u64> {
        let Self::Fame(maiv) = self else { return Ok(1) };
        let interval = u32::try_from(program.length() / MAX_FAME_SAMPLES).unwrap_or(u32::MAX).max(FAME_INTERVAL);
        let (programs, ending) = ([program], Ending::Repetitions(vec![2]));
        let run = Run { ending: &ending, interval: Some(interval), ..Run::new(machine, &programs, seed) };
        let outcome = run.simulate(&Progress::hidden())?.0;
        let second = outcome.cores[0];
        let readings = outcome.readings.iter().map(|cores| cores[0]).filter(|reading| reading.cycle > second.start);
        let points = readings.map(|reading| (reading.instructions - program.length(), reading.cycle - second.start));
        Ok(fame_repetitions((second.instructions, second.cycles), points, maiv))
    }
}

/// From `(instructions, cycles)` of a whole repetition, and of points within it. The paper's
/// equation 4 has a wrong sign and covers one direction only; this follows from its equations 1
/// to 3. It takes the worst of all points, as the worst in the second repetition need not stay so.
fn fame_repetitions(whole: (u64, u64), points: impl Iterator<Item = (u64, u64)>, maiv: f64) -> u64 {
    let (total_cycles, final_ipc) = (whole.1 as f64, whole.0 as f64 / whole.1 as f64);
    let needed = |(instructions, cycles): (u64, u64)| {
        let lead = (instructions as f64 - final_ipc * cycles as f64).abs();
        (2.0 + (lead / (maiv * final_ipc) - cycles as f64) / total_cycles).ceil() as u64
    };
    points.map(needed).fold(2, u64::max)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fame_asks_for_the_first_repetition_that_stays_within_the_maiv() {
        // The IPC is 1 over 1,000 cycles, and after 400 of them it is 300 instructions ahead, or behind.
        for point in [(700, 400), (100, 400)] {
            let error_in = |repetition: u64| 300.0 / (1000 * (repetition - 2) + 400) as f64;
            let needed = fame_repetitions((1000, 1000), [point].into_iter(), 0.01);
            assert!(error_in(needed) <= 0.01 && error_in(needed - 1) > 0.01);
        }
        assert_eq!(fame_repetitions((1000, 1000), [(400, 400)].into_iter(), 0.01), 2);
    }
}
