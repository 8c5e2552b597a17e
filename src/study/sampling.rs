//! Chooses the few workloads to simulate in detail, and measures how well each method does that.

use super::comparison::Comparison;
use super::results::headings;
use crate::base::io::csv_table::CsvTable;
use crate::base::ui::skipped::{Skipped, some_of};
use crate::base::{Error, Result, console, ensure};
use crate::stats::Generator;
use crate::stats::estimate::{Speedup, StratumSample};
use crate::stats::moments::Moments;
use crate::stats::population::Workload;
use crate::stats::strata::{self, Optimal, Sorted, Stratum};
use itertools::Itertools;
use rand::SeedableRng;
use rand::seq::IndexedRandom;
use rayon::prelude::*;
use serde::Serialize;
use std::path::Path;

/// Table 4.1: a program's class is the number of these that its LLC MPKI reaches.
const MPKI_LIMITS: [f64; 2] = [1.0, 5.0];
const MPKI_CLASSES: [&str; 3] = ["low", "medium", "high"];

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Method {
    /// Every workload is equally likely
    Random,
    /// As random, and every program occurs equally often
    Balanced,
    /// Strata by how many programs of each class a workload has
    BenchmarkStrata,
    /// The thesis's greedy strata of d(w)
    WorkloadStrata,
    /// The strata of d(w), and the allocation, with the least variance
    #[default]
    Optimal,
}

impl Method {
    pub const ALL: [Self; 5] =
        [Self::Random, Self::Balanced, Self::BenchmarkStrata, Self::WorkloadStrata, Self::Optimal];

    pub fn name(self) -> &'static str {
        ["random", "balanced", "benchmark-strata", "workload-strata", "optimal"][self as usize]
    }
}

/// Each program's class, as a number in `names`.
pub struct Classes {
    pub names: Vec<String>,
    pub of_program: Vec<usize>,
}

impl Classes {
    pub fn by_mpki(comparison: &Comparison) -> Option<Self> {
        let class = |program: usize| {
            let mpki = comparison.baseline.solos.get(&(program as u32))?.llc_mpki?;
            Some(MPKI_LIMITS.iter().filter(|&&limit| mpki >= limit).count())
        };
        let of_program = (0..comparison.results.programs.len()).map(class).collect::<Option<_>>()?;
        Some(Self { names: MPKI_CLASSES.map(String::from).to_vec(), of_program })
    }

    /// From a table with the columns `program` and `class`.
    pub fn read(path: &Path, programs: &[String]) -> Result<Self> {
        let (mut given, mut skipped) = (std::collections::BTreeMap::new(), Skipped::default());
        CsvTable::with_synonyms(path, &["program", "class"], &[headings::PROGRAM])?.for_each_row(|row| {
            let (program, class) = (row.text("program")?, row.text("class")?.to_lowercase());
            if !programs.iter().any(|known| known.to_lowercase() == program.to_lowercase()) {
                skipped.add("a program without results", row.line, program);
                return Ok(());
            }
            let earlier = given.insert(program.to_lowercase(), class.clone());
            row.ensure(earlier.is_none_or(|earlier| earlier == class), format!("{program} has two classes"), "keep one")
        })?;
        skipped.report(&path.display().to_string());
        let names = given.values().cloned().sorted().dedup().collect_vec();
        let class = |program: &String| {
            let number = given.get(&program.to_lowercase()).and_then(|class| names.binary_search(class).ok());
            number.ok_or_else(|| Error::input(path.display(), format!("{program} has no class"), "add a row for it"))
        };
        let classes = Self { of_program: programs.iter().map(class).collect::<Result<_>>()?, names };
        classes.show(path, programs);
        Ok(classes)
    }

    /// A slip in a class's name makes another class, which only the user can tell.
    fn show(&self, path: &Path, programs: &[String]) {
        let class = |(number, name): (usize, &String)| {
            let members = programs.iter().zip(&self.of_program).filter(|(_, class)| **class == number);
            format!("`{name}` ({})", some_of(members.map(|(program, _)| program)))
        };
        let classes = Vec::from_iter(self.names.iter().enumerate().map(class)).join(", ");
        console::note(format!("{}: {} classes: {classes}", path.display(), self.names.len()));
    }

    fn describe(&self, classes: &[usize]) -> String {
        classes.iter().dedup_with_count().map(|(count, &class)| format!("{count} {}", self.names[class])).join(", ")
    }
}

pub struct Settings {
    pub classes: Option<Classes>,
    /// The thesis's W_T and T_SD.
    pub least_stratum: usize,
    pub deviation_threshold: f64,
    /// The standard deviation of the model's error in one workload's speedup.
    pub model_error: f64,
}

pub struct PlannedStratum {
    pub label: String,
    /// Positions in the comparison.
    pub members: Stratum,
    pub picks: usize,
    /// Of d(w).
    pub moments: Moments,
}

/// How one method takes a sample of one size.
pub struct Plan {
    pub method: Method,
    pub strata: Vec<PlannedStratum>,
}

/// What repeated sampling shows of one plan.
#[derive(Debug, Clone, Copy, Serialize)]
pub struct Trial {
    /// The share of samples that point the same way as all the workloads.
    pub confidence: f64,
    /// The share whose 95% interval holds their speedup.
    pub coverage: f64,
    /// The mean error of the estimate of d(w), in standard errors of that mean: within ±3 if unbiased.
    pub bias: f64,
}

pub struct Sampler<'a> {
    pub comparison: &'a Comparison<'a>,
    settings: Settings,
    differences: Vec<f64>,
    sorted: Sorted,
    optimal: Optimal,
    noise: f64,
    /// The labelled strata by class, if the programs have classes.
    by_class: Option<Vec<(String, Stratum)>>,
    /// Over all the workloads: the logarithm of the speedup, and the mean of d(w).
    truth: (f64, f64),
}

impl<'a> Sampler<'a> {
    pub fn new(comparison: &'a Comparison<'a>, settings: Settings) -> Self {
        let (differences, noise) = (comparison.differences(), comparison.difference_for(settings.model_error));
        let sorted = Sorted::new(&differences);
        let by_class = settings.classes.as_ref().map(|classes| {
            let workloads = (0..differences.len()).map(|index| comparison.programs_of(index));
            let strata = strata::by_class(workloads, &classes.of_program);
            strata.into_iter().map(|(key, members)| (classes.describe(&key), members)).collect()
        });
        let truth = (comparison.speedup().logarithm.mean, comparison.moments().mean);
        let optimal = Optimal::new(&sorted, noise);
        Self { comparison, settings, differences, optimal, sorted, noise, by_class, truth }
    }

    pub fn plan(&self, method: Method, size: usize) -> Result<Plan> {
        let (source, workloads) = (&self.comparison.results.source, self.differences.len());
        let cause = format_args!("it has {workloads} workloads, fewer than the {size} to pick");
        ensure(size <= workloads, source, cause, "lower --size")?;
        let strata = self.strata(method, size)?;
        let cause = format!("each of the {} strata needs a pick", strata.len());
        ensure(strata.len() <= size, source, cause, "raise --size, or use fewer classes")?;
        let moments_of = |members: &Stratum| Moments::of(members.iter().map(|&index| self.differences[index]));
        let moments: Vec<Moments> = strata.iter().map(|(_, members)| moments_of(members)).collect();
        let spread = |own: &Moments| {
            (own.count, if method == Method::Optimal { own.variance + self.noise.powi(2) } else { 1.0 })
        };
        let shares = strata::allocate(&moments.iter().map(spread).collect::<Vec<_>>(), size);
        let layer = |(((label, members), moments), picks)| PlannedStratum { label, members, picks, moments };
        Ok(Plan { method, strata: strata.into_iter().zip(moments).zip(shares).map(layer).collect() })
    }

    fn strata(&self, method: Method, size: usize) -> Result<Vec<(String, Stratum)>> {
        let by_range = |strata: Vec<Stratum>| {
            let label = |members: &Stratum| {
                format!("{:.4} to {:.4}", self.differences[members[0]], self.differences[members[members.len() - 1]])
            };
            strata.into_iter().map(|members| (label(&members), members)).collect()
        };
        Ok(match (method, &self.by_class) {
            (Method::Random | Method::Balanced, _) => vec![("all".to_owned(), (0..self.differences.len()).collect())],
            (Method::WorkloadStrata, _) => {
                by_range(self.sorted.greedy(self.settings.least_stratum, self.settings.deviation_threshold, size))
            }
            (Method::Optimal, _) => by_range(self.optimal.strata(&self.sorted, size)),
            (Method::BenchmarkStrata, Some(strata)) => strata.clone(),
            (Method::BenchmarkStrata, None) => {
                let cause = "benchmark strata need each program's class, and the solo runs have no `llc_mpki` column";
                return Err(Error::input(&self.comparison.results.source, cause, "add that column, or give --classes"));
            }
        })
    }

    /// For each layer, the programs of its picks. A balanced sample comes from the whole
    /// population, even where the results cover only a part of it.
    pub fn draw(&self, plan: &Plan, generator: &mut Generator) -> Vec<Vec<Workload>> {
        if plan.method == Method::Balanced {
            return vec![self.comparison.results.population().draw_balanced(plan.strata[0].picks, generator)];
        }
        let programs = |positions: Vec<usize>| {
            positions.into_iter().map(|index| self.comparison.programs_of(index).to_vec()).collect()
        };
        self.draw_positions(plan, generator).into_iter().map(programs).collect()
    }

    fn draw_positions(&self, plan: &Plan, generator: &mut Generator) -> Vec<Vec<usize>> {
        if plan.method == Method::Balanced {
            let drawn = self.draw(plan, generator);
            return vec![drawn[0].iter().filter_map(|programs| self.position_of(programs)).collect()];
        }
        plan.strata.iter().map(|layer| layer.members.sample(generator, layer.picks).copied().collect()).collect()
    }

    /// Where a workload is in the comparison, if it is.
    pub fn position_of(&self, programs: &[u32]) -> Option<usize> {
        let all = &self.comparison.results.workloads;
        self.comparison.workloads.binary_search_by(|&workload| all[workload].programs[..].cmp(programs)).ok()
    }

    /// The share of a layer that its picks are, for the finite-population correction. The results
    /// stand for the population here; balanced picks may repeat, so they get no correction.
    pub fn fraction(&self, plan: &Plan, layer: &PlannedStratum) -> f64 {
        if plan.method == Method::Balanced { 0.0 } else { layer.picks as f64 / layer.members.len() as f64 }
    }

    /// Draws `samples` times from the results. `None` where a method cannot take this size from them.
    pub fn trial(&self, method: Method, size: usize, samples: u64, seed: u64) -> Option<Trial> {
        let is_whole_population = self.differences.len() as f64 == self.comparison.results.population().size();
        let plan = self.plan(method, size).ok().filter(|_| method != Method::Balanced || is_whole_population)?;
        let (truth, mean) = self.truth;
        let once = |sample: u64| {
            let speedup = self.estimate(&plan, &mut Generator::seed_from_u64(seed ^ (sample + 1) << 32));
            let [x, y] = [speedup.throughputs.baseline, speedup.throughputs.candidate]
                .map(|value| self.comparison.metric.linear(value));
            (y - x, speedup.logarithm.p_value(truth) >= 0.05)
        };
        let outcomes: Vec<(f64, bool)> = (0..samples).into_par_iter().map(once).collect();
        let share = |count: usize| count as f64 / samples as f64;
        let confidence = share(outcomes.iter().filter(|(estimate, _)| estimate * mean > 0.0).count());
        let coverage = share(outcomes.iter().filter(|(_, covers)| *covers).count());
        let estimates = Moments::of(outcomes.iter().map(|&(estimate, _)| estimate));
        let standard_error = (estimates.variance / samples as f64).sqrt();
        let bias = if estimates.variance > 0.0 { (estimates.mean - mean) / standard_error } else { 0.0 };
        Some(Trial { confidence, coverage, bias })
    }

    fn estimate(&self, plan: &Plan, generator: &mut Generator) -> Speedup {
        let sample = |(layer, positions): (&PlannedStratum, Vec<usize>)| StratumSample {
            weight: layer.members.len() as f64 / self.differences.len() as f64,
            fraction: self.fraction(plan, layer),
            predicted: layer.moments.mean,
            values: positions.into_iter().map(|index| self.comparison.pairs[index]).collect(),
        };
        let strata: Vec<_> = plan.strata.iter().zip(self.draw_positions(plan, generator)).map(sample).collect();
        Speedup::of(self.comparison.metric, &strata)
    }
}
