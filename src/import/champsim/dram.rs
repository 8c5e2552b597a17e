//! `physical_memory`. ChampSim's controller obeys few of DDR's rules. For badco's own, which the quick engine and
//! `ddr.scheduler` put in its place, the others are set to bind as little as they can.

use super::{Section, leftovers};
use crate::base::LINE_BYTES;
use crate::config::{Release, keys};
use serde_json::{Value, json};

const STANDARD: &str = "ddr4-3200";
const STANDARD_RATE: u64 = 3200;
const ABSENT: [&str; 7] = ["rrd_s", "rrd_l", "faw", "wtr_s", "wtr_l", "wr", "cwl"];
const STATED: [(&str, &str); 3] = [("tcas", "cl"), ("trcd", "rcd"), ("trp", "rp")];

/// In clocks.
const MIN_REFRESH_INTERVAL: u64 = 1000;
const NO_REFRESH: u64 = 1_000_000;

/// Our sections `dram` and `ddr`.
pub fn translate(mut keys: Section, release: Release, line_bytes: u64) -> (Value, Value) {
    // Despite its name, `frequency` is transfers a second in every release, and it wins.
    let data_rate = keys.count("data_rate");
    let rate = keys.count("frequency").or(data_rate).unwrap_or(STANDARD_RATE);
    let width = keys.count("channel_width").unwrap_or(8);
    let burst = (LINE_BYTES / 2 / width.max(1)).max(1);
    let mut ddr = json!({"scheduler": "champsim", "rate": rate, "width": width, "ccd_s": burst});
    ABSENT.into_iter().for_each(|key| ddr[key] = 1.into());
    let is_grouped = match release {
        Release::December2024 | Release::Dpc4 => read_in_clocks(&mut keys, &mut ddr, rate, width),
        _ => read_in_nanoseconds(&mut keys, &mut ddr, rate, line_bytes),
    };
    // A bank is busy for the whole access, and a group for a quarter of a burst after its data.
    (ddr["ras"], ddr["rtp"]) = (ddr["rcd"].clone(), ddr["cl"].clone());
    ddr["ccd_l"] = (burst + u64::from(is_grouped) * burst / 4).into();
    ddr["ccd_l_wr"] = ddr["ccd_l"].clone();
    let dram = json!({
        "standard": STANDARD, "channels": keys.count("channels").unwrap_or(1), "ranks": keys.count("ranks").unwrap_or(1),
        "read_queue": keys.capacity("rq_size", 64, ("dram", "read_queue")),
        "write_queue": keys.capacity("wq_size", 64, ("dram", "write_queue")), "mapping": "rank+column+bank+group+channel",
    });
    leftovers::report(keys);
    (dram, ddr)
}

/// Since December 2024: `banks` is for each group, and a column is as wide as the channel.
/// Returns whether there are bank groups.
fn read_in_clocks(keys: &mut Section, ddr: &mut Value, rate: u64, width: u64) -> bool {
    for (theirs, ours) in STATED {
        ddr[ours] = keys.count(theirs).unwrap_or(24).into();
    }

    let bank_columns = keys.count("bank_columns").unwrap_or(1024);
    ddr["row_size"] = (keys.count("columns").map_or(bank_columns, |columns| 8 * columns) * width).into();
    let groups = keys.count("bankgroups").unwrap_or(8);
    let banks = keys.count("banks").unwrap_or(4);
    set_banks(ddr, groups, banks);
    // A refresh takes tRAS times the root of a device's gigabits.
    let counts = [keys.count("bank_rows").unwrap_or(65_536), bank_columns, groups, banks];
    let gigabits = counts.iter().map(|&count| count as f64).product::<f64>() / f64::from(1 << 27);
    let microseconds = 1000.0 * keys.real("refresh_period").unwrap_or(32.0)
        / keys.count("refreshes_per_period").unwrap_or(8192).max(1) as f64;
    let interval = ((microseconds.floor() * rate as f64 / 2.0) as u64).clamp(MIN_REFRESH_INTERVAL, NO_REFRESH);
    let ras = keys.count("tras").unwrap_or(52);
    ddr["rfc"] = ((gigabits.sqrt() * ras as f64) as u64).clamp(1, interval / 2).into();
    // The bus takes as long to turn around.
    ddr["rtrs"] = ras.max(1).into();
    ddr["refi"] = interval.into();
    groups > 1
}

/// Before: there are no bank groups, and a column is a line.
fn read_in_nanoseconds(keys: &mut Section, ddr: &mut Value, rate: u64, line_bytes: u64) -> bool {
    let clocks = |nanoseconds: f64| (nanoseconds * rate as f64 / 2000.0).ceil() as u64;
    for (theirs, ours) in STATED {
        ddr[ours] = clocks(keys.real(theirs).unwrap_or(12.5)).into();
    }
    ddr["rtrs"] = clocks(keys.real("turn_around_time").unwrap_or(7.5)).max(1).into();
    ddr["row_size"] = keys.count("columns").unwrap_or(128).saturating_mul(line_bytes).into();
    (ddr["rfc"], ddr["refi"]) = (1.into(), NO_REFRESH.into());
    set_banks(ddr, 1, keys.count("banks").unwrap_or(8));
    false
}

/// Banks beyond what a group holds here go into further groups.
fn set_banks(ddr: &mut Value, groups: u64, banks: u64) {
    let split = if banks.is_power_of_two() { banks.div_ceil(*keys::range("ddr", "banks").end()) } else { 1 };
    (ddr["bank_groups"], ddr["banks"]) = ((groups * split).into(), (banks / split).into());
}
