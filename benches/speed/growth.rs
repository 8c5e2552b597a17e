//! Time and memory at a usual size and at ten times that. Neither should grow by more than ten.

use crate::sections::Bench;
use crate::subjects::{Badco, timed};
use crate::synthetic::{adds_to, line};
use crate::table::Finding;
use std::fs;

/// What grows, its usual size, and a job of a given size. That makes its inputs, and returns its commands.
type Job = (&'static str, usize, fn(&Badco, usize) -> Vec<String>);

const JOBS: [Job; 5] = [
    ("millions of instructions", 10, long_trace),
    ("threads", 100, many_threads),
    ("designs", 100, many_designs),
    ("workloads", 2000, many_workloads),
    ("logs", 4000, many_logs),
];

impl Bench {
    pub fn growth(&self) -> Vec<Finding> {
        JOBS.into_iter().flat_map(at_both_sizes).collect()
    }
}

fn at_both_sizes((what, usual, job): Job) -> Vec<Finding> {
    let [small, large] = [usual, 10 * usual].map(|size| {
        let badco = Badco::with_empty_cache();
        let measure = |line: String| {
            let (command, options) = line.split_once(' ').expect("it has arguments");
            let ((_, bytes), seconds) = timed(|| badco.watched(command, &[], &format!("{options} --jobs 1")));
            (command.to_owned(), seconds, bytes / 1e6)
        };
        Vec::from_iter(job(&badco, size).into_iter().map(measure))
    });
    let row = |((command, seconds, megabytes), (_, longer, larger)): ((String, f64, f64), (String, f64, f64))| {
        let (time, memory) = (longer / seconds, larger / megabytes);
        (
            format!("`{command}`, {usual} {what} and ten times that"),
            format!("{seconds:.2} s, {time:.1}×; {megabytes:.0} MB, {memory:.1}×"),
        )
    };
    small.into_iter().zip(large).map(row).collect()
}

/// Traces that are joined end to end read as one.
fn long_trace(badco: &Badco, millions: usize) -> Vec<String> {
    let path = badco.path("long.trace");
    badco.json("convert", &["@sqlite", "-o", &path], "");
    fs::write(&path, fs::read(&path).unwrap().repeat(millions / 10)).unwrap();
    vec![format!("run {path}")]
}

/// Eight threads share each line of counters.
fn many_threads(badco: &Badco, threads: usize) -> Vec<String> {
    let folder = badco.path("threads");
    fs::create_dir(&folder).unwrap();
    for thread in 0..threads as u64 {
        fs::write(format!("{folder}/drmemtrace.add.{thread}.trace"), adds_to([line(0) + 8 * thread; 10_000])).unwrap();
    }
    vec![format!("run {folder} --cores 16")]
}

fn many_designs(badco: &Badco, designs: usize) -> Vec<String> {
    let study = badco.path("study");
    let sweep = format!("sweep @all --cores 2 --instructions 2k --workloads 20 --vary dram.latency=1..{designs}");
    vec![format!("{sweep} -o {study}"), format!("confidence {study} --baseline 1 --candidate 2")]
}

fn many_workloads(badco: &Badco, workloads: usize) -> Vec<String> {
    let study = badco.path("study");
    let sweep =
        format!("sweep @all --cores 16 --engine quick --instructions 200 --set llc.size=1MiB --workloads {workloads}");
    vec![
        format!("{sweep} --vary llc.latency=10,20 -o {study}"),
        format!("confidence {study}"),
        format!("sample {study} --size 20"),
        format!("report {study} -o {}", badco.path("report.html")),
    ]
}

/// Half are of each design, and each mix has one of a hundred programs on core 1.
fn many_logs(badco: &Badco, logs: usize) -> Vec<String> {
    let folder = badco.path("logs");
    fs::create_dir(&folder).unwrap();
    for (mix, design) in (0..logs / 2).flat_map(|mix| [(mix, "lru"), (mix, "dip")]) {
        let cycles = 1_000_000 + crc32fast::hash(format!("{design}{mix}").as_bytes()) % 100_000;
        let result = format!("cumulative IPC: {:.4} instructions: 1000000 cycles: {cycles}", 1e6 / f64::from(cycles));
        let text = format!(
            "*** ChampSim Multicore Out-of-Order Simulator ***\nNumber of CPUs: 2\n\
             CPU 0 runs a{}.champsimtrace.xz\nCPU 1 runs b{}.champsimtrace.xz\n\
             ChampSim completed all CPUs\nRegion of Interest Statistics\nCPU 0 {result}\nCPU 1 {result}\n",
            mix / 100,
            mix % 100,
        );
        fs::write(format!("{folder}/{design}_mix{mix}.txt"), text).unwrap();
    }
    vec![format!("confidence {folder} --baseline lru --candidate dip --metric ipct")]
}
