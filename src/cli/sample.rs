//! `badco sample`

use super::options::positive_count;
use super::options::results::{ComparisonOptions, RESULTS_HELP, StrataOptions};
use crate::base::io::overwrite;
use crate::base::{Result, console};
use crate::report::study::sample::SampleReport;
use crate::stats::Generator;
use crate::study::curves::Curves;
use crate::study::picks::Picks;
use crate::study::sampling::Method;
use clap::Args;
use rand::SeedableRng;
use std::path::PathBuf;

/// Pick the few workloads to simulate in detail
#[derive(Args)]
#[command(after_help = "Examples:\n  badco sample study --baseline lru --candidate drrip --size 20 -o picks.json\n  \
                        badco sample study --size 20 --command 'bin/champsim_{design} {traces} > {design}_{workload}.txt' > run.sh")]
pub struct Arguments {
    #[arg(required = true, help = RESULTS_HELP)]
    results: Vec<PathBuf>,
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    method: Method,
    /// How many workloads to pick
    #[arg(long, value_name = "W", value_parser = positive_count)]
    size: u64,
    /// Write the picks, as JSON or, for NAME.csv, as CSV
    #[arg(long, short, value_name = "PICKS")]
    output: Option<PathBuf>,
    /// Print only a shell command for each pick. {programs}, {traces}, {workload}, {cores}, {number} and
    /// {0}, {1}... are filled in, safely quoted; with {design}, each pick gets a command for both designs
    #[arg(long, value_name = "TEMPLATE")]
    command: Option<String>,
    /// Add commands for the solo runs, which the speedup metrics need
    #[arg(long, requires = "command")]
    with_solos: bool,
    /// How often each sample size is drawn to measure its confidence [default: 100 to 4,000, by size]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(2..=1_000_000))]
    repeats: Option<u64>,
    #[command(flatten)]
    comparison: ComparisonOptions,
    #[command(flatten)]
    strata: StrataOptions,
}

impl Arguments {
    pub fn execute(&self, seed: u64) -> Result<SampleReport> {
        self.output.iter().try_for_each(|path| overwrite::declare_output(path))?;
        let results = self.comparison.load(&self.results)?;
        let comparison = self.comparison.comparison(&results)?;
        if comparison.moments().variance == 0.0 {
            console::warn(
                "d(w) has zero variance: it is the same on every workload, so any pick is as good as another",
            );
        }
        let sampler = self.strata.sampler(&comparison, &self.comparison)?;
        let plan = sampler.plan(self.method, self.size as usize)?;
        let picks = Picks::draw(&sampler, &plan, &mut Generator::seed_from_u64(seed));
        self.output.iter().try_for_each(|path| picks.save(path))?;
        let commands =
            self.command.as_ref().map(|template| picks.commands(template, self.with_solos, &results.background.paths));
        Ok(SampleReport::new(&plan, picks, Curves::measure(&sampler, self.size as usize, self.repeats, seed), commands))
    }
}
