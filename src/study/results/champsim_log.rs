//! ChampSim's text and JSON output: which traces ran, and their IPCs in the region of interest.

use crate::base::error::{Error, Result};
use crate::base::text;
use crate::trace::program_name;
use serde::Serialize;
use serde_json::Value;
use std::collections::BTreeMap;
use std::io::Read;
use std::path::Path;

#[derive(Debug, Serialize)]
pub struct LoggedCore {
    pub program: String,
    pub instructions: u64,
    pub cycles: u64,
    pub ipc: f64,
}

#[derive(Debug, Serialize)]
pub struct ChampSimLog {
    pub cores: Vec<LoggedCore>,
}

impl LoggedCore {
    fn new(trace: &str, instructions: u64, cycles: u64) -> Self {
        Self {
            program: program_name(Path::new(trace.trim())),
            instructions,
            cycles,
            ipc: instructions as f64 / cycles.max(1) as f64,
        }
    }
}

impl ChampSimLog {
    /// Whether a file starts like a log.
    pub fn is_one(path: &Path) -> bool {
        let mut head = Vec::new();
        let is_read =
            path.is_file() && std::fs::File::open(path).and_then(|file| file.take(8192).read_to_end(&mut head)).is_ok();
        let head = String::from_utf8_lossy(&head).replace('\0', "");
        let is_json =
            head.trim_start().starts_with('[') && ["\"roi\"", "\"traces\""].iter().any(|key| head.contains(key));
        is_read && (is_json || head.contains("*** ChampSim") || head.contains("Region of Interest Statistics"))
    }

    pub fn read(path: &Path) -> Result<Self> {
        let text = text::read(path)?;
        let cores = if text.trim_start().starts_with('[') && !text.contains("*** ChampSim") {
            from_json(&text)
        } else {
            from_text(&text)
        };
        let cause = "this is an unfinished run: the log ends before it gives every core's region of interest";
        let cores = cores.filter(|cores| !cores.is_empty());
        cores
            .map(|cores| Self { cores })
            .ok_or_else(|| Error::input(path.display(), cause, "wait for ChampSim to finish, or run it again"))
    }
}

/// The totals that come before the region of interest include the restarts of the faster programs.
fn from_text(text: &str) -> Option<Vec<LoggedCore>> {
    let (before, region) = text.split_once("Region of Interest Statistics")?;
    let about_core = |line: &str, words: &str| -> Option<(usize, String)> {
        let (core, rest) = line.trim_start().strip_prefix("CPU ")?.split_once(' ')?;
        Some((core.parse().ok()?, rest.strip_prefix(words)?.to_owned()))
    };
    let traces: BTreeMap<usize, String> = before.lines().filter_map(|line| about_core(line, "runs ")).collect();
    let whole_lines = region.rsplit_once('\n')?.0.lines().rev();
    let figures: BTreeMap<usize, String> = whole_lines.filter_map(|line| about_core(line, "cumulative IPC:")).collect();
    let core = |(core, trace): (&usize, &String)| {
        let count = |name: &str| figures.get(core)?.split_once(name)?.1.split_whitespace().next()?.parse().ok();
        Some(LoggedCore::new(trace, count("instructions:")?, count("cycles:")?))
    };
    traces.iter().map(core).collect()
}

fn from_json(text: &str) -> Option<Vec<LoggedCore>> {
    let phases: Vec<Value> = serde_json::from_str(text).ok()?;
    let phase = phases.last()?;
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

    #[test]
    fn both_forms_give_the_region_of_interest_and_a_cut_log_gives_nothing() {
        let expected = Some(vec![("a".to_owned(), 2.0), ("b".to_owned(), 0.5)]);
        assert_eq!(ipcs(from_text(LOG)), expected);
        let json = r#"[{"traces": ["a.xz", "b.xz"], "sim": {}, "roi": {"cores":
            [{"instructions": 100, "cycles": 50}, {"instructions": 100, "cycles": 200}]}}]"#;
        assert_eq!(ipcs(from_json(json)), expected);
        assert!((0..LOG.len()).all(|length| from_text(&LOG[..length]).is_none()));
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(300))]

        #[test]
        fn a_damaged_log_gives_finite_figures_or_nothing(bytes in crate::testing::damaged(LOG.into())) {
            prop_assert!(from_text(&String::from_utf8_lossy(&bytes)).into_iter().flatten().all(|core| core.ipc.is_finite()));
        }
    }
}
