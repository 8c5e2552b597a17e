//! Predictions against the detailed engine.

use super::Explorer;
use crate::base::{Progress, Result};
use crate::config::Design;
use crate::stats::error::{Errors, relative_error};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

/// One design. Each list has a CPI for each core.
#[derive(Serialize, Deserialize)]
pub struct Check {
    pub name: String,
    pub detailed_cpi: Vec<f64>,
    pub cpi: Vec<f64>,
    /// From the base machine's one CPI stack, with its parts scaled to this design's latencies.
    pub fixed_stack_cpi: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
pub struct Verification {
    pub cpi_error: Errors,
    pub fixed_stack_error: Errors,
    pub designs: Vec<Check>,
}

impl Verification {
    /// Also returns the seconds that one thread takes to simulate a design, on average.
    pub fn of(explorer: &Explorer, designs: &[&Design]) -> Result<(Self, f64)> {
        let (of_base, analyses) = (explorer.predict(explorer.base())?, &explorer.structures[0].analyses);
        let progress = Progress::new("verifying", Some(designs.len() as u64));
        let check = |Design { name, machine, .. }: &Design| {
            let (outcome, seconds) = explorer.workload.simulate(analyses, machine, explorer.seed)?;
            progress.advance(1);
            let check = Check {
                name: name.clone(),
                detailed_cpi: outcome.cores.iter().map(|core| core.ipc().recip()).collect(),
                cpi: explorer.predict(machine)?.iter().map(|prediction| prediction.cpi).collect(),
                fixed_stack_cpi: of_base.iter().map(|prediction| prediction.stack(machine).iter().sum()).collect(),
            };
            Ok((check, seconds))
        };
        let checked = designs.par_iter().with_max_len(1).map(|design| check(design));
        let (designs, seconds): (Vec<Check>, Vec<f64>) = checked.collect::<Result<_>>()?;
        let errors = |of: fn(&Check) -> &[f64]| {
            let pairs = designs.iter().flat_map(|check| of(check).iter().zip(&check.detailed_cpi));
            pairs.map(|(&cpi, &detailed)| relative_error(cpi, detailed)).collect()
        };
        let (cpi_error, fixed_stack_error) = (errors(|check| &check.cpi), errors(|check| &check.fixed_stack_cpi));
        Ok((Self { cpi_error, fixed_stack_error, designs }, seconds.iter().sum::<f64>() / seconds.len() as f64))
    }
}
