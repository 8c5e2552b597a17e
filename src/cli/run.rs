//! `badco run`

use super::options::{MachineOptions, SimulationOptions, StopOptions};
use super::programs;
use crate::base::console;
use crate::base::error::{Error, Result};
use crate::config::MOST_CORES;
use crate::report::run::RunReport;
use crate::study::mix::Mix;
use clap::Args;
use std::path::PathBuf;

/// Simulate one workload, with one program on each core
#[derive(Args)]
#[command(after_help = "Examples:\n  badco run @gcc @xz @sqlite @sort --set llc.policy=drrip\n  \
                        badco run 429.mcf-184B.champsimtrace.xz --cores 4 --warmup 10M --instructions 50M")]
pub struct Arguments {
    #[arg(required = true, value_name = "PROGRAM", help = programs::help("A trace or a model"))]
    programs: Vec<PathBuf>,
    /// Repeat the programs in order to fill this many cores
    #[arg(long, value_name = "K")]
    cores: Option<usize>,
    /// Skip the solo runs, and with them the speedup metrics
    #[arg(long)]
    no_solo: bool,
    #[command(flatten)]
    machine: MachineOptions,
    #[command(flatten)]
    simulation: SimulationOptions,
    #[command(flatten)]
    stop: StopOptions,
}

impl Arguments {
    pub fn execute(&self, seed: u64) -> Result<RunReport> {
        let (paths, placement) = programs::distinct(&self.path_per_core()?);
        let stop = self.stop.rule()?;
        let machine = self.machine.resolve(placement.len())?;
        let programs = self.simulation.preparation(&machine).prepare(&paths)?;
        let mix = Mix { machine: &machine, programs: &programs, placement: &placement, seed, stop };
        let result = mix.simulate(!self.no_solo)?;
        if !result.outcome.filled_llc(&machine) {
            console::warn(format!(
                "the LLC never filled ({:.0}% of it was used), so every replacement policy gives about the same result; \
                 use longer traces or a smaller llc.size",
                100.0 * result.outcome.shared.llc_occupancy
            ));
        }
        Ok(RunReport::new(&mix, self.simulation.engine, &result))
    }

    fn path_per_core(&self) -> Result<Vec<PathBuf>> {
        let paths = programs::expand(&self.programs)?;
        let cores = self.cores.unwrap_or(paths.len());
        if !(paths.len()..=MOST_CORES).contains(&cores) {
            let cause = format!("{} programs cannot run on {cores} cores", paths.len());
            return Err(Error::input(
                "--cores",
                cause,
                format!("give each program a core, and use at most {MOST_CORES}"),
            ));
        }
        Ok(paths.into_iter().cycle().take(cores).collect())
    }
}
