//! A study's folder: `study.json`, the journals in `runs/`, and `results.csv` made from them.

use super::code::Code;
use super::journal::{self, Journal, Pricing, Record, Records};
use super::manifest::{DesignEntry, Manifest};
use crate::base::error::{Error, Result};
use crate::base::io::{atomic, overwrite, text};
use crate::base::ui::console;
use crate::config::MAX_CORES;
use crate::energy::Energies;
use crate::study::results::Background;
use std::collections::BTreeMap;
use std::fs::File;
use std::path::{Path, PathBuf};

const SCHEMA: u32 = 2;
const MANIFEST: &str = "study.json";
const JOURNALS: &str = "runs";
const TABLE: &str = "results.csv";

pub struct Study {
    pub folder: PathBuf,
    pub manifest: Manifest,
}

impl Study {
    pub fn is_one(folder: &Path) -> bool {
        folder.join(MANIFEST).is_file()
    }

    pub fn open(folder: &Path) -> Result<Self> {
        let path = folder.join(MANIFEST);
        overwrite::declare_input(&folder.join(TABLE))?;
        Ok(Self { folder: folder.to_owned(), manifest: text::from_versioned_json(&path, SCHEMA, &text::read(&path)?)? })
    }

    /// The study as it would be with a new sweep added. Nothing is written.
    pub fn preview(folder: &Path, new: &Manifest) -> Result<Self> {
        let place = folder.display().to_string();
        if Self::is_one(folder) {
            return Ok(Self {
                folder: folder.to_owned(),
                manifest: Self::open(folder)?.manifest.extended(&place, new)?,
            });
        }
        // Another process may have made the study since the look above.
        if [JOURNALS, TABLE].iter().any(|name| folder.join(name).exists()) && !Self::is_one(folder) {
            return Err(Error::input(
                place,
                format!("the folder holds results, but no {MANIFEST} that says how they were made"),
                "give a new folder",
            ));
        }
        Ok(Self { folder: folder.to_owned(), manifest: new.clone() })
    }

    /// Adds a new sweep. From now on, the results of these designs, by id, are those that this code makes.
    pub fn commit(folder: &Path, new: &Manifest, codes: &BTreeMap<&str, &Option<Code>>) -> Result<Self> {
        let _lock = lock(folder, "study")?;
        let mut study = Self::preview(folder, new)?;
        study.manifest.simulator = new.simulator.clone();
        for design in &mut study.manifest.designs {
            codes.get(design.id.as_str()).into_iter().for_each(|code| design.code.clone_from(code));
        }
        atomic::update(&folder.join(MANIFEST), &[text::versioned_json(SCHEMA, &study.manifest).as_bytes()])?;
        Ok(study)
    }

    pub fn records(&self) -> Result<Records> {
        journal::read_all(&self.folder.join(JOURNALS))
    }

    /// For what the modules of a run print. A hash keeps apart the names that a file cannot hold as they are.
    pub fn log_of(&self, design: &str, programs: &[String]) -> PathBuf {
        let safe = |name: &str| {
            let kept: String = name.chars().filter(|&c| c.is_alphanumeric() || "+-_".contains(c)).take(60).collect();
            if kept == name { kept } else { format!("{kept}-{:08x}", crc32fast::hash(name.as_bytes())) }
        };
        self.folder.join("logs").join(safe(design)).join(safe(&programs.join("+")) + ".log")
    }

    pub fn new_journal(&self) -> Result<Journal> {
        Journal::create(&self.folder.join(JOURNALS))
    }

    /// Each finished run with its design's name, in an order that depends on nothing else.
    pub fn rows<'a>(&'a self, records: &'a Records) -> impl Iterator<Item = (&'a str, &'a Record)> {
        let designs = self
            .manifest
            .designs
            .iter()
            .filter_map(|design| Some((design.name.as_str(), records.of(&design.id, &design.code)?)));
        designs.flat_map(|(name, runs)| runs.values().map(move |record| (name, record)))
    }

    /// For each design, with these energies or else its own.
    pub fn pricings(&self, energies: Option<Energies>) -> Result<Vec<Pricing>> {
        let energies = energies.or(self.manifest.energies).unwrap_or_default();
        let cores_per_program = MAX_CORES.min(self.manifest.settings.cores_per_program as usize);
        let pricing = |design: &DesignEntry| {
            let machine = design.resolved(&format!("{}: design {}", self.folder.display(), design.name))?;
            Ok(Pricing { machine, energies, cores_per_program })
        };
        self.manifest.designs.iter().map(pricing).collect()
    }

    /// What `results.csv` would hold now.
    pub fn table(&self) -> Result<String> {
        Ok(String::from_utf8_lossy(&super::table::csv(self, &self.records()?)?).into_owned())
    }

    /// Writes `results.csv` from all that any process has finished by now. Returns those runs.
    pub fn gather(&mut self) -> Result<Records> {
        let _lock = lock(&self.folder, "study")?;
        *self = Self::open(&self.folder)?;
        let records = self.records()?;
        atomic::update(&self.folder.join(TABLE), &[&super::table::csv(self, &records)?])?;
        Ok(records)
    }

    /// For those who read the results with a build in which a policy or a prefetcher has changed.
    pub fn warn_of_edits(&self) {
        let is_edited = |design: &&DesignEntry| match (&design.code, design.resolved(&design.name)) {
            (Some(code), Ok(machine)) => code.plug_ins != Code::of(&machine).plug_ins,
            _ => false,
        };
        let names: Vec<&str> =
            self.manifest.designs.iter().filter(is_edited).map(|design| design.name.as_str()).collect();
        if !names.is_empty() {
            console::warn(format!(
                "{}: the results of `{}` are from other versions of their policies or prefetchers than this build has; \
                 `sweep --redo` makes them again",
                self.folder.display(),
                names.join("`, `")
            ));
        }
    }

    pub fn background(&self) -> Background {
        let Manifest { settings, programs, has_listed_workloads, .. } = &self.manifest;
        let paths = programs.iter().map(|program| (program.name.clone(), program.path.clone())).collect();
        let model_errors = programs.iter().filter_map(|entry| Some((entry.name.clone(), entry.model_error?))).collect();
        Background { engine: Some(settings.engine), has_listed_workloads: *has_listed_workloads, paths, model_errors }
    }
}

/// Waits until no other process holds the lock of this name.
pub fn lock(folder: &Path, name: &str) -> Result<File> {
    atomic::prepare_folder(folder)?;
    atomic::lock(&folder.join(format!(".{name}.lock")))
}
