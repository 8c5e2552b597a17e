//! The modules of a machine, and the libraries that they go into.

use super::compiler::{Built, Entry, Library};
use super::generation::{self, Generation, Role};
use super::geometry::Fit;
use super::inputs::Inputs;
use super::profile;
use super::sources::{Sources, named_by};
use crate::base::{LINE_BYTES, Result, ensure};
use crate::config::{CacheConfig, CacheLevel, Machine, modules};
use itertools::Itertools;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

/// One module at one level.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Use {
    /// As the machine has it.
    pub name: String,
    pub level: CacheLevel,
    pub is_policy: bool,
    pub library: PathBuf,
    /// The function that makes an instance.
    pub symbol: String,
    /// It was written for one cache, so each instance needs globals of its own.
    pub is_solitary: bool,
}

/// Its sets, ways, MSHRs and prefetch queue.
pub fn shape(cache: &CacheConfig) -> [u32; 4] {
    [(cache.size / LINE_BYTES) as u32 / cache.ways, cache.ways, cache.mshrs, cache.least_prefetch_queue()]
}

/// What the libraries of a machine were made from.
pub struct Build {
    /// It is empty for a machine without modules.
    pub digest: String,
    /// The user's files that the compiler read.
    pub files: Inputs,
}

impl Build {
    /// For the runs of so many cores, and for their solo runs. It compiles what is not cached.
    pub fn of(machine: &Machine, cores: usize) -> Result<Self> {
        let (mut digests, mut files) = (String::new(), Inputs::default());
        for (_, built) in libraries(machine, cores)?.into_iter().chain(libraries(machine, 1)?) {
            digests += &built.digest;
            files.add(&built.files);
        }
        let digest = (!digests.is_empty()).then(|| format!("{:016x}", xxhash_rust::xxh3::xxh3_64(digests.as_bytes())));
        Ok(Self { digest: digest.unwrap_or_default(), files })
    }
}

/// Builds the libraries that a run of so many cores needs, unless they are cached.
pub fn compile(machine: &Machine, cores: usize) -> Result<Vec<Use>> {
    let fastest = |(each, _): (Use, _)| Use { library: profile::library_for(&each.library), ..each };
    Ok(libraries(machine, cores)?.into_iter().map(fastest).collect())
}

/// See `profile::optimise`.
pub fn optimise<T: PartialEq>(
    machine: &Machine,
    cores: usize,
    key: &str,
    train: impl Fn() -> Result<T>,
) -> Result<bool> {
    let plain = libraries(machine, cores)?.into_iter().map(|(_, built)| built).unique_by(|built| built.path.clone());
    Ok(profile::optimise(&Vec::from_iter(plain), key, train))
}

/// Modules of one generation are linked together, as ChampSim does, so that they can share their globals.
fn libraries(machine: &Machine, cores: usize) -> Result<Vec<(Use, Arc<Built>)>> {
    let mut groups: BTreeMap<(Generation, Option<usize>), (Library, Vec<_>)> = BTreeMap::new();
    let wanted = named_by(machine).unique_by(|&(name, cache, role)| (name, cache.site.level as u8, role as u8));
    for (number, (name, cache, role)) in wanted.enumerate() {
        let path = modules::path_of(name).expect("it is a module");
        let all = Sources::with_siblings(&path, &machine.uncore.modules.paths())?;
        let (sources, level) = (&all[0], cache.site.level);
        check(sources, role, level, machine)?;
        let (generation, home) = (sources.generation, sources.home(role));
        let is_solitary = generation < Generation::Dpc3 || generation == Generation::Dpc3 && home != level;
        let flags = machine_flags(machine, cores, generation, is_solitary.then_some((home, cache)));
        let group = groups.entry((generation, is_solitary.then_some(number)));
        let (library, uses) = group.or_insert((Library::new(generation, flags), Vec::new()));
        let (symbol, is_policy) = (library.add(entry(sources, role)?, &all), role == Role::Policy);
        let each = Use { name: name.to_owned(), level, is_policy, library: PathBuf::new(), symbol, is_solitary };
        uses.push((each, sources.clone(), role));
    }
    let mut all = Vec::new();
    for (library, uses) in groups.into_values() {
        let built = library.build()?;
        for (each, sources, role) in uses {
            check_fit(machine, cores, &each, &sources, role, &built)?;
            all.push((Use { library: built.path.clone(), ..each }, built.clone()));
        }
    }
    Ok(all)
}

/// At every cache that has the module, as cores may differ.
fn check_fit(machine: &Machine, cores: usize, each: &Use, sources: &Sources, role: Role, built: &Built) -> Result<()> {
    let Some(constants) = built.constants.get(&sources.path).filter(|all| !all.is_empty()) else { return Ok(()) };
    let (level, cores) = (each.level, cores as u64);
    let mut caches = named_by(machine).filter(|&(name, cache, _)| name == each.name && cache.site.level == level);
    caches.try_for_each(|(_, cache, _)| {
        let [sets, ways, ..] = shape(cache).map(u64::from);
        Fit { sources, constants, role, level, sets, ways, cores }.check()
    })
}

fn check(sources: &Sources, role: Role, level: CacheLevel, machine: &Machine) -> Result<()> {
    let (place, code) = (sources.path.display(), &sources.code);
    let remedy = "a policy goes to CACHE.policy, and a prefetcher to CACHE.prefetch";
    ensure(role.is_played_by(code), &place, format!("it is no {}", role.name()), remedy)?;
    let needs_branches = level == CacheLevel::L1i && generation::has_work_in(code, "prefetcher_branch_operate");
    let cause = "it needs the hook `prefetcher_branch_operate`, which badco lacks";
    ensure(!needs_branches, &place, cause, "core.fetch_queue prefetches along the predicted path")?;
    let is_partitioned = (role, level) == (Role::Policy, CacheLevel::Llc) && machine.uncore.llc.partitions_ways();
    let cause = "a module chooses among all ways, so it cannot keep to a partition";
    ensure(!is_partitioned, &place, cause, "use llc.partition=none, or a policy of badco's")
}

/// Before 2022 the caches' shapes are macros. `stand_in` takes the place of the cache that a module was written for.
fn machine_flags(
    machine: &Machine,
    cores: usize,
    generation: Generation,
    stand_in: Option<(CacheLevel, &CacheConfig)>,
) -> Vec<String> {
    let mut flags =
        vec![format!("-DBADCO_CORES={cores}"), format!("-DBADCO_PAGE_BITS={}", machine.uncore.paging.size.ilog2())];
    let caches = [&machine.core.l1d.cache, &machine.uncore.l2.cache, &machine.uncore.llc.level.cache];
    for cache in caches.into_iter().filter(|_| generation < Generation::January2022) {
        let name = generation::level_name(cache.site.level);
        let shaped = stand_in.filter(|(home, _)| *home == cache.site.level).map_or(cache, |(_, other)| other);
        let ([sets, ways, mshrs, queue], waiting) = (shape(shaped), if name == "L1D" { 64 } else { 32 });
        let parts = ["SET", "WAY", "MSHR_SIZE", "PQ_SIZE", "RQ_SIZE", "WQ_SIZE", "LATENCY"];
        let values = [sets.max(1), ways, mshrs, queue, waiting, waiting, cache.latency];
        flags.extend(parts.into_iter().zip(values).map(|(part, value)| format!("-D{name}_{part}={value}")));
    }
    flags
}

/// The source file that makes instances of a module.
fn entry(sources: &Arc<Sources>, role: Role) -> Result<Entry> {
    let (code, adapter) = (&sources.code, if role == Role::Policy { "Policy" } else { "Prefetcher" });
    let symbol = format!("badco_{adapter}_{:032x}", sources.digest);
    let has_cycle_hook = role == Role::Prefetcher && generation::has_work_in(code, "prefetcher_cycle_operate");
    let start = format!("#define BADCO_HAS_CYCLE_HOOK {has_cycle_hook}\n");
    if sources.generation == Generation::December2024 {
        let (class, file) = sources.class(role)?;
        let text = format!(
            "{start}#include \"badco/class_adapter.h\"\n#include \"tree{}\"\nBADCO_EXPORT({symbol}, badco::{adapter}<class ::{class}>)\n",
            file.display()
        );
        return Ok(Entry { sources: sources.clone(), symbol, text, includes: Some(file.to_owned()) });
    }
    let level = generation::level_name(generation::level_written_for(code, role)).to_lowercase();
    let facts = [
        ("IS_POLICY", role == Role::Policy),
        ("WRITTEN_FOR_L1D", level == "l1d"),
        ("CROSSES_PAGES", generation::is_for_virtual_addresses(code)),
    ];
    let facts = facts.map(|(name, holds)| format!("#define BADCO_{name} {holds}\n")).concat();
    let text = format!(
        "{start}{facts}#define BADCO_PREFETCHER(hook) {level}_prefetcher_##hook\n#include \"badco/member_adapter.h\"\nBADCO_EXPORT({symbol}, {adapter})\n"
    );
    Ok(Entry { sources: sources.clone(), symbol, text, includes: None })
}
