//! What the stacks say of each program, parameter and design.

use super::cost::pareto_front;
use super::improvements::improvements;
use super::{Analysis, CpiPrediction, Explorer, Part, Verification};
use crate::base::{ColdSort, Result, format_size};
use crate::config::{Design, Machine};
use crate::stats::error::relative_error;
use itertools::Itertools;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

#[derive(Serialize, Deserialize)]
pub struct Findings {
    pub programs: Vec<Program>,
    pub gains: Vec<Gain>,
    /// Places in `designs`, from the fastest and from the cheapest.
    pub best: Vec<usize>,
    pub pareto_front: Vec<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub verification: Option<Verification>,
    pub designs: Vec<Outcome>,
}

/// On the base machine, with the others.
#[derive(Serialize, Deserialize)]
pub struct Program {
    pub program: String,
    pub instructions: u64,
    pub cpi: f64,
    pub stack: BTreeMap<Part, f64>,
    /// These two are of the program alone. The first is the graph's critical path against the detailed core; threads
    /// have none, as their detailed cores did not share an LLC.
    pub graph_error: Option<f64>,
    pub reuse_profile: Vec<Misses>,
}

#[derive(Serialize, Deserialize)]
pub struct Misses {
    pub llc_size: u64,
    pub mpki: f64,
}

/// From a parameter that is twice as good.
#[derive(Serialize, Deserialize)]
pub struct Gain {
    pub key: String,
    pub from: String,
    pub to: String,
    pub speedup: f64,
    pub cpi: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
pub struct Outcome {
    pub name: String,
    pub set: BTreeMap<String, String>,
    pub cpi: Vec<f64>,
    pub llc_mpki: Vec<f64>,
    /// Of a threaded program.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub execution_cycles: Option<u64>,
    /// The mean over the cores, against the base machine.
    pub speedup: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cost: Option<f64>,
}

/// In time, as the design may have another clock than the base.
fn speedup([design, base]: [&Machine; 2], cpis: &[f64], of_base: &[CpiPrediction]) -> f64 {
    design.pace_against(base) * cpis.iter().zip(of_base).map(|(cpi, base)| base.cpi / cpi).sum::<f64>()
        / cpis.len() as f64
}

impl Program {
    fn new(explorer: &Explorer, core: usize, prediction: &CpiPrediction) -> Self {
        let graph_error = |own: &Analysis| relative_error(own.graph_cycles, own.detailed_cycles.max(1) as f64);
        let misses = explorer.reuse_profile(core).map(|(llc_size, rate)| Misses { llc_size, mpki: 1e3 * rate });
        Self {
            program: explorer.workload.name(core),
            instructions: explorer.instructions(core),
            cpi: prediction.cpi,
            stack: Part::ALL.into_iter().zip(prediction.stack(explorer.base())).collect(),
            graph_error: (!explorer.workload.is_threaded()).then(|| graph_error(&explorer.analyses(core)[0])),
            reuse_profile: misses.collect(),
        }
    }
}

/// The largest first.
fn gains(explorer: &Explorer, of_base: &[CpiPrediction]) -> Result<Vec<Gain>> {
    let gain = |(key, improved): (&str, Machine)| {
        let spell = |value: f64| if key.ends_with("size") { format_size(value as u64) } else { value.to_string() };
        let [from, to] = [explorer.base(), &improved].map(|machine| spell(machine.numbers()[key]));
        let cpi: Vec<f64> = explorer.predict(&improved)?.iter().map(|prediction| prediction.cpi).collect();
        Ok(Gain { key: key.to_owned(), from, to, speedup: speedup([&improved, explorer.base()], &cpi, of_base), cpi })
    };
    let mut gains: Vec<Gain> = improvements(explorer.base()).map(gain).collect::<Result<_>>()?;
    gains.cold_sort_by(|a, b| b.speedup.total_cmp(&a.speedup));
    Ok(gains)
}

impl Findings {
    pub fn new(explorer: &Explorer, designs: &[Design], costs: Option<Vec<f64>>, best: usize) -> Result<Self> {
        let (of_base, machines) = (explorer.predict(explorer.base())?, designs.iter().map(|design| &design.machine));
        let figures = |cores: &[CpiPrediction]| cores.iter().map(|core| (core.cpi, 1e3 * core.llc_misses)).unzip();
        let predicted: Vec<(Vec<f64>, Vec<f64>)> = explorer.predict_all(&machines.collect::<Vec<_>>(), figures)?;

        let outcome = |(place, (cpi, llc_mpki)): (usize, (Vec<f64>, Vec<f64>))| {
            let (Design { name, set, machine, .. }, cost) = (&designs[place], costs.as_ref().map(|costs| costs[place]));
            let execution_cycles =
                explorer.workload.is_threaded().then(|| (cpi[0] * explorer.instructions(0) as f64).round() as u64);
            let speedup = speedup([machine, explorer.base()], &cpi, &of_base);
            Outcome { name: name.clone(), set: set.clone(), speedup, cpi, llc_mpki, execution_cycles, cost }
        };
        let designs: Vec<Outcome> = predicted.into_iter().enumerate().map(outcome).collect();
        let programs = of_base.iter().enumerate().map(|(core, own)| Program::new(explorer, core, own)).collect();
        let priced = designs.iter().filter_map(|design| Some((design.cost?, design.speedup))).collect_vec();
        let (gains, pareto_front) = (gains(explorer, &of_base)?, pareto_front(&priced));
        let mut findings = Self { programs, gains, best: Vec::new(), pareto_front, verification: None, designs };
        findings.best = findings.ranking().into_iter().take(best).collect();
        Ok(findings)
    }

    /// Every design's place, from the fastest.
    pub fn ranking(&self) -> Vec<usize> {
        let speedup = |place: usize| self.designs[place].speedup;
        (0..self.designs.len()).sorted_by(|&a, &b| speedup(b).total_cmp(&speedup(a))).collect()
    }
}
