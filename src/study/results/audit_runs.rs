//! The runs of a study's audit, as its readers need them.

use crate::base::Result;
use crate::engine::Engine;
use crate::study::sweep::{ProgramEntry, Study};
use std::collections::BTreeMap;

/// Each core's instructions in a microsecond: on the study's engine, and on the detailed one.
pub type Speeds = [Vec<f64>; 2];

/// What a program's model showed before the sweep, as far as it was measured.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct KnownErrors {
    /// In CPI.
    pub check: Option<f64>,
    /// In a speedup.
    pub trial: Option<f64>,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct AuditRuns {
    /// How many times shorter than the study's its windows are.
    pub divisor: u64,
    /// By design, then by the workload's programs.
    pub designs: BTreeMap<String, BTreeMap<Vec<String>, Speeds>>,
    /// For each program that ran on a model.
    pub checks: BTreeMap<String, KnownErrors>,
}

impl AuditRuns {
    pub fn of(study: &Study) -> Result<Self> {
        let (manifest, mut designs) = (&study.manifest, BTreeMap::new());
        let [own, detailed] = study.audit_records(manifest.audit_divisor)?;
        for design in &manifest.designs {
            let Some((own, detailed)) = own.of(&design.id, &design.code).zip(detailed.of(&design.id, &design.code))
            else {
                continue;
            };
            let clock = design.clock().unwrap_or(1) as f64;
            let pairs = own.iter().filter_map(|(names, own)| Some((names, [own, detailed.get(names)?])));
            let speeds = pairs.map(|(names, pair)| {
                (names.clone(), pair.map(|record| record.cores.iter().map(|core| core.ipc() * clock).collect()))
            });
            designs.insert(design.name.clone(), speeds.collect());
        }
        let is_modelled =
            |program: &&ProgramEntry| manifest.settings.engine != Engine::Detailed && !program.is_detailed();
        let modelled = manifest.programs.iter().filter(is_modelled);
        let known = |program: &ProgramEntry| KnownErrors { check: program.model_error, trial: program.trial_error };
        let checks = modelled.map(|program| (program.name.clone(), known(program))).collect();
        Ok(Self { divisor: manifest.audit_divisor, designs, checks })
    }

    /// Adds another study's. Audits on windows of different lengths cannot be paired, so the first one's stands.
    pub(super) fn extend(&mut self, other: Self) {
        let has_other = !self.checks.is_empty();
        self.checks.extend(other.checks);
        // A trial speaks only for the designs of its own study.
        self.checks.values_mut().filter(|_| has_other).for_each(|known| known.trial = None);
        if self.designs.is_empty() || self.divisor == other.divisor {
            self.divisor = other.divisor;
            other.designs.into_iter().for_each(|(name, runs)| self.designs.entry(name).or_default().extend(runs));
        }
    }
}
