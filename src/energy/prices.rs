//! The energy of each event and the leakage of each part: `configs/energy.toml`, and the user's changes to it.

use crate::base::{Error, Result};
use crate::config::table::{self, Table, flatten};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use std::ops::RangeInclusive;
use std::path::Path;

/// Energies are in picojoules, and leakage is in milliwatts.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Energies {
    pub(super) core: CoreEnergies,
    pub(super) l1: CacheEnergies,
    pub(super) l2: CacheEnergies,
    pub(super) llc: CacheEnergies,
    pub(super) network: NetworkEnergies,
    pub(super) dram: DramEnergies,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct CoreEnergies {
    pub instruction: f64,
    pub leakage: f64,
    pub itlb: f64,
    pub dtlb: f64,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct CacheEnergies {
    kibibytes: f64,
    exponent: f64,
    pub read: f64,
    pub write: f64,
    pub leakage: f64,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct NetworkEnergies {
    pub byte_hop: f64,
    pub leakage: f64,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct DramEnergies {
    pub activation: f64,
    pub read: f64,
    pub write: f64,
    pub leakage: f64,
}

impl CacheEnergies {
    pub fn at_size(self, bytes: u64) -> Self {
        let kibibytes = bytes as f64 / 1024.0;
        let growth = kibibytes / self.kibibytes;
        let [read, write] = [self.read, self.write].map(|energy| energy * growth.powf(self.exponent));
        Self { kibibytes, read, write, leakage: self.leakage * growth, ..self }
    }
}

impl Default for Energies {
    fn default() -> Self {
        toml::from_str(Self::BUILT_IN).expect("the built-in energies are valid")
    }
}

impl Energies {
    pub const BUILT_IN: &str = include_str!("../../configs/energy.toml");

    /// The keys that the file leaves out keep their built-in values.
    pub fn read(path: &Path) -> Result<Self> {
        let (given, _) = table::read(path, "`badco list energies` prints a valid file")?;
        let mut all: Table = toml::from_str(Self::BUILT_IN).expect("the built-in energies are valid");
        let known: Vec<String> = flatten(&all).into_iter().map(|(key, _)| key).collect();
        // `badco list energies --json` has them under a name, beside its schema.
        for (key, value) in flatten(given.get("energies").and_then(Value::as_object).unwrap_or(&given)) {
            let Some((section, name)) = key.split_once('.').filter(|_| known.contains(&key)) else {
                return Err(Error::unknown(path.display(), "key", &key, &known));
            };
            let range = range_of(name);
            let number = value.as_f64().or_else(|| value.as_str()?.trim().parse().ok());
            all[section][name] = number.filter(|number| range.contains(number)).map(Value::from).ok_or_else(|| {
                let remedy = format!("give a number from {} to {}, with no unit", range.start(), range.end());
                Error::input(format!("{}: {key}", path.display()), format!("{value} is no such figure"), remedy)
            })?;
        }
        Ok(serde_json::from_value(all.into()).expect("each value was checked"))
    }
}

fn range_of(name: &str) -> RangeInclusive<f64> {
    match name {
        "exponent" => 0.0..=1.0,
        "kibibytes" => 1.0..=1e8,
        _ => 0.0..=1e6,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(200))]

        #[test]
        fn a_damaged_file_gives_finite_energies_or_is_bad_input(text in crate::testing::damaged(Energies::BUILT_IN.into())) {
            let file = tempfile::NamedTempFile::new().unwrap();
            std::fs::write(&file, text).unwrap();
            match Energies::read(file.path()) {
                Ok(energies) => prop_assert!(energies.llc.at_size(16 << 30).read.is_finite()),
                Err(error) => prop_assert_eq!(error.exit_code(), 2),
            }
        }
    }
}
