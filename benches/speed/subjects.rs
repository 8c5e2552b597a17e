//! The two simulators, run as their users run them.

use crate::table::name_of;
use serde_json::Value;
use std::fs::File;
use std::process::Command;
use std::time::{Duration, Instant};
use tempfile::TempDir;

fn output_of(command: &mut Command) -> Vec<u8> {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}

/// Also returns the seconds that the work took.
pub fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let started = Instant::now();
    (work(), started.elapsed().as_secs_f64())
}

/// Of all the processes that this one has waited for, in the hundredths in which Linux reports it.
fn processor_seconds() -> f64 {
    let status = std::fs::read_to_string("/proc/self/stat").unwrap();
    let after_name = status.rsplit(')').next().unwrap().split_whitespace();
    after_name.skip(13).take(2).map(|ticks| ticks.parse::<f64>().unwrap()).sum::<f64>() / 100.0
}

pub struct Badco {
    binary: String,
    scratch: TempDir,
    cache: Option<String>,
}

impl Badco {
    pub fn new() -> Self {
        Self { cache: std::env::var("BADCO_CACHE").ok(), ..Self::with_empty_cache() }
    }

    pub fn with_empty_cache() -> Self {
        Self::at(env!("CARGO_BIN_EXE_badco"))
    }

    /// With an empty cache too.
    pub fn at(binary: &str) -> Self {
        Self { binary: binary.to_owned(), scratch: TempDir::new().unwrap(), cache: None }
    }

    pub fn path(&self, name: &str) -> String {
        self.scratch.path().join(name).display().to_string()
    }

    /// `options` is split at spaces.
    fn command(&self, command: &str, files: &[&str], options: &str) -> Command {
        self.command_under(&[], command, files, options)
    }

    fn command_under(&self, tool: &[&str], command: &str, files: &[&str], options: &str) -> Command {
        let words = [tool, &[&self.binary]].concat();
        let mut badco = Command::new(words[0]);
        badco.args(&words[1..]).args([command, "--json"]).args(files).args(options.split_whitespace());
        badco.env("BADCO_CACHE", self.cache.clone().unwrap_or_else(|| self.path("cache")));
        badco
    }

    pub fn json(&self, command: &str, files: &[&str], options: &str) -> Value {
        serde_json::from_slice(&output_of(&mut self.command(command, files, options))).unwrap()
    }

    pub fn takes(&self, command: &str, option: &str) -> bool {
        String::from_utf8_lossy(&output_of(&mut self.command(command, &[], "--help"))).contains(option)
    }

    /// Of the processor, on one thread, with those of its workers and compilers.
    pub fn seconds(&self, command: &str, files: &[&str], options: &str) -> f64 {
        let before = processor_seconds();
        self.json(command, files, &format!("--jobs 1 {options}"));
        processor_seconds() - before
    }

    /// As `seconds`, for a new study.
    pub fn sweep_seconds(&self, traces: &[&str], options: &str) -> f64 {
        let study = TempDir::new().unwrap();
        self.seconds("sweep", &[traces, &["-o", study.path().to_str().unwrap()]].concat(), options)
    }

    /// The host's instructions, and its mispredicted branches.
    pub fn counts(&self, command: &str, files: &[&str], options: &str) -> [f64; 2] {
        let file = self.path("counts");
        let tool = [
            "valgrind",
            "--tool=cachegrind",
            "--cache-sim=no",
            "--branch-sim=yes",
            &format!("--cachegrind-out-file={file}"),
        ];
        output_of(&mut self.command_under(&tool, command, files, &format!("--jobs 1 {options}")));
        let text = std::fs::read_to_string(file).unwrap();
        let summary = text.rsplit("summary:").next().unwrap().split_whitespace().map(|count| count.parse().unwrap());
        let [instructions, _, conditional, _, indirect]: [f64; 5] = Vec::from_iter(summary).try_into().unwrap();
        [instructions, conditional + indirect]
    }

    pub fn cached_bytes(&self) -> f64 {
        std::fs::read_dir(self.path("cache")).unwrap().map(|file| file.unwrap().metadata().unwrap().len() as f64).sum()
    }

    /// On the model engine, unless `options` name another.
    pub fn run(&self, traces: &[&str], options: &str) -> Value {
        let engine = if options.contains("--engine") { "" } else { "--engine model" };
        self.json("run", traces, &format!("--no-solo {engine} {options}"))
    }

    /// The best of some runs. Building and loading the model are not part of the time.
    pub fn mips(&self, traces: &[&str], options: &str, runs: usize) -> f64 {
        (0..runs).map(|_| self.run(traces, options)["host"]["mips"].as_f64().unwrap()).fold(0.0, f64::max)
    }

    /// The best of some runs, from the start of the process to its end. All but the first find their models cached.
    pub fn wall_time(&self, traces: &[&str], options: &str, runs: usize) -> f64 {
        (0..runs).map(|_| timed(|| self.run(traces, &format!("--jobs 1 {options}"))).1).fold(f64::MAX, f64::min)
    }

    pub fn build(&self, trace: &str, options: &str) -> Value {
        self.json("build", &[trace, "-o", &self.path("models")], options)["models"][0].take()
    }

    /// Also returns the peak memory in bytes, as Linux reports it, with the mapped models counted.
    pub fn watched(&self, command: &str, files: &[&str], options: &str) -> (Value, f64) {
        let (output, mut kibibytes) = (self.path("output.json"), 0.0);
        let mut child = self.command(command, files, options).stdout(File::create(&output).unwrap()).spawn().unwrap();
        let status_file = format!("/proc/{}/status", child.id());
        while child.try_wait().unwrap().is_none() {
            let status = std::fs::read_to_string(&status_file).unwrap_or_default();
            let peak = status.split("VmHWM:").nth(1).and_then(|rest| rest.split_whitespace().next()?.parse().ok());
            kibibytes = peak.unwrap_or(kibibytes);
            std::thread::sleep(Duration::from_millis(20));
        }
        assert!(child.wait().unwrap().success());
        (serde_json::from_slice(&std::fs::read(output).unwrap()).unwrap(), 1024.0 * kibibytes)
    }

    /// A file of the trace's first instructions as raw ChampSim records. Whole traces share one file.
    pub fn records(&self, trace: &str, count: Option<u64>) -> String {
        let path = self.path(&format!("{}.champsimtrace", count.map_or("whole", |_| name_of(trace))));
        self.json("convert", &[trace, "-o", &path], &count.map(|count| format!("--count {count}")).unwrap_or_default());
        path
    }
}

pub struct ChampSim {
    binary: String,
    is_of_2020: bool,
}

impl ChampSim {
    pub fn new(binary: String) -> Self {
        Self { binary, is_of_2020: false }
    }

    pub fn of_2020(binary: String) -> Self {
        Self { binary, is_of_2020: true }
    }

    pub fn seconds(&self, records: &[&str], instructions: u64) -> f64 {
        let (mut command, count) = (Command::new(&self.binary), instructions.to_string());
        if self.is_of_2020 {
            command
                .args(["-warmup_instructions", "0", "-simulation_instructions", &count, "-traces"])
                .args(records.iter().map(|path| gzipped(path)));
        } else {
            command.args(["--warmup-instructions", "0", "--simulation-instructions", &count]).args(records);
        }
        timed(|| output_of(&mut command)).1
    }

    /// Its start-up, timed on a single instruction, is left out.
    pub fn mips(&self, records: &str, instructions: u64) -> f64 {
        instructions as f64 / (self.seconds(&[records], instructions) - self.seconds(&[records], 1)) / 1e6
    }
}

/// ChampSim of 2020 takes only compressed traces. These are merely stored, so that it spends no time on them.
fn gzipped(path: &str) -> String {
    let name = format!("{path}.gz");
    let mut file = flate2::write::GzEncoder::new(File::create(&name).unwrap(), flate2::Compression::none());
    std::io::copy(&mut File::open(path).unwrap(), &mut file).unwrap();
    name
}
