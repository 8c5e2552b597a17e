//! Memory's timings are given in clocks, but stand for times. When a clock changes, they keep their nanoseconds.

use super::{Table, keys};
use crate::base::{LINE_BYTES, Result, ensure};
use std::collections::{BTreeMap, BTreeSet};

/// A section, and a key of it.
type Key = (&'static str, &'static str);

const RATE: Key = ("ddr", "rate");
const CORE_CLOCK: Key = ("core", "clock");
/// `ccd_s` and `rtrs` belong to the data bus, and are clocks at any rate. Only ChampSim takes a time for `rtrs`.
const DDR_TIMES: [&str; 17] = [
    "cl", "cwl", "rcd", "rp", "ras", "ccd_l", "ccd_l_wr", "rrd_s", "rrd_l", "faw", "wtr_s", "wtr_l", "rtp", "wr",
    "rfc", "refi", "rtrs",
];
/// These lie outside the chip, but count the core's cycles.
const LATENCIES: [Key; 2] = [("dram", "latency"), ("dram", "controller_latency")];

#[derive(Debug, Clone, Default)]
pub struct Timings {
    /// The frequency at which each was given. One that is not here holds at any frequency.
    given_at: BTreeMap<Key, u64>,
    set_by_option: BTreeSet<Key>,
}

impl Timings {
    /// A preset or a file has just set these keys, at the rate that is now in effect.
    pub fn note_file(&mut self, paths: &[String], sections: &Table) {
        for path in paths {
            if let Some(key) = timing(path) {
                self.set_by_option.remove(&key);
                match key.0 {
                    "ddr" => self.given_at.insert(key, number(sections, RATE)),
                    _ => self.given_at.remove(&key),
                };
            } else if is(path, CORE_CLOCK) {
                self.given_at.retain(|key, _| !LATENCIES.contains(key));
            }
        }
    }

    /// An option is about to set this key, on a core with these sections.
    pub fn note_option(&mut self, path: &str, core: &Table) {
        if let Some(key) = timing(path) {
            self.given_at.remove(&key);
            self.set_by_option.insert(key);
        } else if is(path, CORE_CLOCK) {
            for key in LATENCIES.into_iter().filter(|key| !self.set_by_option.contains(key)) {
                self.given_at.entry(key).or_insert(number(core, CORE_CLOCK));
            }
        }
    }

    /// Counts each timing anew, in the clocks that the sections now have.
    pub fn convert(&self, sections: &mut Table) -> Result<()> {
        for (&key, &then) in &self.given_at {
            let clock = if key.0 == "ddr" { RATE } else { CORE_CLOCK };
            let (given, now) = (number(sections, key), number(sections, clock));
            let clocks = match key {
                _ if now == then => continue,
                ("ddr", "rtrs") if sections["ddr"]["scheduler"] != "champsim" => continue,
                ("ddr", name) => ddr_clocks(name, given, [then, now], number(sections, ("ddr", "width"))),
                _ => (given * now + then / 2) / then,
            };
            let ((section, name), max) = (key, *keys::range(key.0, key.1).end());
            let cause = format!("at {now}, {section}.{name} would be {clocks} clocks, and may be at most {max}");
            let remedy = format!("lower it, or set {section}.{name} too");
            ensure(clocks <= max, format!("{}.{}", clock.0, clock.1), cause, remedy)?;
            sections[section][name] = clocks.into();
        }
        Ok(())
    }
}

/// As in JEDEC's tables, a timing is the greater of a time and a few clocks. One that is no more than
/// those clocks says nothing of the time, and stays. So does the longest `refi`, which stands for never.
fn ddr_clocks(name: &str, given: u64, [then, now]: [u64; 2], width: u64) -> u64 {
    let burst = LINE_BYTES / 2 / width;
    let min = if name.starts_with("ccd_l") { burst + burst / 4 } else { 1 };
    match name {
        _ if given <= min => given,
        "refi" if given == *keys::range("ddr", name).end() => given,
        // It is a deadline, where the others are waits.
        "refi" => (given * now / then).max(min),
        _ => (given * now).div_ceil(then).max(min),
    }
}

fn timing(path: &str) -> Option<Key> {
    DDR_TIMES.into_iter().map(|name| ("ddr", name)).chain(LATENCIES).find(|&key| is(path, key))
}

fn is(path: &str, key: Key) -> bool {
    path.split_once('.') == Some(key)
}

fn number(sections: &Table, (section, key): Key) -> u64 {
    sections[section][key].as_u64().expect("each value was checked when set")
}
