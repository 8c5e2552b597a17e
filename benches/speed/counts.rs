//! The host's instructions and mispredicted branches, as Valgrind counts them. They repeat exactly, so a gain of 2% shows
//! on a machine whose speed moves by a third. Its predictor is a simple one, and it has no AVX-512.

use crate::sections::{Bench, variable};
use crate::subjects::Badco;
use crate::table::{Finding, finding};
use std::process::Command;

const INSTRUCTIONS: u64 = 1_000_000;
/// Each with whether it finds what an earlier run has cached.
const JOBS: [(&str, &str, bool); 5] = [
    ("the detailed engine", "--engine detailed", true),
    ("a first result", "--engine model", false),
    ("a replay", "--engine model", true),
    ("a replay with DDR4", "--engine model --set dram.standard=ddr4-3200", true),
    ("a replay with a live L1D", "--engine model --machine modern", true),
];

impl Bench {
    /// On every fourth trace.
    pub fn counts(&self) -> Vec<Finding> {
        if Command::new("valgrind").arg("--version").output().is_err() {
            println!("\nValgrind is not installed.");
            return Vec::new();
        }
        let (other, traces) = (variable("BADCO_OTHER"), Vec::from_iter(self.traces.iter().step_by(4)));
        let of_job = |(name, options, is_cached): (&str, &str, bool)| {
            let options = &format!("--no-solo --instructions {INSTRUCTIONS} {options}");
            let spell = |badco: Badco| {
                if is_cached {
                    traces.iter().for_each(|trace| _ = badco.json("run", &[trace], options));
                }
                let counts = Vec::from_iter(traces.iter().map(|trace| badco.counts("run", &[trace], options)));
                let mean = |event: usize| counts.iter().map(|own| own[event]).sum::<f64>() / traces.len() as f64;
                format!("{:.1}, {:.3}", mean(0) / INSTRUCTIONS as f64, mean(1) / INSTRUCTIONS as f64)
            };
            let theirs = other.as_deref().map(|binary| format!("; the other binary's {}", spell(Badco::at(binary))));
            let measure = format!("{name}: host instructions and mispredictions for each instruction");
            finding(&measure, spell(Badco::with_empty_cache()) + &theirs.unwrap_or_default())
        };
        JOBS.map(of_job).to_vec()
    }
}
