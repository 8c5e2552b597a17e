//! `reconstruct`, on samples that are cut from a known trace of events.

use crate::support::{Sandbox, assert_near, data_folder, number};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::{Distribution, Normal};
use serde_json::Value;
use std::fmt::Write;

const HEADER: &str = "run,start,instructions,events\n";

/// The running total of events at some counts of instructions.
struct Truth(Vec<(f64, f64)>);

impl Truth {
    /// The cycles of the detailed core.
    fn of_run(sandbox: &Sandbox, program: &str, interval: u64) -> Self {
        let run = sandbox.json(&format!("run {program} --engine detailed --no-solo --interval {interval}"));
        let mut points = vec![(0.0, 0.0)];
        for interval in run["intervals"].as_array().unwrap() {
            let instructions = points[points.len() - 1].0 + number(&interval["cores"][0]["instructions"]);
            points.push((instructions, number(&interval["cycle"])));
        }
        Self(points)
    }

    fn between(&self, start: u64, end: u64) -> f64 {
        let total_at = |instructions: u64| {
            let after = self.0.partition_point(|point| point.0 < instructions as f64).max(1);
            let (low, high) = (self.0[after - 1], self.0[after]);
            low.1 + (high.1 - low.1) * (instructions as f64 - low.0) / (high.0 - low.0).max(1.0)
        };
        total_at(end) - total_at(start)
    }

    /// Ninety runs, as the 500 samples of the thesis's table 6.5 take, with periods of 5 to 7 windows and any offset.
    /// A sample has the overhead and 1% of noise, and one in fifty is disturbed by up to a half.
    fn samples(&self, length: u64, window: u64, overhead: f64) -> String {
        let (mut generator, noise) = (Xoshiro256PlusPlus::seed_from_u64(1), Normal::new(1.0, 0.01).unwrap());
        let mut table = HEADER.to_owned();
        for run in 0..90 {
            let period = 5 * window + run * 2 * window / 89;
            let (mut start, mut end) = (0, generator.random_range(1..=period));
            while start < length {
                let disturbance = if generator.random_bool(0.02) { generator.random_range(1.0..1.5) } else { 1.0 };
                let events = (self.between(start, end) + overhead) * noise.sample(&mut generator) * disturbance;
                writeln!(table, "{run},{start},{},{events:.0}", end - start).unwrap();
                (start, end) = (end, length.min(end + period));
            }
        }
        table
    }

    /// The mean relative error of these windows.
    fn error_of(&self, windows: &Value) -> f64 {
        let error = |window: &Value| {
            let start = window["start"].as_u64().unwrap();
            (number(&window["events"]) / self.between(start, start + window["instructions"].as_u64().unwrap()) - 1.0)
                .abs()
        };
        windows.as_array().unwrap().iter().map(error).sum::<f64>() / windows.as_array().unwrap().len() as f64
    }
}

/// Returns the error. The overhead is a tenth of a short sample.
fn reconstruct(program: &str, length: u64, window: u64) -> f64 {
    let sandbox = Sandbox::new();
    let truth = Truth::of_run(&sandbox, program, window / 5);
    let overhead = 0.5 * truth.between(0, length) / (length / window) as f64;
    sandbox.write("samples.csv", truth.samples(length, window, overhead));
    let trace = sandbox.json(&format!("reconstruct samples.csv --window {window}"));
    assert!(number(&trace["magnification"]) >= 5.0);
    println!(
        "{program}: {:.1}% off; overhead {} of {overhead:.0}",
        100.0 * truth.error_of(&trace["windows"]),
        trace["overhead"]
    );
    truth.error_of(&trace["windows"])
}

#[test]
fn noisy_samples_of_a_real_program_give_a_trace_five_times_finer() {
    assert!(reconstruct("@sqlite", 3_000_000, 20_000) < 0.05);
}

#[test]
#[ignore = "needs the twelve traces in BADCO_TRACES"]
fn the_twelve_traces_are_within_five_percent() {
    let files = std::fs::read_dir(data_folder("BADCO_TRACES")).unwrap().map(|entry| entry.unwrap().path());
    let traces = files.filter(|path| path.extension().is_some_and(|ending| ending == "zst"));
    let errors: Vec<f64> = traces.map(|path| reconstruct(&path.display().to_string(), 9_000_000, 20_000)).collect();
    assert!(errors.len() == 12 && errors.iter().sum::<f64>() / 12.0 < 0.05, "{errors:?}");
}

#[test]
fn exact_samples_give_the_exact_windows_and_their_overhead() {
    let (sandbox, mut table) = (Sandbox::new(), HEADER.to_owned());
    let events: Vec<usize> = (0..60).map(|window| 100 + window * window * 37 % 900).collect();
    for (period, offset) in (5..=6).flat_map(|period| (1..=period).map(move |offset| (period, offset))) {
        let bounds: Vec<usize> = [0].into_iter().chain((offset..60).step_by(period)).chain([60]).collect();
        for pair in bounds.windows(2) {
            let count = 250 + events[pair[0]..pair[1]].iter().sum::<usize>();
            writeln!(table, "{period}.{offset},{},{},{count}", 1000 * pair[0], 1000 * (pair[1] - pair[0])).unwrap();
        }
    }
    sandbox.write("samples.csv", table);
    let trace = sandbox.result("reconstruct samples.csv --window 1k -o fine.csv --jobs 2");
    assert_eq!(trace, sandbox.result("reconstruct samples.csv --window 1k --jobs 1"));
    assert_near(number(&trace["overhead"]), 250.0, 1e-4);
    events
        .iter()
        .zip(0..)
        .for_each(|(&count, window)| assert_near(number(&trace["windows"][window]["events"]), count as f64, 1e-3));
    assert!(sandbox.read("fine.csv").starts_with(b"start,instructions,events\n0,1000,100"));
}

#[test]
fn what_the_samples_cannot_tell_is_said() {
    let sandbox = Sandbox::new();
    sandbox.write("one.csv", format!("{HEADER}a,0,100,70\na,100,100,90\n"));
    let warnings = sandbox.ok("reconstruct one.csv --window 10").1;
    assert!(warnings.contains("--overhead") && warnings.contains("interpolated"), "{warnings}");
    assert_near(
        number(&sandbox.json("reconstruct one.csv --window 100 --overhead 20")["windows"][1]["events"]),
        70.0,
        1e-4,
    );
    sandbox.refuses("reconstruct one.csv --window 1", &["one.csv", "--window"]);
    for (rows, phrase) in [
        ("a,0,100,70\na,50,100,90", "line 3: the sample overlaps"),
        ("a,0,100,70\nb,150,100,90", "from 100 to 150"),
        ("a,0,100,-1", "no count"),
        ("a,0,0,1", "no instructions"),
        ("", "no samples"),
    ] {
        sandbox.write("bad.csv", format!("{HEADER}{rows}\n"));
        sandbox.refuses("reconstruct bad.csv --window 50", &["bad.csv", phrase]);
    }
}
