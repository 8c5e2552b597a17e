//! Reads results from studies, CSV files and ChampSim's logs.

use super::collector::{BAD_IPC, Collector, Row};
use super::run::StatedWindow;
use super::{AuditRuns, Background, ChampSimLog, KnownErrors, Results, headings, logs};
use crate::base::{Error, Result, console, ensure};
use crate::config::Differences;
use crate::energy::Energies;
use crate::engine::StopRule;
use crate::study::scores;
use crate::study::sweep::{Manifest, Pricing, ProgramEntry, Settings, Study};
use itertools::{Itertools, chain};
use rustc_hash::{FxHashMap, FxHashSet};
use std::path::{Path, PathBuf};

/// `designs` are the names that the user asked for, by which logs are told apart.
pub fn load(paths: &[PathBuf], designs: &[&str], cores: Option<usize>) -> Result<Results> {
    read(paths, designs, cores, &|_| Ok(Vec::new()))
}

/// As `load`, with the energy of a study's runs: by these energies, or else by its own.
pub fn load_priced(
    paths: &[PathBuf],
    designs: &[&str],
    cores: Option<usize>,
    energies: Option<Energies>,
) -> Result<Results> {
    for path in paths.iter().filter(|_| energies.is_some()) {
        let cause = "--energy needs the counts that a study keeps";
        ensure(Study::is_one(path), path.display(), cause, "give the study's folder")?;
    }
    read(paths, designs, cores, &|study| study.pricings(energies))
}

type Pricer<'a> = &'a dyn Fn(&Study) -> Result<Vec<Pricing>>;

fn read(paths: &[PathBuf], designs: &[&str], mut cores: Option<usize>, pricings: Pricer) -> Result<Results> {
    let (mut collector, mut background) = (Collector::default(), Background::default());
    let (mut studies, mut found) = (Vec::new(), Vec::new());
    for (source, path) in paths.iter().enumerate() {
        if Study::is_one(path) {
            let study = Study::open(path)?;
            study.warn_of_edits();
            read_study(source, &study, &pricings(&study)?, &mut collector)?;
            background.extend(background_of(&study)?);
            study.manifest.programs.iter().filter_map(ProgramEntry::warning).for_each(|own| collector.warn(own));
            cores = cores.or(Some(study.manifest.settings.cores));
            collector.sequential_seed = study.sequential_seed().filter(|_| paths.len() == 1);
            studies.push(study);
        } else if let Some(inner) = scores::studies_in(path).first() {
            let remedy = format!("give one of them, such as {}", inner.display());
            return Err(Error::input(path.display(), "this is a folder of studies", remedy));
        } else if path.is_dir() || ChampSimLog::is_one(path) {
            found.extend(logs::find(source, path, &mut collector)?);
        } else {
            let Background { audit, offered_programs, .. } = read_table(source, path, &mut collector)?;
            background.offered_programs = background.offered_programs.max(offered_programs);
            background.audit.extend(study_around(path).map_or(Ok(audit), |study| AuditRuns::of(&study))?);
        }
    }
    studies.iter().skip(1).filter_map(|study| contrast(&studies[0], study)).for_each(|message| collector.warn(message));
    logs::add(found, designs, &mut collector)?;
    collector.finish(paths, cores, background)
}

/// Returns what it says of its models' errors, and of the programs that its own were drawn from.
fn read_table(source: usize, path: &Path, collector: &mut Collector) -> Result<Background> {
    let (table, mut background) = (headings::open_table(path)?, Background::default());
    let [mpki, warmup, instructions] =
        [["llc_mpki", "mpki"], ["warmup", "warmup_instructions"], ["instructions", "simulation_instructions"]]
            .map(|names| names.into_iter().find_map(|name| table.column(name)));
    let energy = ["energy.nanojoules_per_instruction", "energy.energy_delay_product"].map(|name| table.column(name));
    let (mut seen, file) = (FxHashSet::default(), path.display());
    table.for_each_row(|row| {
        let energy = row.optional_number(energy[0]).zip(row.optional_number(energy[1])).map(Into::into);
        let [design, workload, program] = headings::names_in(&table, row)?;
        if headings::is_summary(program) {
            console::note_once(format!("{file}: passed over as a summary of the others: the rows of `{program}`"));
            return Ok(());
        }
        let is_new = table.column("workload").is_some() || seen.insert([design, program].map(str::to_lowercase));
        let remedy = "keep one, or give mixes the columns `workload` and `program`";
        row.ensure(is_new, format_args!("{program} has a second row under {design}"), remedy)?;
        let (ipc, llc_mpki) = (row.number("ipc")?, row.optional_number(mpki));
        let window =
            StatedWindow { warmup: row.optional_count(warmup), instructions: row.optional_count(instructions) };
        let clock = row.optional_count(table.column("clock_mhz"));
        if let check @ Some(0.0..1e3) = row.optional_number(table.column("model_error")) {
            background.audit.checks.insert(program.to_owned(), KnownErrors { check, trial: None });
        }
        let drawn_from = row.optional_count(table.column("drawn_from")).unwrap_or(0).min(u32::MAX.into());
        background.offered_programs = background.offered_programs.max(drawn_from as usize);
        let core = Row { design, workload, tag: None, program, ipc, clock, llc_mpki, window, energy };
        collector.add(source, core).map_err(|cause| row.reject(cause, BAD_IPC))
    })?;
    Ok(background)
}

/// What sets two studies apart besides their designs. Windows are compared run by run.
fn contrast(first: &Study, second: &Study) -> Option<String> {
    let (ours, theirs) = (&first.manifest, &second.manifest);
    let settings =
        Differences::between(&ours.settings, &theirs.settings).among(|key| !["warmup", "instructions"].contains(&key));
    let is_replaced =
        |own: &&ProgramEntry| theirs.programs.iter().any(|other| other.name == own.name && other.digest != own.digest);
    let traces = ours.programs.iter().filter(is_replaced).map(|own| format!("another trace of {}", own.name));
    let changes = chain!(settings.map(|changes| changes.to_string()), traces).join("; ");
    let [first, second] = [first, second].map(|study| study.folder.display());
    let message = format!("More than the design differs between {first} and {second}: the first has {changes}.");
    (!changes.is_empty()).then_some(message)
}

/// Reads the journals, as `results.csv` is behind them while a sweep runs.
fn read_study(source: usize, study: &Study, pricings: &[Pricing], collector: &mut Collector) -> Result<()> {
    let (path, records) = (study.folder.display(), study.records()?);
    if let missing @ 1.. = study.manifest.planned_runs.saturating_sub(study.rows(&records).count()) {
        console::warn(format!(
            "{path} is unfinished: {missing} runs are missing; run its sweep, or its other shards, again"
        ));
    }
    let Settings { window, stop, .. } = study.manifest.settings;
    let designs = &study.manifest.designs;
    let numbers: FxHashMap<&str, usize> = designs.iter().map(|design| design.name.as_str()).zip(0..).collect();
    for (design, record) in study.rows(&records) {
        let (workload, number) = (&record.programs.join("+"), numbers[design]);
        let (clock, pricing) = (designs[number].clock(), pricings.get(number));
        for (index, (program, core)) in record.programs.iter().zip(&record.cores).enumerate() {
            let energy = pricing.and_then(|pricing| record.energy(index, pricing)?.figures());
            let energy = energy.map(|energy| [energy.nanojoules_per_instruction, energy.energy_delay_product]);
            // Under the other rules, how much a core runs depends on the design.
            let instructions = if stop == StopRule::Thesis { Some(core.instructions) } else { window.instructions };
            let window = StatedWindow { warmup: Some(window.warmup), instructions };
            let (ipc, llc_mpki) = (core.ipc(), Some(core.llc_mpki()));
            let row = Row { design, workload, tag: None, program, ipc, clock, llc_mpki, window, energy };
            collector.add(source, row).map_err(|cause| Error::damaged(&path, cause))?;
        }
    }
    Ok(())
}

fn background_of(study: &Study) -> Result<Background> {
    let Manifest { ref programs, has_listed_workloads, offered_programs, .. } = study.manifest;
    let paths = programs.iter().map(|program| (program.name.clone(), program.path.clone())).collect();
    let sequence = study.manifest.sequence.clone().unwrap_or_default();
    Ok(Background { has_listed_workloads, offered_programs, paths, sequence, audit: AuditRuns::of(study)? })
}

/// The study whose own table this is.
fn study_around(table: &Path) -> Option<Study> {
    let folder = table.parent().filter(|_| table.ends_with("results.csv"))?;
    Study::open(&Path::new(".").join(folder)).ok()
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    const TABLE: &str =
        "design,workload,program,ipc\nlru,a+b,a,0.5\nlru,a+b,b,1\nlru,a,a,1\nlru,b,b,2\ndip,b+a,b,2\ndip,b+a,a,0.5\n";

    fn load_text(text: &[u8]) -> Result<Results> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, text).unwrap();
        load(&[file.path().to_owned()], &[], None)
    }

    #[test]
    fn workloads_are_matched_by_their_programs() {
        let results = load_text(TABLE.as_bytes()).unwrap();
        assert_eq!((results.workloads.len(), results.designs[1].ipcs(0)), (1, Some(&[0.5, 2.0][..])));
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(400))]

        #[test]
        fn a_damaged_table_loads_or_is_bad_input(bytes in crate::testing::damaged(TABLE.into())) {
            match load_text(&bytes) {
                Ok(results) => prop_assert!(results.workloads.iter().all(|workload| workload.programs.len() == results.population().cores)),
                Err(error) => prop_assert_eq!(error.exit_code(), 2),
            }
        }
    }
}
