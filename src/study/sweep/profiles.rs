//! Which designs of a sweep run for long enough to pay for compiling their modules with a profile.

use super::runner::Sweep;
use crate::base::{Error, Progress, Result, console, parse_count};
use crate::engine::{Program, Run};
use crate::module;
use itertools::Itertools;
use rayon::prelude::*;

/// Two more compilations take about as long as a profile saves over a quarter of this.
const WORTH_A_PROFILE: u64 = 1_000_000_000;
const VARIABLE: &str = "BADCO_PROFILE_FROM";
/// So many of a design's runs are tried, on so many instructions of each program.
const TRAINING_RUNS: usize = 3;
const TRAINING_INSTRUCTIONS: u64 = 500_000;

fn threshold() -> Result<u64> {
    let Some(text) = std::env::var(VARIABLE).ok().filter(|text| !text.is_empty()) else { return Ok(WORTH_A_PROFILE) };
    parse_count(&text)
        .map_err(|cause| Error::input(VARIABLE, cause, "set it to a number of instructions, such as 100M"))
}

impl Sweep {
    /// Before these runs are made. It goes by all runs of the sweep, so that every shard decides alike.
    pub(super) fn profile_modules(&self, pending: &[usize]) -> Result<()> {
        let (threshold, cores) = (threshold()?, self.manifest.settings.cores);
        let designs = pending.iter().map(|&run| self.design_of(run)).sorted().dedup();
        for (number, design) in
            designs.map(|number| (number, &self.designs[number])).filter(|(_, own)| own.machine.has_modules())
        {
            let own = self.wanted_runs().filter(|&run| self.design_of(run) == number).map(|run| self.parts(run).1);
            let mixes = Vec::from_iter(own.filter(|workload| workload.len() == cores));
            let length =
                mixes.iter().copied().flatten().map(|&program| design.programs[program as usize].length()).sum::<u64>();
            if mixes.is_empty() || length < threshold {
                continue;
            }
            let tried = Vec::from_iter(mixes.iter().step_by(mixes.len().div_ceil(TRAINING_RUNS)));
            let train = |workload: &&&Vec<u32>| {
                let short = Vec::from_iter(
                    workload.iter().map(|&own| design.programs[own as usize].shortened(TRAINING_INSTRUCTIONS)),
                );
                let programs: Vec<&Program> = short.iter().collect();
                Ok(Run::new(&design.machine, &programs, self.manifest.settings.seed)
                    .simulate(&Progress::hidden())?
                    .0
                    .cores)
            };
            let key = format!("{} {:?}", design.id, Vec::from_iter(tried.iter().map(|workload| self.names(workload))));
            if module::optimise(&design.machine, cores, &key, || {
                tried.par_iter().map(train).collect::<Result<Vec<_>>>()
            })? {
                console::note(format!("note: the modules of `{}` are compiled with a profile", design.name));
            }
        }
        Ok(())
    }
}
