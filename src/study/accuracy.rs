//! Models against the detailed core: the measures of the thesis's sections 3.5.1 and 3.6.

use super::validation::Observed;
use crate::engine::{Engine, Preparation};
use crate::model::Method;
use crate::stats::error::{Errors, relative_error};
use crate::stats::metrics::Metric;
use crate::stats::population::Workload;
use serde::{Deserialize, Serialize};

/// What the programs, workloads and designs of a trial are called.
pub struct Names<'a> {
    pub programs: &'a [String],
    pub workloads: &'a [Workload],
    pub designs: Vec<&'a str>,
}

#[derive(Serialize, Deserialize)]
pub struct Accuracy {
    pub method: Method,
    #[serde(default)]
    pub engine: Engine,
    /// Of the programs alone, on the baseline.
    pub solo_cpi_error: Errors,
    /// Of every core of every workload under every design.
    pub cpi_error: Errors,
    /// Of every workload under every design but the baseline.
    pub speedup_error: Errors,
    pub separated_pairs: usize,
    pub pairs_in_the_same_order: usize,
    pub programs: Vec<CoreCpi>,
    pub designs: Vec<DesignAccuracy>,
}

#[derive(Serialize, Deserialize)]
pub struct DesignAccuracy {
    pub design: String,
    pub cpi_error: Errors,
    pub variation_error: Errors,
    pub speedup_error: Errors,
    pub detailed_speedup: f64,
    pub model_speedup: f64,
    pub workloads: Vec<WorkloadResult>,
}

#[derive(Serialize, Deserialize)]
pub struct WorkloadResult {
    pub detailed_speedup: f64,
    pub model_speedup: f64,
    pub cores: Vec<CoreCpi>,
}

#[derive(Serialize, Deserialize)]
pub struct CoreCpi {
    pub program: String,
    pub detailed_cpi: f64,
    pub model_cpi: f64,
    pub error: f64,
}

impl CoreCpi {
    fn new(program: &str, detailed_cpi: f64, model_cpi: f64) -> Self {
        Self { program: program.to_owned(), detailed_cpi, model_cpi, error: relative_error(model_cpi, detailed_cpi) }
    }
}

impl WorkloadResult {
    fn speedup_error(&self) -> f64 {
        relative_error(self.model_speedup, self.detailed_speedup)
    }
}

fn cpi_errors<'a>(workloads: impl Iterator<Item = &'a WorkloadResult>) -> Errors {
    workloads.flat_map(|workload| &workload.cores).map(|core| core.error).collect()
}

impl DesignAccuracy {
    fn new(names: &Names, design: usize, detailed: &Observed, model: &Observed) -> Self {
        let result = |(index, workload): (usize, &Workload)| {
            let cpis = detailed.cpis[design][index].iter().zip(&model.cpis[design][index]);
            let core =
                |(&program, (&a, &b)): (&u32, (&f64, &f64))| CoreCpi::new(&names.programs[program as usize], a, b);
            let (detailed_speedup, model_speedup) = (detailed.speedups[design][index], model.speedups[design][index]);
            WorkloadResult { detailed_speedup, model_speedup, cores: workload.iter().zip(cpis).map(core).collect() }
        };
        let workloads: Vec<WorkloadResult> = names.workloads.iter().enumerate().map(result).collect();
        let variations = |side: &Observed| {
            let (cpis, baselines) = (side.cpis[design].concat(), side.cpis[0].concat());
            cpis.into_iter().zip(baselines).map(|(cpi, baseline)| relative_error(cpi, baseline))
        };
        let metric = Metric::usual(names.workloads[0].len());
        let mean_speedup = |side: &Observed| metric.mean(side.speedups[design].iter().copied());
        Self {
            design: names.designs[design].to_owned(),
            cpi_error: cpi_errors(workloads.iter()),
            variation_error: variations(model).zip(variations(detailed)).map(|(ours, truth)| ours - truth).collect(),
            speedup_error: workloads.iter().map(WorkloadResult::speedup_error).collect(),
            detailed_speedup: mean_speedup(detailed),
            model_speedup: mean_speedup(model),
            workloads,
        }
    }
}

impl Accuracy {
    pub fn new(names: &Names, replay: Preparation, detailed: &Observed, model: &Observed) -> Self {
        let solo = |(index, name): (usize, &String)| CoreCpi::new(name, detailed.solos[index], model.solos[index]);
        let programs: Vec<CoreCpi> = names.programs.iter().enumerate().map(solo).collect();
        let designs: Vec<_> =
            (0..names.designs.len()).map(|at| DesignAccuracy::new(names, at, detailed, model)).collect();
        let orders = detailed.orders_like(model);
        Self {
            method: replay.method,
            engine: replay.engine,
            solo_cpi_error: programs.iter().map(|program| program.error).collect(),
            cpi_error: cpi_errors(designs.iter().flat_map(|design| &design.workloads)),
            speedup_error: Self::others(&designs).map(WorkloadResult::speedup_error).collect(),
            separated_pairs: orders.len(),
            pairs_in_the_same_order: orders.into_iter().filter(|&same| same).count(),
            programs,
            designs,
        }
    }

    pub fn name(&self) -> String {
        self.method.name() + if self.engine == Engine::Quick { ", quick" } else { "" }
    }

    /// The results under all designs but the baseline.
    pub fn others(designs: &[DesignAccuracy]) -> impl Iterator<Item = &WorkloadResult> {
        designs.iter().skip(1).flat_map(|design| &design.workloads)
    }
}
