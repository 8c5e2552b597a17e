//! Translates ChampSim's JSON configuration. Its numbers are mapped by their measured effect:
//! see `docs/champsim.md`.

use super::tree::{Table, flatten};
use serde_json::{Value, json};
use std::collections::BTreeSet;

/// Keys that only ChampSim's configuration has at its top.
const MARKS: [&str; 12] = [
    "num_cores",
    "ooo_cpu",
    "block_size",
    "executable_name",
    "physical_memory",
    "virtual_memory",
    "L2C",
    "STLB",
    "PTW",
    "DIB",
    "rob_size",
    "branch_predictor",
];
/// Keys that say nothing of the machine, or that the command line says here.
const IRRELEVANT: [&str; 4] = ["executable_name", "heartbeat_frequency", "num_cores", "name"];
/// The cycles that ChampSim's queues add to each level's stated latency, below the L1.
const QUEUE_CYCLES: u64 = 3;
/// Its stages between fetch and dispatch take this long even when every stated latency is zero.
const STAGE_CYCLES: u64 = 2;
const POLICIES: [(&str, &str); 5] =
    [("lru", "lru"), ("random", "rnd"), ("srrip", "srrip"), ("drrip", "drrip"), ("ship", "ship")];
const PREFETCHERS: [(&str, &str); 6] = [
    ("no", "none"),
    ("no_instr", "none"),
    ("next_line", "next-line"),
    ("next_line_instr", "next-line"),
    ("ip_stride", "ip-stride"),
    ("spp_dev", "spp"),
];

pub struct Translation {
    pub machine: Table,
    pub left_out: Vec<String>,
}

/// An empty file is ChampSim's way to ask for its defaults.
pub fn is_its_config(table: &Table) -> bool {
    let has_sets = flatten(table).iter().any(|(key, _)| key.ends_with(".sets") || key.ends_with(".replacement"));
    table.is_empty() || has_sets || MARKS.iter().any(|mark| table.contains_key(*mark))
}

/// The settings as one core sees them: its own entry of `ooo_cpu` first, then the top level.
struct Reader<'a> {
    settings: Vec<(String, &'a Value)>,
    used: BTreeSet<String>,
    notes: BTreeSet<String>,
}

impl Reader<'_> {
    fn value(&mut self, key: &str) -> Option<&Value> {
        self.used.insert(key.to_owned());
        self.settings.iter().find(|(known, _)| known == key).map(|&(_, value)| value)
    }

    fn number(&mut self, key: &str, default: u64) -> u64 {
        let Some(value) = self.value(key).cloned() else { return default };
        let number =
            value.as_f64().or_else(|| value.as_str()?.trim().parse().ok()).filter(|number| (0.0..1e9).contains(number));
        self.notes.extend(number.is_none().then(|| format!("{key} = {value}, which is no number")));
        number.map_or(default, |number| number.round() as u64)
    }

    fn module(&mut self, key: &str, known: &[(&str, &'static str)]) -> &'static str {
        let Some(name) = self.value(key).map(|value| value.as_str().map_or_else(|| value.to_string(), str::to_owned))
        else {
            return known[0].1;
        };
        let found = known.iter().find(|(theirs, _)| *theirs == name);
        self.notes.extend(found.is_none().then(|| format!("{key} = {name}; using {}", known[0].1)));
        found.unwrap_or(&known[0]).1
    }

    fn cache(&mut self, name: &str, [sets, ways, mshrs]: [u64; 3], latency: u64) -> Value {
        let ways = self.number(&format!("{name}.ways"), ways);
        json!({
            "size": self.number(&format!("{name}.sets"), sets).saturating_mul(64 * ways), "ways": ways, "latency": latency,
            "mshrs": self.number(&format!("{name}.mshr_size"), mshrs),
            "policy": self.module(&format!("{name}.replacement"), &POLICIES),
            "prefetch": self.module(&format!("{name}.prefetcher"), &PREFETCHERS),
        })
    }

    fn tlb(&mut self, name: &str, [sets, ways, latency]: [u64; 3]) -> Value {
        let ways = self.number(&format!("{name}.ways"), ways);
        json!({"entries": self.number(&format!("{name}.sets"), sets) * ways, "ways": ways, "latency": self.number(&format!("{name}.latency"), latency)})
    }

    fn core(&mut self) -> Value {
        let stated: u64 =
            ["mispredict_penalty", "decode_latency", "dispatch_latency"].iter().map(|key| self.number(key, 1)).sum();
        let width = [("fetch_width", 6), ("decode_width", 6), ("dispatch_width", 6)]
            .map(|(key, default)| self.number(key, default));
        let execute = self.number("execute_width", 4);
        // Each access takes two of the L1D's tag checks: one to be translated, and one to hit.
        let accesses = (self.number("l1d.max_tag_check", 2) / 2).max(1);
        // Its L1D latency is the whole time from a load to its use, and decoded lines skip the L1I.
        let l1d_latency = self.number("l1d.latency", 5).saturating_sub(1).max(1);
        json!({
            "core": {
                "clock": self.number("frequency", 4000), "decode_width": width.iter().min(), "issue_width": execute,
                "commit_width": self.number("retire_width", 5), "rob": self.number("rob_size", 352),
                "scheduler": self.number("scheduler_size", 128), "load_queue": self.number("lq_size", 128),
                "store_queue": self.number("sq_size", 72), "fusion": "instruction", "frontend_depth": stated + STAGE_CYCLES,
            },
            "ports": {"alu": execute, "load": self.number("lq_width", 2).min(accesses), "store": self.number("sq_width", 2).min(accesses)},
            "latency": {"alu": 1 + self.number("execute_latency", 0)},
            "branch": self.branch(),
            "l1i": self.cache("l1i", [64, 8, 8], 1), "l1d": self.cache("l1d", [64, 12, 16], l1d_latency),
            "itlb": self.tlb("itlb", [16, 4, 1]), "dtlb": self.tlb("dtlb", [16, 4, 1]), "stlb": self.tlb("stlb", [128, 12, 8]),
            "walker": {"levels": self.number("virtual_memory.num_levels", 5), "table": "scattered"},
        })
    }

    fn branch(&mut self) -> Value {
        let name = self.value("branch_predictor").and_then(Value::as_str).unwrap_or("hashed_perceptron").to_owned();
        let (size, tables, history) = match name.as_str() {
            "bimodal" | "gshare" => ("4KiB", 1, 14),
            _ => ("64KiB", 8, 232),
        };
        self.notes.insert(format!("the {name} branch predictor; a {size} TAGE stands in for it"));
        json!({"tage_size": size, "tage_tables": tables, "tage_history": history, "btb": 8192, "indirect": 4096, "return_stack": 64})
    }

    fn uncore(&mut self) -> Value {
        let [l2_latency, llc_latency] =
            [("l2c.latency", 10), ("llc.latency", 20)].map(|(key, default)| self.number(key, default) + QUEUE_CYCLES);
        let mut memory = |key: &str, default: u64| self.number(&format!("physical_memory.{key}"), default);
        let (rate, width) = (memory("data_rate", 3200), memory("channel_width", 8));
        let dram = json!({
            "standard": "ddr4-3200", "channels": memory("channels", 1), "ranks": memory("ranks", 1), "write_queue": memory("wq_size", 64),
            "mapping": "rank+column+bank+group+channel",
        });
        let ddr = json!({
            "rate": rate, "width": width, "bank_groups": memory("bankgroups", 8), "banks": memory("banks", 4),
            "row_size": memory("bank_columns", 1024) * width, "cl": memory("tcas", 24), "rcd": memory("trcd", 24),
            "rp": memory("trp", 24), "ras": memory("tras", 52),
        });
        let is_random = self.value("virtual_memory.randomization").is_none_or(|seed| *seed != false);
        json!({
            "l2": self.cache("l2c", [1024, 8, 32], l2_latency), "llc": self.cache("llc", [2048, 16, 64], llc_latency),
            "paging": {"placement": if is_random { "random" } else { "first-touch" }}, "dram": dram, "ddr": ddr,
        })
    }

    /// Lines and pages have one size here, which needs no mention.
    fn unused(&self) -> impl Iterator<Item = &str> {
        let is_as_here = |key: &str, value: &Value| {
            [("block_size", 64), ("page_size", 4096)].iter().any(|&(known, ours)| known == key && *value == ours)
        };
        let unused =
            self.settings.iter().filter(move |(key, value)| !self.used.contains(key) && !is_as_here(key, value));
        unused.map(|(key, _)| key.as_str()).filter(|key| *key != "ooo_cpu" && !IRRELEVANT.contains(key))
    }
}

pub fn translate(table: &Table) -> Translation {
    let empty = Table::new();
    let mut listed: Vec<&Table> =
        table.get("ooo_cpu").and_then(Value::as_array).into_iter().flatten().filter_map(Value::as_object).collect();
    listed.resize(listed.len().max(1), &empty);
    let reader = |own| Reader {
        settings: [flatten(own), flatten(table)].concat(),
        used: BTreeSet::new(),
        notes: BTreeSet::new(),
    };
    let mut readers: Vec<Reader> = listed.into_iter().map(reader).collect();
    let cores: Vec<Value> = readers.iter_mut().map(Reader::core).collect();
    let uncores: Vec<Value> = readers.iter_mut().map(Reader::uncore).collect();
    let mut machine: Table = [&json!({"base": ["big", "single-001"]}), &cores[0], &uncores[0]]
        .iter()
        .flat_map(|part| part.as_object())
        .flatten()
        .map(|(k, v)| (k.clone(), v.clone()))
        .collect();
    machine.insert("cores".to_owned(), cores.into());
    let unused: BTreeSet<&str> = readers.iter().flat_map(Reader::unused).collect();
    let notes: BTreeSet<&String> = readers.iter().flat_map(|reader| &reader.notes).collect();
    let unused = (!unused.is_empty()).then(|| Vec::from_iter(unused).join(", "));
    let differing = uncores
        .iter()
        .any(|uncore| *uncore != uncores[0])
        .then(|| "the L2s differ; all get the first core's".to_owned());
    Translation { machine, left_out: notes.into_iter().cloned().chain(differing).chain(unused).collect() }
}
