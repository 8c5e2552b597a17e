//! Reads results from studies, CSV files and ChampSim's logs.

use super::collector::{Collector, Row};
use super::{Background, ChampSimLog, Results};
use crate::base::console;
use crate::base::error::{Error, Result};
use crate::base::sheet::Sheet;
use crate::study::sweep::Study;
use std::path::{Path, PathBuf};

/// How deep a folder is searched for logs.
const MOST_LEVELS: usize = 4;
const BAD_IPC: &str = "an IPC must be above zero and below a million: run it again, or delete that run's rows";

/// `designs` are the names that the user asked for, by which logs are told apart.
pub fn load(paths: &[PathBuf], designs: &[&str], mut cores: Option<usize>) -> Result<Results> {
    let (mut collector, mut background) = (Collector::default(), Background::default());
    for path in paths {
        if Study::is_one(path) {
            let study = Study::open(path)?;
            read_study(&study, &mut collector)?;
            (background, cores) = (study.background(), cores.or(Some(study.manifest.settings.cores)));
        } else if path.is_dir() {
            read_logs(path, designs, &mut collector)?;
        } else if ChampSimLog::is_one(path) {
            add_log(path, &ChampSimLog::read(path)?, designs, &mut collector)?;
        } else {
            read_table(path, &mut collector)?;
        }
    }
    let others = if paths.len() > 1 { format!(" and {} more", paths.len() - 1) } else { String::new() };
    collector.finish(&format!("{}{others}", paths[0].display()), cores, background)
}

fn read_table(path: &Path, collector: &mut Collector) -> Result<()> {
    let sheet = Sheet::open(path, &["design", "workload", "program", "ipc"])?;
    let mpki = ["llc_mpki", "mpki"].into_iter().find(|name| sheet.column(name).is_some());
    sheet.for_each_row(|row| {
        let (design, workload, program) = (row.text("design")?, row.text("workload")?, row.text("program")?);
        let llc_mpki = mpki.and_then(|name| row.number(name).ok());
        collector
            .add(Row { design, workload, program, ipc: row.number("ipc")?, llc_mpki })
            .map_err(|cause| row.reject(cause, BAD_IPC))
    })
}

/// Reads the journals, as `results.csv` is behind them while a sweep runs.
fn read_study(study: &Study, collector: &mut Collector) -> Result<()> {
    let (path, records) = (&study.folder, study.records()?);
    if let missing @ 1.. = study.manifest.planned_runs.saturating_sub(study.rows(&records).count()) {
        console::warn(format!(
            "{} is unfinished: {missing} runs are missing; run its sweep, or its other shards, again",
            path.display()
        ));
    }
    for (design, record) in study.rows(&records) {
        let workload = record.programs.join("+");
        for (program, core) in record.programs.iter().zip(&record.cores) {
            let row = Row { design, workload: &workload, program, ipc: core.ipc(), llc_mpki: Some(core.llc_mpki()) };
            collector.add(row).map_err(|cause| Error::damaged(path.display(), cause))?;
        }
    }
    Ok(())
}

/// One run that has not finished does not hide the others.
fn read_logs(folder: &Path, designs: &[&str], collector: &mut Collector) -> Result<()> {
    let mut logs = files_under(folder, MOST_LEVELS)?;
    logs.retain(|path| ChampSimLog::is_one(path));
    if logs.is_empty() {
        return Err(Error::input(
            folder.display(),
            "this is neither a study nor a folder of ChampSim logs",
            "give one of those, or a CSV file",
        ));
    }
    for path in logs {
        match ChampSimLog::read(&path) {
            Ok(log) => add_log(&path, &log, designs, collector)?,
            Err(error) => console::warn(error),
        }
    }
    Ok(())
}

fn files_under(folder: &Path, levels: usize) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for path in crate::base::atomic::list_folder(folder)? {
        files.extend(if path.is_dir() && levels > 1 { files_under(&path, levels - 1)? } else { vec![path] });
    }
    Ok(files)
}

fn add_log(path: &Path, log: &ChampSimLog, designs: &[&str], collector: &mut Collector) -> Result<()> {
    let (design, workload) = (design_of(path, designs), path.display().to_string());
    for core in &log.cores {
        let row = Row { design: &design, workload: &workload, program: &core.program, ipc: core.ipc, llc_mpki: None };
        collector.add(row).map_err(|cause| Error::input(path.display(), cause, BAD_IPC))?;
    }
    Ok(())
}

/// A log does not say what was simulated, so its path must: the longest wanted name among the
/// words of the file's name, or of the nearest folder; or else the file name's first word.
fn design_of(path: &Path, wanted: &[&str]) -> String {
    let words = |text: &str| -> Vec<String> {
        text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).map(str::to_lowercase).collect()
    };
    let parts: Vec<Vec<String>> = path.iter().rev().map(|part| words(&part.to_string_lossy())).collect();
    let named_in = |part: &Vec<String>| {
        let occurs =
            |name: &&&str| !words(name).is_empty() && part.windows(words(name).len()).any(|run| run == words(name));
        wanted.iter().filter(occurs).max_by_key(|name| name.len()).map(|name| (*name).to_owned())
    };
    parts
        .iter()
        .find_map(named_in)
        .or_else(|| parts.concat().into_iter().find(|word| word != "solo"))
        .unwrap_or_default()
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

    #[test]
    fn a_log_is_assigned_to_the_design_that_its_path_names() {
        for (path, design) in [
            ("solo_lru_gcc.txt", "lru"),
            ("lru/ta-dip_mix1.txt", "ta-dip"),
            ("DIP/mix1.log", "dip"),
            ("solo_ucp_1", "ucp"),
        ] {
            assert_eq!(design_of(Path::new(path), &["lru", "dip", "ta-dip"]), design);
        }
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
