//! Whole commands by their processor time on one thread, against another binary of badco and against ChampSim.

use crate::sections::{Bench, champsim_window, traces_in, variable};
use crate::subjects::{Badco, ChampSim};
use crate::table::{Finding, finding};

const L1D_STUDY: &str = "--cores 1 --machine modern --vary l1d.prefetch=none,ip-stride,berti,ipcp";
const LLC_STUDY: &str = "--vary llc.policy=lru,srrip,drrip,ship";
const MIXES: &str = "--cores 4 --workloads 40 --machine modern";

/// Instructions of each program in a mix, unless `BADCO_STUDY_WINDOW` says otherwise.
const WINDOW: u64 = 2_000_000;

fn window() -> u64 {
    std::env::var("BADCO_STUDY_WINDOW").map_or(WINDOW, |text| text.parse().expect("a number"))
}

/// The seconds of the other binary and of this one, each with an empty cache. Which goes first changes from job to job.
fn in_turns<T, const N: usize>(other: &str, jobs: &[T], time: impl Fn(&Badco, &T) -> [f64; N]) -> [[f64; 2]; N] {
    let mut totals = [[0.0; 2]; N];
    for (number, job) in jobs.iter().enumerate() {
        for side in [number % 2, 1 - number % 2] {
            let badco = if side == 0 { Badco::at(other) } else { Badco::with_empty_cache() };
            totals.iter_mut().zip(time(&badco, job)).for_each(|(total, seconds)| total[side] += seconds);
        }
    }
    totals
}

fn gain(measure: &str, [theirs, ours]: [f64; 2]) -> Finding {
    finding(&format!("{measure}, against the other binary"), format!("{:.2}× ({ours:.1} s)", theirs / ours))
}

impl Bench {
    fn files(&self) -> Vec<&str> {
        self.traces.iter().map(String::as_str).collect()
    }

    fn length(&self, trace: &str) -> f64 {
        self.badco.json("inspect", &[trace], "")["instructions"].as_f64().unwrap()
    }

    pub fn other_runs(&self) -> Vec<Finding> {
        let Some(other) = variable("BADCO_OTHER") else { return Vec::new() };
        let twice = |options: &'static str| {
            in_turns(&other, &self.traces, |badco, trace| [(); 2].map(|()| badco.seconds("run", &[trace], options)))
        };
        let ([detailed, again], [first, replay]) = (twice("--engine detailed"), twice(""));
        vec![
            gain("the detailed engine", detailed),
            gain("the same a second time", again),
            gain("a first result on the default engine", first),
            gain("the same a second time", replay),
        ]
    }

    pub fn other_l1d_study(&self) -> Vec<Finding> {
        let Some(other) = variable("BADCO_OTHER") else { return Vec::new() };
        let [seconds, bytes] = in_turns(&other, &self.traces, |badco, trace| {
            [badco.sweep_seconds(&[trace], L1D_STUDY), badco.cached_bytes()]
        });
        let instructions: f64 = self.traces.iter().map(|trace| self.length(trace)).sum();
        let size =
            format!("{:.2} bytes per instruction; the other's {:.2}", bytes[1] / instructions, bytes[0] / instructions);
        vec![gain("four L1D prefetchers from an empty cache", seconds), finding("the cache folder after that", size)]
    }

    pub fn other_llc_study(&self) -> Vec<Finding> {
        let Some(other) = variable("BADCO_OTHER") else { return Vec::new() };
        let options = format!("{LLC_STUDY} --instructions {}", window());
        let [seconds] = in_turns(&other, &[()], |badco, ()| {
            // An older binary has no audit to turn off.
            let options = format!("{options} {}", if badco.takes("sweep", "--audit") { "--audit 0" } else { "" });
            badco.sweep_seconds(&self.files(), &format!("{options} --cores 1 --machine modern"));
            [badco.sweep_seconds(&self.files(), &format!("{options} {MIXES}"))]
        });
        vec![gain("four LLC policies on 40 mixes, with the models cached", seconds)]
    }

    pub fn other_estimate(&self) -> Vec<Finding> {
        let (Some(other), Some(folder)) = (variable("BADCO_OTHER"), variable("BADCO_LONG")) else { return Vec::new() };
        let traces = traces_in(&folder);
        let [seconds] = in_turns(&other, &traces, |badco, trace| [badco.seconds("estimate", &[trace], "")]);
        vec![gain("`estimate`", seconds)]
    }

    /// Each whole program alone under four policies. ChampSim is timed on its start under one, which stands for all.
    pub fn study(&self) -> Vec<Finding> {
        let (badco, window) = (Badco::with_empty_cache(), champsim_window());
        let ours = [(); 2].map(|()| badco.sweep_seconds(&self.files(), &format!("{LLC_STUDY} --cores 1")));
        let against = |(year, champsim): (&str, ChampSim)| {
            let mips = |trace: &str| champsim.mips(&badco.records(trace, Some(window)), window);
            let theirs: f64 = self.traces.iter().map(|trace| 4.0 * self.length(trace) / mips(trace) / 1e6).sum();
            let [cold, cached] = ours.map(|own| format!("{:.0}× ({own:.0} s)", theirs / own));
            (
                format!("four LLC policies against ChampSim of {year}: from an empty cache, and again"),
                format!("{cold}, {cached}"),
            )
        };
        let champsims = [
            variable("BADCO_CHAMPSIM").map(|binary| ("2025", ChampSim::new(binary))),
            variable("BADCO_CHAMPSIM_2020").map(|binary| ("2020", ChampSim::of_2020(binary))),
        ];
        champsims.into_iter().flatten().map(against).collect()
    }
}
