//! Checks a DRAM command log against the JEDEC rules. It shares nothing with the controller: it
//! looks back from each command at the earlier ones, where the controller keeps earliest times.

use serde::Deserialize;
use serde_json::Value;

#[derive(Debug, Clone, Deserialize)]
pub struct Entry {
    pub clock: i64,
    channel: u32,
    pub command: String,
    rank: u32,
    group: u32,
    bank: u32,
    row: u32,
}

/// The name of a rule that `later` breaks by coming so soon after `earlier` on their channel.
fn broken_rule(earlier: &Entry, later: &Entry, ddr: &Value) -> Option<&'static str> {
    let t = |name: &str| ddr[name].as_i64().unwrap();
    let (gap, burst) = (later.clock - earlier.clock, 32 / t("width"));
    let (rank, group, bank) = (earlier.rank == later.rank, earlier.group == later.group, earlier.bank == later.bank);
    let pair = [earlier, later].map(|entry| entry.command.trim_start_matches("AUTO"));
    let data_start = |command: &str| {
        [("RD", "cl"), ("WR", "cwl")].iter().find(|(name, _)| *name == command).map(|(_, latency)| t(latency))
    };
    let pause = if rank && pair[0] == pair[1] { 0 } else { t("rtrs") };
    let rules = [
        ("one command a clock", ![earlier, later].iter().any(|entry| entry.command == "AUTOPRE"), 1),
        ("tRCD", bank && pair[0] == "ACT" && data_start(pair[1]).is_some(), t("rcd")),
        ("tRAS", bank && pair == ["ACT", "PRE"], t("ras")),
        ("tRP", bank && pair == ["PRE", "ACT"] || rank && pair == ["PRE", "REF"], t("rp")),
        ("tRRD", rank && pair == ["ACT", "ACT"], t(if group { "rrd_l" } else { "rrd_s" })),
        ("tRTP", bank && pair == ["RD", "PRE"], t("rtp")),
        ("tWR", bank && pair == ["WR", "PRE"], t("cwl") + burst + t("wr")),
        ("tCCD", rank && pair == ["RD", "RD"], t(if group { "ccd_l" } else { "ccd_s" })),
        ("tCCD_WR", rank && pair == ["WR", "WR"], t(if group { "ccd_l_wr" } else { "ccd_s" })),
        ("tWTR", rank && pair == ["WR", "RD"], t("cwl") + burst + t(if group { "wtr_l" } else { "wtr_s" })),
        ("tRFC", rank && pair[0] == "REF", t("rfc")),
    ];
    let overlaps = data_start(pair[0])
        .zip(data_start(pair[1]))
        .is_some_and(|(first, second)| gap + second < first + burst + pause);
    rules
        .into_iter()
        .find(|&(_, applies, least)| applies && gap < least)
        .map(|(name, ..)| name)
        .or(overlaps.then_some("data bus"))
}

/// The first violation in a log of one channel.
fn check_channel(log: &[&Entry], ddr: &Value) -> Result<(), String> {
    let t = |name: &str| ddr[name].as_i64().unwrap();
    let mut open = std::collections::HashMap::new();
    let mut refreshes = std::collections::HashMap::new();
    for (index, entry) in log.iter().enumerate() {
        let recent = || log[..index].iter().rev().take_while(|earlier| entry.clock - earlier.clock <= t("rfc"));
        let in_window =
            recent().filter(|e| e.command == "ACT" && e.rank == entry.rank && entry.clock - e.clock < t("faw")).count();
        let done: &mut i64 = refreshes.entry(entry.rank).or_default();
        *done += i64::from(entry.command == "REF");
        // The standard lets eight refreshes be postponed.
        let is_refreshed = entry.clock / t("refi") - *done <= 8;
        let is_in_state = match entry.command.as_str() {
            "ACT" => open.insert(entry.bank, (entry.rank, entry.row)).is_none(),
            "PRE" | "AUTOPRE" => open.remove(&entry.bank).is_some(),
            "REF" => open.values().all(|&(rank, _)| rank != entry.rank),
            _ => open.get(&entry.bank) == Some(&(entry.rank, entry.row)),
        };
        let others = [
            ("bank state", !is_in_state),
            ("tFAW", entry.command == "ACT" && in_window >= 4),
            ("tREFI", !is_refreshed),
        ];
        let broken = recent()
            .find_map(|earlier| broken_rule(earlier, entry, ddr))
            .or(others.iter().find(|rule| rule.1).map(|rule| rule.0));
        broken.map_or(Ok(()), |rule| Err(format!("{rule}: {entry:?}")))?;
    }
    Ok(())
}

pub fn check(log: &[Entry], ddr: &Value) -> Result<(), String> {
    let channels = log.iter().map(|entry| entry.channel).max().unwrap() + 1;
    (0..channels).try_for_each(|channel| {
        check_channel(&log.iter().filter(|entry| entry.channel == channel).collect::<Vec<_>>(), ddr)
    })
}
