//! ChampSim's modules by name: policies, prefetchers and predictors. None is replaced in silence.

use super::cache::Context;
use super::notes::Kind;
use super::section::{Section, items};
use crate::config::limits;
use serde_json::{Value, json};

/// Our key, the module's name in ChampSim or its forks, and ours.
const RENAMED: [(&str, &str, &str); 9] = [
    ("policy", "random", "rnd"),
    ("prefetch", "no", "none"),
    ("prefetch", "no_instr", "none"),
    ("prefetch", "next_line", "next-line"),
    ("prefetch", "next_line_instr", "next-line"),
    ("prefetch", "ip_stride", "ip-stride"),
    ("prefetch", "spp_dev", "spp"),
    ("prefetch", "best_offset", "best-offset"),
    ("prefetch", "bop", "best-offset"),
];
/// Those of our names that stand for a module of its releases, and not of a fork.
const RELEASED: [&str; 9] = ["lru", "rnd", "srrip", "drrip", "ship", "none", "next-line", "ip-stride", "spp"];

/// Our spelling of a value of `policy` or `prefetch`.
pub fn our_module<'a>(key: &str, name: &'a str) -> &'a str {
    RENAMED.iter().find(|known| (known.0, known.1) == (key, name)).map_or(name, |known| known.2)
}

/// Of several policies, ChampSim evicts by the last.
pub fn policy(keys: &mut Section, context: &Context, section: &str) -> String {
    let names = names(keys, "replacement");
    let found = names.iter().rev().find_map(|name| find(keys, context, (section, "policy"), name));
    let used = match found.as_deref().unwrap_or("lru") {
        // Its DRRIP has a selector for each core.
        "drrip" if section == "llc" => "ta-drrip",
        name => name,
    };
    if names.len() > usize::from(found.is_some()) {
        let reason =
            if found.is_some() { "a cache has one policy" } else { "badco has no such policy, nor has --modules" };
        keys.change("replacement", &names.join(", ").into(), &format!("{reason}; {used} is used"));
    }
    used.to_owned()
}

pub fn prefetchers(keys: &mut Section, context: &Context, section: &str) -> String {
    let (mut used, mut lacking) = (Vec::new(), Vec::new());
    for name in names(keys, "prefetcher").into_iter().filter(|name| our_module("prefetch", &last_part(name)) != "none")
    {
        match find(keys, context, (section, "prefetch"), &name) {
            Some(ours) if used.contains(&ours) => {}
            Some(ours) => used.push(ours),
            None => lacking.push(name),
        }
    }
    let joined = if used.is_empty() { "none".to_owned() } else { used.join("+") };
    if !lacking.is_empty() {
        keys.change(
            "prefetcher",
            &lacking.join(", ").into(),
            &format!("badco has no such prefetcher, nor has --modules; {joined} is used"),
        );
    }
    if !used.is_empty() {
        if keys.path("") == "l1i." {
            keys.take("virtual_prefetch");
        }
        report_prefetch_options(keys);
    }
    joined
}

fn report_prefetch_options(keys: &mut Section) {
    let options = [
        ("prefetch_as_load", "prefetches stay prefetches in the levels below"),
        ("virtual_prefetch", "prefetchers below the L1s work in physical addresses"),
    ];
    for (key, instead) in options {
        keys.take(key).filter(|value| *value == true).iter().for_each(|value| keys.change(key, value, instead));
    }
}

/// ChampSim takes a fetch for a load, but DPC-4 hides it.
pub fn kinds_seen(keys: &mut Section, context: &Context, section: &str) -> String {
    let stated = keys.take("prefetch_activate").unwrap_or("LOAD,PREFETCH".into());
    let mut kinds = Vec::new();
    for kind in items(&stated).iter().filter_map(Value::as_str).flat_map(|kinds| kinds.split(',')) {
        match kind.trim().to_lowercase().as_str() {
            "load" if section == "l1i" || !context.is_dpc4 => kinds.extend(["fetch", "load"]),
            "load" => kinds.push("load"),
            "prefetch" => kinds.push("prefetch"),
            // A store is a write to an L1, and a read for ownership below.
            "write" if section == "l1d" => kinds.push("store"),
            "rfo" if section != "l1d" => kinds.push("store"),
            "rfo" | "" => {}
            _ => keys.change(
                "prefetch_activate",
                &kind.trim().into(),
                "a prefetcher sees neither write-backs nor page walks",
            ),
        }
    }
    if kinds.is_empty() { "none".to_owned() } else { kinds.join("+") }
}

pub fn refuse_in_tlb(keys: &mut Section) {
    for (key, ours, instead) in [("replacement", "lru", "TLBs are LRU"), ("prefetcher", "none", "TLBs have none")] {
        for name in names(keys, key).into_iter().filter(|name| our_module("prefetch", &last_part(name)) != ours) {
            keys.change(key, &name.into(), instead);
        }
    }
}

pub fn branch(keys: &mut Section, default: &str) -> Value {
    let name = names(keys, "branch_predictor").pop().map_or_else(|| default.to_owned(), |name| last_part(&name));
    let known = limits::choices("branch", "predictor").unwrap_or_default();
    let predictor = known
        .into_iter()
        .find(|ours| {
            *ours == if name == "perceptron" { "champsim-perceptron".to_owned() } else { name.replace('_', "-") }
        })
        .unwrap_or_else(|| {
            keys.change("branch_predictor", &name.as_str().into(), "a 64KiB TAGE stands in for it");
            "tage"
        });
    for name in names(keys, "btb").into_iter().filter(|name| last_part(name) != "basic_btb") {
        keys.change("btb", &name.into(), "a BTB of basic_btb's size stands in for it");
    }
    json!({"predictor": predictor, "tage_size": "64KiB", "tage_tables": 8, "tage_history": 232, "btb": 8192, "indirect": 4096, "return_stack": 64})
}

/// As a path, then in the folders of `--modules`, and then among badco's own.
fn find(keys: &Section, context: &Context, (section, key): (&str, &str), name: &str) -> Option<String> {
    let (lookup, short) = (context.lookup, last_part(name));
    let in_folders = || lookup.in_folders(section, key, name.trim_end_matches('/').rsplit('/').next()?);
    if let Some(module) = lookup.at_path(name).and_then(Result::ok).or_else(in_folders) {
        return Some(module);
    }
    let known = if key == "policy" { context.plugins.policies } else { context.plugins.prefetchers };
    let spelled = our_module(key, &short).replace('_', "-");
    let ours = known.iter().copied().find(|known| known.replace('_', "-") == spelled)?;
    if !RELEASED.contains(&ours) || !lookup.folders.is_empty() {
        keys.notes.add(Kind::Remark, format!("{short} is badco's own {ours}, which may differ from the module"));
    }
    Some(ours.to_owned())
}

fn last_part(name: &str) -> String {
    name.trim_end_matches('/').rsplit('/').next().unwrap_or(name).to_lowercase()
}

/// A module is a name, a path, or an object with a `path`; a key holds one or a list.
fn names(keys: &mut Section, key: &str) -> Vec<String> {
    let name = |module: &Value| {
        let module = module.get("path").unwrap_or(module);
        module.as_str().map_or_else(|| module.to_string(), |name| name.trim().to_owned())
    };
    keys.take(key).iter().flat_map(items).map(name).collect()
}
