//! Checks what a machine says of plug-ins against what they declare.

use super::plug_in::{Declaration, MAX_COUNTERS, Parameter};
use super::prefetch::AnyPrefetcher;
use super::replacement::AnyPolicy;
use crate::base::{Error, Result, ensure};
use crate::config::{CacheConfig, Machine, is_module};

/// Checks that every policy, prefetcher and parameter that the machine names exists.
pub fn check_names(machine: &Machine) -> Result<()> {
    for (name, cache) in &machine.caches_and_tlbs() {
        if !AnyPolicy::NAMES.contains(&cache.policy.as_str()) && !is_module(&cache.policy) {
            return Err(not_found(format!("{name}.policy"), "policy", &cache.policy, AnyPolicy::NAMES));
        }
        let is_unknown = |name: &&str| !AnyPrefetcher::NAMES.contains(name) && !is_module(name);
        if let Some(unknown) = cache.prefetchers().find(is_unknown) {
            let known = [AnyPrefetcher::NAMES, &["none"]].concat();
            return Err(not_found(format!("{name}.prefetch"), "prefetcher", unknown, &known));
        }
        let cause = format_args!("its policy and prefetchers declare more than {MAX_COUNTERS} counters");
        ensure(counter_names(cache).len() <= MAX_COUNTERS, name, cause, "declare fewer")?;
        for (plug_in, values) in &cache.parameters {
            values.iter().try_for_each(|(key, &value)| check_parameter(name, plug_in, key, value))?;
        }
    }
    Ok(())
}

fn not_found(key: String, what: &str, name: &str, known: &[&str]) -> Error {
    match Error::unknown(key, what, name, known) {
        Error::Input { place, cause, remedy } => {
            Error::input(place, cause, format!("{remedy}. Give a module by its path, or its folder with --modules"))
        }
        other => other,
    }
}

fn declaration(name: &str) -> Option<&'static Declaration> {
    AnyPolicy::ALL.iter().chain(AnyPrefetcher::ALL).find(|known| known.name == name)
}

fn check_parameter(cache: &str, plug_in: &str, key: &str, value: u64) -> Result<()> {
    let place = format!("{cache}.{plug_in}.{key}");
    let unknown =
        || Error::unknown(&place, "policy or prefetcher", plug_in, &[AnyPolicy::NAMES, AnyPrefetcher::NAMES].concat());
    let parameters = declaration(plug_in).ok_or_else(unknown)?.parameters;
    let names: Vec<&str> = parameters.iter().map(|parameter| parameter.name).collect();
    let found = parameters.iter().find(|parameter| parameter.name == key);
    let Parameter { range, help, .. } = found.ok_or_else(|| Error::unknown(&place, "parameter", key, &names))?;
    let remedy = format!("give {} to {}: {help}", range.start(), range.end());
    ensure(range.contains(&value), place, format_args!("{value} is out of range"), remedy)
}

/// Each counter's plug-in and name: those of the policy, and then those of each prefetcher.
pub fn counter_names(cache: &CacheConfig) -> Vec<(&'static str, &'static str)> {
    let plug_ins = [cache.policy.as_str()].into_iter().chain(cache.prefetchers()).filter_map(declaration);
    plug_ins.flat_map(|plug_in| plug_in.counters.iter().map(|&counter| (plug_in.name, counter))).collect()
}
