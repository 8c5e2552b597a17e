//! Every key, as `list keys` declares it, on everything that simulates: it changes the time, or it is refused by name.

use crate::every_part;
use crate::support::{Sandbox, case};
use serde::Deserialize;
use serde_json::Value;
use std::collections::BTreeMap;
use std::fmt::Write;

#[derive(Deserialize)]
struct Key {
    name: String,
    default: String,
    help: String,
    range: Option<[u64; 2]>,
    #[serde(default)]
    choices: Vec<String>,
    #[serde(default)]
    ignored_by: Vec<String>,
    #[serde(default)]
    refused_by: Vec<String>,
    #[serde(default)]
    refused_values: BTreeMap<String, Vec<String>>,
}

/// The file explains its fields.
#[derive(Deserialize)]
struct Plan {
    machine: String,
    needs: Vec<(String, String)>,
    values: BTreeMap<String, Vec<String>>,
}

fn keys(sandbox: &Sandbox) -> Vec<Key> {
    serde_json::from_value(sandbox.json("list keys")["keys"].take()).unwrap()
}

impl Plan {
    fn settings(&self, key: &Key, with_needs: bool) -> String {
        let needs = self
            .needs
            .iter()
            .filter(|(start, _)| with_needs && key.name.starts_with(start))
            .map(|(_, settings)| settings);
        let settings = [&self.machine].into_iter().chain(needs).flat_map(|settings| settings.split(' '));
        settings.fold(String::new(), |options, setting| format!("{options} --set {setting}"))
    }

    /// Those that are furthest from the default come first.
    fn values(&self, key: &Key) -> Vec<String> {
        let listed = self.values.iter().filter(|(end, _)| key.name.ends_with(*end)).flat_map(|(_, values)| values);
        let numbers = key.range.into_iter().flat_map(|[least, max]| {
            [least, max.min(1000), max.min(64), 2 * least.max(1)].map(|value| value.max(least).to_string())
        });
        listed.chain(&key.choices).cloned().chain(numbers).filter(|value| *value != key.default).collect()
    }
}

struct Simulator {
    name: &'static str,
    command: &'static str,
    /// Where its result has the time.
    time: &'static str,
}

impl Simulator {
    /// Or the message with which it refuses.
    fn time(&self, sandbox: &Sandbox, settings: &str) -> Result<Value, String> {
        let output = sandbox.command(&format!("--json -j 1 {} {settings}", self.command)).output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr).into_owned();
        match output.status.code() {
            Some(0) => Ok(serde_json::from_slice::<Value>(&output.stdout).unwrap().pointer(self.time).unwrap().clone()),
            Some(2) => Err(message),
            _ => panic!("{} {settings}: {message}", self.command),
        }
    }

    fn check_every_key(&self, turns: u64) {
        let sandbox = Sandbox::new();
        ["a", "b"].into_iter().zip(1..).for_each(|(name, seed)| sandbox.write(name, every_part::trace(turns, seed)));
        let plan: Plan = toml::from_str(&std::fs::read_to_string(case("keys.toml")).unwrap()).unwrap();
        let mut baselines = BTreeMap::new();
        let is_silent = |key: &Key| {
            let declares = |list: &[String]| list.iter().any(|name| name == self.name);
            let settings = plan.settings(key, true);
            let on =
                |settings: &str, value: &str| self.time(&sandbox, &format!("{settings} --set {}={value}", key.name));
            let is_named = |message: String| message.contains(&key.name) && message.contains("cannot honour");
            // What a key needs may itself be refused first.
            let is_refused = |value: &String| {
                [&settings, &plan.settings(key, false)].iter().any(|more| on(more, value).is_err_and(is_named))
            };
            if declares(&key.ignored_by) || declares(&key.refused_by) {
                return !plan.values(key).iter().any(is_refused);
            }
            let before = baselines.entry(settings.clone()).or_insert_with(|| self.time(&sandbox, &settings).unwrap());
            let is_felt = |value: &String| on(&settings, value).is_ok_and(|time| time != *before);
            let spares_a_value = key.refused_values.iter().any(|(value, by)| declares(by) && !is_refused(value));
            spares_a_value || !plan.values(key).iter().any(is_felt)
        };
        // Only modules feel the first section, a warm-up the second, and a mix the third. Each has tests of its own.
        let keys = keys(&sandbox)
            .into_iter()
            .filter(|key| !["modules.", "warmup.", "mix."].iter().any(|own| key.name.starts_with(own)));
        let silent: Vec<String> = keys.filter(is_silent).map(|key| key.name).collect();
        assert!(silent.is_empty(), "{} neither feels nor refuses {silent:?}", self.name);
    }
}

#[test]
fn the_detailed_engine_feels_every_key() {
    let command = "run a b --uncore single-001 --no-solo --engine detailed";
    Simulator { name: "detailed", command, time: "/total/cycles" }.check_every_key(25);
}

#[test]
fn the_model_engine_feels_or_refuses_every_key() {
    let command = "run a b --uncore single-001 --no-solo --engine model";
    Simulator { name: "model", command, time: "/total/cycles" }.check_every_key(25);
}

#[test]
fn the_quick_engine_feels_or_refuses_every_key() {
    let command = "run a b --uncore single-001 --no-solo --engine quick";
    Simulator { name: "quick", command, time: "/total/cycles" }.check_every_key(25);
}

#[test]
fn estimate_feels_or_refuses_every_key() {
    Simulator { name: "estimate", command: "estimate a --error 50%", time: "/designs/0/cpi" }.check_every_key(50);
}

#[test]
fn explore_feels_or_refuses_every_key() {
    Simulator { name: "explore", command: "explore a", time: "/designs/0/cpi" }.check_every_key(25);
}

/// With a trace of misses and one of requests to memory.
fn partial_traces() -> Sandbox {
    let (sandbox, line) = (Sandbox::new(), |number: u64| (1 << 30) + 64 * number);
    let miss = |step: u64| format!("{} {} {}\n", step % 7, line(step * step % 3001), line(step + 9999));
    sandbox.write("misses", String::from_iter((0..3000).map(miss)));
    sandbox.write("requests", String::from_iter((0..3000).map(|step| format!("{:#x} R\n", line(step)))));
    sandbox
}

/// The sections that such a trace reaches as any other does are left to the tests above.
#[test]
fn a_trace_without_instructions_feels_or_refuses_every_key() {
    let sandbox = partial_traces();
    let plan: Plan = toml::from_str(&std::fs::read_to_string(case("keys.toml")).unwrap()).unwrap();
    for (command, reached) in [
        ("run misses", &["l2", "llc", "mesh", "paging", "modules", "warmup", "mix", "bus", "dram", "ddr"][..]),
        ("run requests", &["bus", "dram", "ddr"]),
    ] {
        let simulator = Simulator { name: "model", command, time: "/total/cycles" };
        let before = simulator.time(&sandbox, "").unwrap();
        let is_silent = |key: &Key| {
            let on = |value: &str| simulator.time(&sandbox, &format!("--set {}={value}", key.name));
            let is_refused =
                on(&key.default).is_err_and(|text| text.contains(&key.name) && text.contains("cannot feel"));
            !is_refused && !plan.values(key).iter().any(|value| on(value).is_ok_and(|time| time != before))
        };
        let keys = keys(&sandbox).into_iter().filter(|key| !reached.contains(&key.name.split('.').next().unwrap()));
        let silent: Vec<String> = keys.filter(is_silent).map(|key| key.name).collect();
        assert!(silent.is_empty(), "`{command}` neither feels nor refuses {silent:?}");
    }
}

#[test]
fn a_key_is_refused_only_if_no_program_of_the_run_or_the_study_feels_it() {
    let sandbox = partial_traces();
    sandbox
        .refuses("run misses requests --set l1d.ip-stride.degree=4", &["l1d.ip-stride.degree", "misses cannot feel"]);
    sandbox.refuses("sweep requests --cores 1 --vary llc.ways=4,8 -o a", &["llc.ways", "memory cannot feel"]);
    sandbox.refuses("sweep misses --cores 1 --design big:l1d.size=64KiB -o b", &["l1d.size", "cannot feel"]);
    sandbox.ok("run misses requests --set llc.ways=4");
    sandbox.ok("run misses @gcc --instructions 2k --set l1d.ways=4");
    sandbox.ok("sweep @gcc --cores 1 --instructions 2k --vary l1d.ways=2,4 -o c");
    sandbox.ok("sweep misses --cores 1 --instructions 2k --vary l1d.ways=2,4,8 -o c");
    sandbox.ok("build requests --set l1d.ways=4 -o models");
    sandbox.ok("run models/requests.badco --set l1d.ways=4");
    sandbox.refuses("run models/requests.badco --set l1d.ways=4 --set l2.ways=4", &["l2.ways", "cannot feel"]);
}

fn row(key: &Key) -> String {
    let Key { name, default, help, .. } = key;
    let values = key.range.map_or_else(|| key.choices.join(", "), |[least, max]| format!("{least} to {max}"));
    let mut limits = vec![(&key.refused_by, "the default only".to_owned()), (&key.ignored_by, "left out".to_owned())];
    limits.extend(key.refused_values.iter().map(|(value, by)| (by, format!("not {value}"))));
    let limits =
        limits.iter().filter(|(who, _)| !who.is_empty()).map(|(who, how)| format!("{}: {how}", who.join(", ")));
    format!("| `{name}` | {default} | {values} | {help} | {} |", Vec::from_iter(limits).join("; "))
}

/// `BADCO_WRITE_KEYS=1` writes the table.
#[test]
fn the_manual_has_the_table_of_keys_as_they_are_declared() {
    let (path, rule) = (concat!(env!("CARGO_MANIFEST_DIR"), "/docs/keys.md"), "|---|---|---|---|---|\n");
    let page = std::fs::read_to_string(path).unwrap();
    let mut expected = format!("{}{rule}", page.split_once(rule).unwrap().0);
    keys(&Sandbox::new()).iter().for_each(|key| writeln!(expected, "{}", row(key)).unwrap());
    if std::env::var_os("BADCO_WRITE_KEYS").is_some() {
        std::fs::write(path, &expected).unwrap();
    }
    assert!(std::fs::read_to_string(path).unwrap() == expected, "run this test with BADCO_WRITE_KEYS=1");
}
