//! The suite's parallel programs: each engine's speed, and with it its error, which needs the same runs.

use crate::sections::{Bench, variable};
use crate::table::{Finding, name_of, table};
use std::path::Path;

const ENGINES: [&str; 3] = ["detailed", "model", "quick"];

impl Bench {
    pub fn threads(&self) -> Vec<Finding> {
        let Some(suite) = variable("BADCO_SUITE") else { return Vec::new() };
        let entries = Path::new(&suite).join("threads").read_dir().expect("the suite has a folder of threads");
        let mut programs: Vec<String> = entries.map(|entry| entry.unwrap().path().display().to_string()).collect();
        programs.sort();
        [4, 16].into_iter().flat_map(|cores| self.threads_on(cores, &programs)).collect()
    }

    fn threads_on(&self, cores: usize, programs: &[String]) -> [Finding; 2] {
        let mut cycles = Vec::new();
        let speeds = table(&format!("Threads on {cores} cores"), ENGINES, programs, |program| {
            let runs = ENGINES.map(|engine| self.badco.run(&[program], &format!("--cores {cores} --engine {engine}")));
            cycles.push(runs.each_ref().map(|run| run["execution_cycles"].as_f64().unwrap()));
            runs.map(|run| run["host"]["mips"].as_f64().unwrap())
        });
        [1, 2].map(|engine| {
            let errors: Vec<f64> = cycles.iter().map(|own| 100.0 * (own[engine] / own[0] - 1.0).abs()).collect();
            let mean = errors.iter().sum::<f64>() / errors.len() as f64;
            let (worst, program) = errors.iter().zip(programs).max_by(|a, b| a.0.total_cmp(b.0)).expect("a program");
            let (mips, name) = (speeds[engine], name_of(program));
            (
                format!("`{}` against `detailed`, threads on {cores} cores", ENGINES[engine]),
                format!("{:.1}× ({mips:.0} MIPS); error {mean:.1}%, at worst {worst:.1}% ({name})", mips / speeds[0]),
            )
        })
    }
}
