//! A sweep's programs. All designs of a study are compared, also those that the sweep does not name, so all of them
//! have a say in the engine that each program runs on.

use super::manifest::{Manifest, Settings};
use super::store::Study;
use crate::base::{Result, console};
use crate::config::{CoreConfig, Machine};
use crate::engine::{Preparation, Program, Trial};
use rayon::prelude::*;
use std::path::PathBuf;
use std::sync::Arc;

pub struct Programs<'a> {
    paths: &'a [PathBuf],
    settings: Settings,
    /// `--until` adds a few at a time, and speaks of them all at its end.
    are_added: bool,
    machines: Vec<Machine>,
    /// For each design that the sweep names.
    prepared: Vec<Arc<Vec<Program>>>,
}

impl<'a> Programs<'a> {
    /// `study` has the sweep added, and `manifest` is of the sweep alone. It learns what each program runs on.
    pub fn prepare(study: &Study, manifest: &mut Manifest, paths: &'a [PathBuf]) -> Result<Self> {
        let resolved = |manifest: &Manifest| -> Result<Vec<Machine>> {
            manifest.designs.par_iter().map(|design| design.resolved(&design.name)).collect()
        };
        let (settings, machines) = (manifest.settings, resolved(&study.manifest)?);
        let mut programs =
            Self { paths, settings, are_added: manifest.sequence.is_some(), machines, prepared: Vec::new() };
        let named = resolved(manifest)?;
        programs.prepared = programs.preparation().prepare_each(named.iter().map(|machine| &machine.core), paths)?;
        for (index, entry) in manifest.programs.iter_mut().enumerate() {
            let errors = programs.prepared.iter().filter_map(|programs| programs[index].model_error());
            entry.model_error = errors.map(f64::abs).reduce(f64::max);
            entry.checks_hold = programs.prepared.iter().all(|programs| programs[index].warnings().is_empty());
            entry.trial_error = programs.prepared[0][index].trial_error();
            entry.basis = programs.prepared[0][index].basis();
        }
        programs.prepared[0].iter().flat_map(Program::warnings).for_each(console::warn);
        Ok(programs)
    }

    pub fn for_core(&self, core: &CoreConfig) -> Result<Arc<Vec<Program>>> {
        let known = self.prepared.iter().find(|programs| programs[0].core == *core).cloned();
        known.map_or_else(|| self.preparation().prepare(core, self.paths).map(Arc::new), Ok)
    }

    fn preparation(&self) -> Preparation<'_> {
        let Settings { engine, method, window, seed, cores, .. } = self.settings;
        let mut preparation = Preparation::among(Trial { machines: &self.machines, seed }, engine, method, window);
        preparation.is_quiet = self.are_added;
        preparation.for_mixes(self.machines.iter(), cores)
    }
}
