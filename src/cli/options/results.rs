//! The options of the commands that analyse results.

use crate::base::ui::quantity::parse_share;
use crate::base::{Error, Result, parse_count};
use crate::stats::metrics::Metric;
use crate::study::comparison::Comparison;
use crate::study::results::{self, Results};
use crate::study::sampling::{Classes, Sampler, Settings};
use crate::study::verdict::Standards;
use clap::Args;
use std::path::PathBuf;

pub const RESULTS_HELP: &str = "A study, a CSV file with the columns design, program, ipc and for mixes workload, or ChampSim logs (files or folders)";

fn parse_population(text: &str) -> std::result::Result<f64, String> {
    if text.to_lowercase().starts_with("inf") {
        Ok(f64::INFINITY)
    } else {
        parse_count(text).map(|count| count.max(1) as f64)
    }
}

fn parse_level(text: &str) -> std::result::Result<f64, String> {
    let level = parse_share(text).or_else(|error| parse_share(&format!("{text}%")).map_err(|_| error))?;
    if level >= 0.5 { Ok(level) } else { Err("give a level from 50% up, such as 95%".to_owned()) }
}

#[derive(Args)]
#[command(next_help_heading = "Comparison")]
pub struct ComparisonOptions {
    /// [default: the first design]
    #[arg(long, value_name = "DESIGN")]
    pub baseline: Option<String>,
    /// [default: the best of the others]
    #[arg(long, value_name = "DESIGN")]
    pub candidate: Option<String>,
    /// [default: gsu for programs run alone, and wsu for mixes]
    #[arg(long, value_enum, ignore_case = true)]
    pub metric: Option<Metric>,
    /// Use the workloads on this many cores, if the results have several sizes
    #[arg(long, value_name = "K")]
    pub cores: Option<usize>,
    /// The level of the intervals
    #[arg(long, value_name = "SHARE", default_value = "95%", value_parser = parse_level)]
    level: f64,
    /// How many workloads the results are drawn from, or `infinite` [default: all mixes of their programs]
    #[arg(long, value_name = "N", value_parser = parse_population)]
    population: Option<f64>,
    /// The simulator's own error in a speedup, for the warning and for choosing picks [default: as the study measured it]
    #[arg(long, value_name = "SHARE", value_parser = parse_share)]
    model_error: Option<f64>,
}

impl ComparisonOptions {
    pub fn load(&self, paths: &[PathBuf]) -> Result<Results> {
        results::load(paths, &self.designs(), self.cores)
    }

    /// Those that the user named.
    pub fn designs(&self) -> Vec<&str> {
        [&self.baseline, &self.candidate].into_iter().flatten().map(String::as_str).collect()
    }

    pub fn comparison<'a>(&self, results: &'a Results) -> Result<Comparison<'a>> {
        let comparison = Comparison::choose(
            results,
            self.baseline.as_deref(),
            self.candidate.as_deref(),
            self.metric.unwrap_or(results.usual_metric()),
        )?;
        if self.population.is_some_and(|population| population < comparison.workloads.len() as f64) {
            let cause = format!("the results have {} workloads, which is more", comparison.workloads.len());
            return Err(Error::input("--population", cause, "give the number that they were drawn from"));
        }
        Ok(Comparison { population: self.population.unwrap_or(comparison.population), ..comparison })
    }

    pub fn standards(&self) -> Standards {
        Standards { level: self.level, model_error: self.model_error }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Strata")]
pub struct StrataOptions {
    /// For benchmark strata: a CSV file with the columns program and class [default: by solo LLC MPKI]
    #[arg(long, value_name = "FILE")]
    classes: Option<PathBuf>,
    /// For workload strata: the least size of a stratum
    #[arg(long, value_name = "N", default_value_t = 50, value_parser = clap::value_parser!(u32).range(1..))]
    min_stratum: u32,
    /// For workload strata: the deviation of d(w) at which a stratum ends
    #[arg(long, value_name = "SD", default_value = "0.001", value_parser = parse_share)]
    max_deviation: f64,
}

impl StrataOptions {
    pub fn sampler<'a>(&self, comparison: &'a Comparison, options: &ComparisonOptions) -> Result<Sampler<'a>> {
        let given = self.classes.as_ref().map(|path| Classes::read(path, &comparison.results.programs)).transpose()?;
        let settings = Settings {
            classes: given.or_else(|| Classes::by_mpki(comparison)),
            least_stratum: self.min_stratum as usize,
            deviation_threshold: self.max_deviation,
            model_error: options.model_error.unwrap_or_else(|| comparison.workload_error()),
        };
        Ok(Sampler::new(comparison, settings))
    }
}
