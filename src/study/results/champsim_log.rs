//! ChampSim's output: which traces ran, and their IPCs in the region of interest. It is JSON, the text
//! of its releases since CRC-2, or the keys and values of Pythia and Hermes.

use crate::base::io::text;
use crate::base::{Error, Result};
use crate::trace::program_name;
use serde::Serialize;
use serde_json::Value;
use std::collections::BTreeMap;
use std::io::Read;
use std::path::Path;

const BANNERS: [&str; 2] = ["*** ChampSim", "ChampSim Multicore"];
const REGION_HEADINGS: [&str; 2] = ["Region of Interest Statistics", "[ROI Statistics]"];
/// How much a job script may print before the simulator starts.
const MAX_PREAMBLE_BYTES: u64 = 16 << 20;

/// Why a log gives no result, and the way out.
type Fault = (&'static str, &'static str);

const UNFINISHED: Fault = (
    "this is an unfinished run: the log ends before it gives every core's region of interest",
    "wait for ChampSim to finish, or run it again",
);

const UNKNOWN: Fault = (
    "this is not a log that badco knows: no phase in it has `traces`, and `instructions` and `cycles` for each in `roi.cores`",
    "give ChampSim's text output",
);

#[derive(Debug, PartialEq, Serialize)]
pub struct LoggedCore {
    pub program: String,
    pub instructions: u64,
    pub cycles: u64,
    pub ipc: f64,
}

#[derive(Debug, PartialEq, Serialize)]
pub struct ChampSimLog {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub warmup: Option<u64>,
    pub cores: Vec<LoggedCore>,
}

impl LoggedCore {
    fn new(trace: &str, instructions: u64, cycles: u64) -> Self {
        let (program, ipc) = (program_name(Path::new(trace.trim())), instructions as f64 / cycles.max(1) as f64);
        Self { program, instructions, cycles, ipc }
    }
}

impl ChampSimLog {
    pub fn is_one(path: &Path) -> bool {
        let start = |bytes: u64| {
            let mut head = Vec::new();
            std::fs::File::open(path).and_then(|file| file.take(bytes).read_to_end(&mut head)).ok()?;
            head.retain(|&byte| byte != 0);
            Some(String::from_utf8_lossy(&head).into_owned())
        };
        let Some(head) = path.is_file().then(|| start(8192)).flatten() else { return false };
        let is_binary = head.contains(|c: char| c < '\x07');
        let is_log = |text: &str| is_text_log(text) || is_json_log(text);
        is_log(&head) || (!is_binary && start(MAX_PREAMBLE_BYTES).is_some_and(|text| is_log(&text)))
    }

    pub fn read(path: &Path) -> Result<Self> {
        let text = text::read(path)?;
        let log = match is_text_log(&text) {
            true => from_text(&text),
            false => from_json(&text).map(|cores| Self { warmup: None, cores }),
        };
        log.and_then(|log| if log.cores.is_empty() { Err(UNFINISHED) } else { Ok(log) })
            .map_err(|(cause, remedy)| Error::input(path.display(), cause, remedy))
    }
}

fn is_text_log(text: &str) -> bool {
    BANNERS.iter().chain(&REGION_HEADINGS).any(|mark| text.contains(mark))
}

/// By its keys alone, as it may be cut off. No config and no result of badco has them.
fn is_json_log(text: &str) -> bool {
    let has_key = |key: &str| text.split(key).skip(1).any(|rest| rest.trim_start().starts_with(':'));
    match text.chars().find(char::is_ascii_graphic) {
        Some('[') => has_key("\"roi\"") || has_key("\"traces\""),
        Some('{') => has_key("\"roi\""),
        _ => false,
    }
}

/// The totals that come before the region of interest include the restarts of the faster programs.
fn from_text(text: &str) -> std::result::Result<ChampSimLog, Fault> {
    let (before, region) = REGION_HEADINGS.iter().find_map(|heading| text.split_once(heading)).ok_or(UNFINISHED)?;
    if is_text_log(region) {
        return Err(("this log holds more than one run", "give each run a file of its own"));
    }
    // A job that was started again has added to its log.
    let before = &before[BANNERS.iter().filter_map(|banner| before.rfind(banner)).max().unwrap_or(0)..];
    let setting = |names: [&str; 2]| names.into_iter().find_map(|name| count_after(before, name));
    let (traces, figures) = (traces(before), figures(region.rsplit_once('\n').ok_or(UNFINISHED)?.0));
    let highest = traces.keys().chain(figures.keys()).max().map_or(0, |core| core.saturating_add(1));
    let core = |core: u64| {
        let Some(&[Some(instructions), Some(cycles)]) = figures.get(&core) else { return Err(UNFINISHED) };
        let nameless = ("the log does not name every core's trace", "give ChampSim's whole output");
        Ok(LoggedCore::new(traces.get(&core).ok_or(nameless)?, instructions, cycles))
    };
    let cores = (0..highest.max(setting(["Number of CPUs:", "num_cpus "]).unwrap_or(1))).map(core);
    let warmup = setting(["Warmup Instructions:", "\nwarmup_instructions "]);
    Ok(ChampSimLog { warmup, cores: cores.collect::<std::result::Result<_, _>>()? })
}

fn count_after(text: &str, name: &str) -> Option<u64> {
    text.split_once(name)?.1.split_whitespace().next()?.parse().ok()
}

/// The core's number that follows `prefix`, and the rest.
fn about_core<'a>(text: &'a str, prefix: &str) -> Option<(u64, &'a str)> {
    let text = text.trim_start().strip_prefix(prefix)?.trim_start();
    let (core, rest) = text.split_at(text.find(|c: char| !c.is_ascii_digit())?);
    Some((core.parse().ok()?, rest))
}

/// One release lists all traces on one line, with nothing between them.
fn traces(text: &str) -> BTreeMap<u64, &str> {
    let mut traces = BTreeMap::new();
    for mut line in text.lines() {
        traces.extend(about_core(line, "trace_").filter(|(_, trace)| trace.starts_with(' ')));
        for (start, _) in line.rmatch_indices("CPU") {
            if let Some((core, rest)) = about_core(&line[start..], "CPU")
                && let Some(trace) = rest.strip_prefix(" runs ")
            {
                traces.insert(core, trace);
                line = &line[..start];
            }
        }
    }
    traces
}

/// Each core's first count of instructions and of cycles.
fn figures(region: &str) -> BTreeMap<u64, [Option<u64>; 2]> {
    let mut figures: BTreeMap<u64, [Option<u64>; 2]> = BTreeMap::new();
    for line in region.lines() {
        let Some((core, rest)) = ["CPU", "cpu", "Core_"].iter().find_map(|prefix| about_core(line, prefix)) else {
            continue;
        };
        let counts = match rest.split_whitespace().next() {
            // The second is CRC-2's spelling.
            Some("cumulative" | "cummulative") => [count_after(rest, "instructions:"), count_after(rest, "cycles:")],
            Some(key @ ("_instructions" | "_total_instructions")) => [count_after(rest, key), None],
            Some(key @ "_cycles") => [None, count_after(rest, key)],
            _ => continue,
        };
        let known = figures.entry(core).or_default();
        *known = [known[0].or(counts[0]), known[1].or(counts[1])];
    }
    figures
}

fn from_json(text: &str) -> std::result::Result<Vec<LoggedCore>, Fault> {
    let document = serde_json::from_str(text).map_err(|error| if error.is_eof() { UNFINISHED } else { UNKNOWN })?;
    last_phase(&document).and_then(cores_of).ok_or(UNKNOWN)
}

/// ChampSim writes a list of phases, which forks wrap in an object with figures of their own.
fn last_phase(value: &Value) -> Option<&Value> {
    match value {
        Value::Object(fields) if fields.contains_key("roi") => Some(value),
        Value::Object(fields) => fields.values().rev().find_map(last_phase),
        Value::Array(items) => items.iter().rev().find_map(last_phase),
        _ => None,
    }
}

fn cores_of(phase: &Value) -> Option<Vec<LoggedCore>> {
    let core = |(index, trace): (usize, &Value)| {
        let figures = &phase["roi"]["cores"][index];
        Some(LoggedCore::new(trace.as_str()?, figures["instructions"].as_u64()?, figures["cycles"].as_u64()?))
    };
    phase["traces"].as_array()?.iter().enumerate().map(core).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    const LOG: &str = "*** ChampSim ***\nCPU 0 runs /t/a.champsimtrace.xz\nCPU 1 runs b.trace.gz\nTotal Simulation Statistics\n\
        CPU 0 cumulative IPC: 9 instructions: 900 cycles: 100\nRegion of Interest Statistics\n\
        CPU 1 cumulative IPC: 0.5 instructions: 100 cycles: 200\nCPU 0 cumulative IPC: 2 instructions: 100 cycles: 50\n";

    fn ipcs(cores: Option<Vec<LoggedCore>>) -> Option<Vec<(String, f64)>> {
        cores.map(|cores| cores.into_iter().map(|core| (core.program, core.ipc)).collect())
    }

    fn text_cores(text: &str) -> Option<Vec<LoggedCore>> {
        from_text(text).ok().map(|log| log.cores)
    }

    #[test]
    fn a_log_of_several_runs_or_of_fewer_traces_than_cores_is_refused() {
        assert!(from_text(&LOG.repeat(2)).unwrap_err().0.contains("more than one run"));
        assert!(from_text(&LOG.replace("CPU 1 runs", "")).unwrap_err().0.contains("every core's trace"));
        assert_eq!(from_text(&format!("*** ChampSim ***\nCPU 2 runs killed\n{LOG}")), from_text(LOG));
    }

    #[test]
    fn both_forms_give_the_region_of_interest_and_a_cut_log_gives_nothing() {
        let expected = Some(vec![("a".to_owned(), 2.0), ("b".to_owned(), 0.5)]);
        assert_eq!(ipcs(text_cores(LOG)), expected);
        let json = r#"[{"traces": ["a.xz", "b.xz"], "sim": {}, "roi": {"cores":
            [{"instructions": 100, "cycles": 50}, {"instructions": 100, "cycles": 200}]}}]"#;
        assert_eq!(ipcs(from_json(json).ok()), expected);
        assert!((0..LOG.len()).all(|length| from_text(&LOG[..length]).is_err()));
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(300))]

        #[test]
        fn a_damaged_log_gives_finite_figures_or_nothing(bytes in crate::testing::damaged(LOG.into())) {
            prop_assert!(text_cores(&String::from_utf8_lossy(&bytes)).into_iter().flatten().all(|core| core.ipc.is_finite()));
        }
    }
}
