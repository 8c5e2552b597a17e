//! A few runs of a sweep on the quick engine, made again on the model engine.

use super::Sweep;
use super::journal::Record;
use crate::base::{Progress, Result};
use crate::engine::Engine;
use crate::stats::error::{Errors, relative_error};
use crate::stats::moments::Moments;
use rayon::prelude::*;
use serde::Serialize;

/// Each under the baseline and one other design.
const WORKLOADS: usize = 3;

#[derive(Serialize)]
pub struct SpotCheck {
    pub runs: usize,
    pub cpi_error: Errors,
    /// Absent if there is one design.
    pub speedup_error: Option<Errors>,
}

impl Sweep {
    /// Absent on the other engines.
    pub fn spot_check(&self) -> Result<Option<SpotCheck>> {
        if self.manifest.settings.engine != Engine::Quick {
            return Ok(None);
        }
        let (chosen, records) = (self.runs_to_check(), self.study.records()?);
        let progress = Progress::new("checking on the model engine", Some(chosen.len() as u64));
        let check = |&run: &usize| self.simulate_on(run, Engine::Model).inspect(|_| progress.advance(1));
        let references: Vec<Record> = chosen.par_iter().with_max_len(1).map(check).collect::<Result<_>>()?;
        let errors_of = |(&run, reference): (&usize, &Record)| -> Vec<f64> {
            let cores = self.stored(run, &records).into_iter().flat_map(|record| &record.cores).zip(&reference.cores);
            cores.map(|(own, reference)| relative_error(reference.ipc(), own.ipc())).collect()
        };
        let errors: Vec<Vec<f64>> = chosen.iter().zip(&references).map(errors_of).collect();
        let of_speedup = |pair: &[Vec<f64>]| {
            Moments::of(pair[0].iter().zip(&pair[1]).map(|(before, after)| relative_error(1.0 + before, 1.0 + after)))
                .mean
        };
        let speedup_error = (self.manifest.designs.len() > 1).then(|| errors.chunks(2).map(of_speedup).collect());
        Ok(Some(SpotCheck { runs: chosen.len(), cpi_error: errors.concat().into_iter().collect(), speedup_error }))
    }

    fn runs_to_check(&self) -> Vec<usize> {
        let designs = self.manifest.designs.len();
        let mut workloads: Vec<usize> = (0..self.planned() / designs).collect();
        workloads.retain(|workload| self.parts(workload * designs).1.len() == self.manifest.settings.cores);
        workloads.sort_by_cached_key(|&workload| self.turn_of(workload));
        let others = (1..designs).cycle().map(Some).chain(std::iter::repeat(None));
        let runs = |(workload, other): (usize, Option<usize>)| {
            [0].into_iter().chain(other).map(move |design| workload * designs + design)
        };
        workloads.into_iter().take(WORKLOADS).zip(others).flat_map(runs).collect()
    }
}
