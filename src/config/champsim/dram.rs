//! `physical_memory`. ChampSim states few timings; the others take as long as in DDR4-3200.

use super::age::Age;
use super::leftovers;
use super::section::Section;
use crate::base::units::LINE_BYTES;
use crate::config::limits;
use crate::config::presets::DRAM_STANDARDS;
use serde_json::{Value, json};

const STANDARD: &str = "ddr4-3200";
const STANDARD_RATE: u64 = 3200;
const UNSTATED: [&str; 14] =
    ["cwl", "ras", "ccd_l", "ccd_l_wr", "rrd_s", "rrd_l", "faw", "wtr_s", "wtr_l", "rtp", "wr", "rtrs", "rfc", "refi"];
/// Each timing within a bank group, and its counterpart between groups.
const WITHIN_GROUP: [(&str, &str); 4] =
    [("ccd_l", "ccd_s"), ("ccd_l_wr", "ccd_s"), ("rrd_l", "rrd_s"), ("wtr_l", "wtr_s")];
const STATED: [(&str, &str); 3] = [("tcas", "cl"), ("trcd", "rcd"), ("trp", "rp")];

/// Our sections `dram` and `ddr`.
pub fn translate(mut keys: Section, age: Age, line_bytes: u64) -> (Value, Value) {
    // Despite its name, `frequency` is transfers a second in every release, and it wins.
    let data_rate = keys.count("data_rate");
    let rate = keys.count("frequency").or(data_rate).unwrap_or(STANDARD_RATE);
    let width = keys.count("channel_width").unwrap_or(8);
    let mut ddr = unstated_timings(rate, width);
    let is_grouped = match age {
        Age::December2024 => read_in_clocks(&mut keys, &mut ddr, width),
        _ => read_in_nanoseconds(&mut keys, &mut ddr, rate, line_bytes),
    };
    for (long, short) in WITHIN_GROUP {
        ddr[long] = if is_grouped { ddr[long].as_u64().max(ddr[short].as_u64()).into() } else { ddr[short].clone() };
    }
    ddr["ras"] = ddr["ras"].as_u64().max(ddr["rcd"].as_u64()).into();
    let dram = json!({
        "standard": STANDARD, "channels": keys.count("channels").unwrap_or(1), "ranks": keys.count("ranks").unwrap_or(1),
        "write_queue": keys.capacity("wq_size", 64, ("dram", "write_queue")), "mapping": "rank+column+bank+group+channel",
    });
    leftovers::report(keys);
    (dram, ddr)
}

fn unstated_timings(rate: u64, width: u64) -> Value {
    let (_, text) = DRAM_STANDARDS.iter().find(|(name, _)| *name == STANDARD).expect("the standard is built in");
    let standard: Value = toml::from_str(text).expect("presets are valid TOML");
    let clocks = |key: &str| standard["ddr"][key].as_u64().expect("a standard has every timing");
    // This one is the length of a burst, not a time.
    let ccd_s = (LINE_BYTES / 2 / width.max(1)).clamp(1, clocks("ccd_s"));
    let mut ddr = json!({"rate": rate, "width": width, "ccd_s": ccd_s});
    for key in UNSTATED {
        ddr[key] = (clocks(key) * rate).div_ceil(STANDARD_RATE).into();
    }
    ddr
}

/// Since December 2024: `banks` is for each group, and a column is as wide as the channel.
/// Returns whether there are bank groups.
fn read_in_clocks(keys: &mut Section, ddr: &mut Value, width: u64) -> bool {
    for (theirs, ours) in STATED {
        ddr[ours] = keys.count(theirs).unwrap_or(24).into();
    }
    ddr["ras"] = keys.count("tras").unwrap_or(52).into();
    let bank_columns = keys.count("bank_columns").unwrap_or(1024);
    ddr["row_size"] = (keys.count("columns").map_or(bank_columns, |columns| 8 * columns) * width).into();
    let groups = keys.count("bankgroups").unwrap_or(8);
    set_banks(ddr, groups, keys.count("banks").unwrap_or(4));
    groups > 1
}

/// Before: there are no bank groups, and a column is a line.
fn read_in_nanoseconds(keys: &mut Section, ddr: &mut Value, rate: u64, line_bytes: u64) -> bool {
    for (theirs, ours) in STATED {
        ddr[ours] = ((keys.real(theirs).unwrap_or(12.5) * rate as f64 / 2000.0).ceil() as u64).into();
    }
    ddr["row_size"] = keys.count("columns").unwrap_or(128).saturating_mul(line_bytes).into();
    set_banks(ddr, 1, keys.count("banks").unwrap_or(8));
    false
}

/// Banks beyond what a group holds here go into further groups.
fn set_banks(ddr: &mut Value, groups: u64, banks: u64) {
    let split = if banks.is_power_of_two() { banks.div_ceil(*limits::range("ddr", "banks").end()) } else { 1 };
    (ddr["bank_groups"], ddr["banks"]) = ((groups * split).into(), (banks / split).into());
}
