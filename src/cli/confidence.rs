//! `badco confidence`

use super::options::results::{ComparisonOptions, RESULTS_HELP};
use super::options::{EnergyOptions, positive_count};
use crate::base::{Result, console, ensure};
use crate::report::study::confidence::ConfidenceReport;
use crate::study::picks::Picks;
use crate::study::results;
use crate::study::verdict::{SampleSize, Verdict};
use clap::Args;
use std::path::{Path, PathBuf};

/// Say whether one design is better than another, by how much, and how sure that is
#[derive(Args)]
#[command(after_help = "Examples:\n  badco confidence study --baseline lru --candidate drrip\n  \
                        badco confidence champsim-logs/ --picks picks.json\n  badco confidence --cv 2.5 --workloads 30")]
pub struct Arguments {
    #[arg(required_unless_present = "cv", conflicts_with = "cv", help = RESULTS_HELP)]
    results: Vec<PathBuf>,
    /// Weigh the results as these picks from `badco sample` say
    #[arg(long, value_name = "PICKS", conflicts_with = "cv")]
    picks: Option<PathBuf>,
    /// Without results: the coefficient of variation of d(w)
    #[arg(long, value_name = "V", allow_negative_numbers = true)]
    cv: Option<f64>,
    /// With --cv: the size of the sample
    #[arg(long, value_name = "W", requires = "cv", value_parser = positive_count)]
    workloads: Option<u64>,
    #[command(flatten)]
    comparison: ComparisonOptions,
    #[command(flatten)]
    energy: EnergyOptions,
}

impl Arguments {
    pub fn execute(&self, seed: u64) -> Result<ConfidenceReport> {
        let verdict = match (self.cv, &self.picks) {
            (Some(cv), _) => {
                ensure(cv.abs() < 1e9, "--cv", format!("{cv} is out of range"), "give σ / μ of d(w), such as 2.5")?;
                return Ok(ConfidenceReport::Formula(SampleSize::new(cv, self.workloads)));
            }
            (None, Some(path)) => self.weigh(path)?,
            (None, None) => {
                let (designs, cores) = (self.comparison.designs(), self.comparison.cores);
                let results = results::load_priced(&self.results, &designs, cores, self.energy.read()?)?;
                Verdict::of_sample(&self.comparison.comparison(&results)?, self.comparison.standards(), seed)?
            }
        };
        verdict.warnings.iter().for_each(console::warn);
        Ok(ConfidenceReport::Verdict { conclusion: verdict.conclusion(), verdict: Box::new(verdict) })
    }

    /// The designs and the metric default to those that the picks were made for.
    fn weigh(&self, path: &Path) -> Result<Verdict> {
        let (picks, options) = (Picks::read(path)?, &self.comparison);
        let baseline = options.baseline.as_deref().unwrap_or(&picks.baseline);
        let candidate = options.candidate.as_deref().unwrap_or(&picks.candidate);
        let cores = Some(picks.workloads[0].programs.len());
        let results = results::load_priced(&self.results, &[baseline, candidate], cores, self.energy.read()?)?;
        let designs = [results.design("--baseline", baseline)?, results.design("--candidate", candidate)?];
        let metric = options.metric.unwrap_or(picks.metric);
        Verdict::of_picks(&picks, &results, designs, metric, options.standards())
    }
}
