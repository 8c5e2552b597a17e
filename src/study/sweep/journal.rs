//! Finished runs, a checksummed line each. Every process appends to a file of its own, so a kill
//! or a full disk can cost the last line only.

use crate::base::error::{Error, Result};
use crate::base::{atomic, overwrite};
use crate::engine::Measurement;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct CoreRecord {
    pub instructions: u64,
    pub cycles: u64,
    pub restarts: u64,
    pub l2_misses: u64,
    pub llc_accesses: u64,
    pub llc_misses: u64,
    pub memory_reads: u64,
    pub memory_writes: u64,
}

impl CoreRecord {
    pub fn new(&Measurement { instructions, cycles, restarts, counters, .. }: &Measurement) -> Self {
        let (llc, memory) = (counters.llc.demand(), counters.memory);
        let (l2_misses, llc_accesses, llc_misses) = (counters.l2.demand().misses, llc.accesses(), llc.misses);
        Self {
            instructions,
            cycles,
            restarts,
            l2_misses,
            llc_accesses,
            llc_misses,
            memory_reads: memory.reads,
            memory_writes: memory.writes,
        }
    }

    pub fn ipc(&self) -> f64 {
        self.instructions as f64 / self.cycles as f64
    }

    pub fn llc_mpki(&self) -> f64 {
        1000.0 * self.llc_misses as f64 / self.instructions as f64
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Record {
    /// A design's id.
    pub design: String,
    pub programs: Vec<String>,
    pub cores: Vec<CoreRecord>,
    pub filled_llc: bool,
}

/// By design id, then by programs.
pub type Records = BTreeMap<String, BTreeMap<Vec<String>, Record>>;

/// A line that fails its checksum is a run that has not been made.
pub fn read_all(folder: &Path) -> Result<Records> {
    let mut records = Records::new();
    for path in if folder.exists() { atomic::list_folder(folder)? } else { Vec::new() } {
        overwrite::declare_input(&path)?;
        let bytes = std::fs::read(&path).map_err(|error| Error::reading(&path, error))?;
        for record in bytes.split(|&byte| byte == b'\n').filter_map(parse) {
            records.entry(record.design.clone()).or_default().entry(record.programs.clone()).or_insert(record);
        }
    }
    Ok(records)
}

fn checksum(json: &[u8]) -> String {
    format!("{:08x} ", crc32fast::hash(json))
}

fn parse(line: &[u8]) -> Option<Record> {
    let (stated, json) = line.trim_ascii_end().split_at_checked(9)?;
    (stated == checksum(json).as_bytes()).then(|| serde_json::from_slice(json).ok())?
}

pub struct Journal {
    path: PathBuf,
    file: Mutex<File>,
}

impl Journal {
    /// Its name is random, so that journals from several machines can be copied together.
    pub fn create(folder: &Path) -> Result<Self> {
        atomic::prepare_folder(folder)?;
        let path = folder.join(format!("{:016x}.runs", rand::random::<u64>()));
        let file = File::create_new(&path).map_err(|error| Error::writing(&path, error))?;
        Ok(Self { path, file: Mutex::new(file) })
    }

    pub fn append(&self, record: &Record) -> Result<()> {
        let json = serde_json::to_vec(record).expect("a record is plain data");
        let line = [checksum(&json).as_bytes(), &json, b"\n"].concat();
        let mut file = self.file.lock().expect("no writer panics");
        file.write_all(&line).map_err(|error| Error::writing(&self.path, error))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    fn record(number: usize) -> Record {
        Record { design: "d".into(), programs: vec![number.to_string()], cores: Vec::new(), filled_llc: true }
    }

    fn journal_bytes() -> Vec<u8> {
        let folder = tempfile::tempdir().unwrap();
        let journal = Journal::create(folder.path()).unwrap();
        (0..5).for_each(|number| journal.append(&record(number)).unwrap());
        std::fs::read(&journal.path).unwrap()
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(300))]

        #[test]
        fn damage_loses_runs_but_never_changes_one(bytes in crate::testing::damaged(journal_bytes())) {
            let written: Vec<Record> = (0..5).map(record).collect();
            prop_assert!(bytes.split(|&byte| byte == b'\n').filter_map(parse).all(|read| written.contains(&read)));
        }
    }
}
