//! The two simulators, run as their users run them.

use serde_json::Value;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;
use tempfile::TempDir;

fn output_of(command: &mut Command) -> Vec<u8> {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}

pub struct Badco {
    scratch: TempDir,
}

impl Badco {
    pub fn new() -> Self {
        Self { scratch: TempDir::new().unwrap() }
    }

    /// `options` is split at spaces.
    fn json(&self, command: &str, files: &[&str], options: &str) -> Value {
        let mut badco = Command::new(env!("CARGO_BIN_EXE_badco"));
        badco
            .args([command, "--json"])
            .args(files)
            .args(options.split_whitespace())
            .env("BADCO_CACHE", self.scratch.path());
        serde_json::from_slice(&output_of(&mut badco)).unwrap()
    }

    /// The best of some runs. Building and loading the model are not part of the time.
    pub fn mips(&self, traces: &[&str], options: &str, runs: usize) -> f64 {
        let run =
            |_| self.json("run", traces, &format!("--jobs 1 --no-solo {options}"))["host"]["mips"].as_f64().unwrap();
        (0..runs).map(run).fold(0.0, f64::max)
    }

    /// A file of the trace's first instructions as raw ChampSim records.
    pub fn records(&self, trace: &str, count: Option<u64>) -> PathBuf {
        let path = self.scratch.path().join("records.champsimtrace");
        let count = count.map(|count| format!("--count {count}")).unwrap_or_default();
        self.json("convert", &[trace, "-o", path.to_str().unwrap()], &count);
        path
    }
}

pub struct ChampSim(PathBuf);

impl ChampSim {
    pub fn named_by(variable: &str) -> Option<Self> {
        std::env::var_os(variable).map(|path| Self(path.into()))
    }

    /// Its start-up, timed on a single instruction, is left out.
    pub fn mips(&self, records: &Path, instructions: u64) -> f64 {
        let seconds = |instructions: u64| {
            let started = Instant::now();
            let counts = ["--warmup-instructions", "0", "--simulation-instructions", &instructions.to_string()];
            output_of(Command::new(&self.0).args(counts).arg(records));
            started.elapsed().as_secs_f64()
        };
        instructions as f64 / (seconds(instructions) - seconds(1)) / 1e6
    }
}
