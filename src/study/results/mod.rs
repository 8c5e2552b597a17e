//! The results table: an IPC for each core of each workload under each design, from any source.
//!
//! Each of the `sources` hands its rows to the `collector`. ChampSim's `logs` need the most care.

mod audit_runs;
mod champsim_log;
mod collector;
pub mod headings;
mod log_designs;
mod logs;
mod overlap;
mod run;
mod sources;
mod windows;

pub use audit_runs::{AuditRuns, KnownErrors};
pub use champsim_log::ChampSimLog;
pub use sources::{load, load_priced};

use super::sweep::Sequence;
use crate::base::{Error, Result};
use crate::stats::metrics::Metric;
use crate::stats::population::Population;
use itertools::{Itertools, izip};
use std::collections::BTreeMap;

#[derive(Debug, Clone, PartialEq)]
pub struct Workload {
    pub name: String,
    /// Numbers in `Results::programs`, in rising order.
    pub programs: Vec<u32>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Solo {
    pub ipc: f64,
    pub llc_mpki: Option<f64>,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Design {
    pub name: String,
    /// By workload: each core's IPC, in the order of the workload's programs.
    ipcs: BTreeMap<usize, Vec<f64>>,
    energies: BTreeMap<usize, [f64; 2]>,
    pub solos: BTreeMap<u32, Solo>,
}

/// What only a study knows of its results.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Background {
    /// Whether some workloads were chosen by hand, and not drawn.
    pub has_listed_workloads: bool,
    /// How many programs the workloads were drawn from, some of which they may lack.
    pub offered_programs: usize,
    /// Each program's file, by its name.
    pub paths: BTreeMap<String, String>,
    pub audit: AuditRuns,
    /// Empty unless its last sweep stopped on the data.
    pub sequence: Sequence,
}

/// Programs and workloads are sorted, so that no result depends on the order of the rows.
#[derive(Debug, Clone, PartialEq)]
pub struct Results {
    /// How messages name the table.
    pub source: String,
    pub designs: Vec<Design>,
    pub programs: Vec<String>,
    /// All on the same number of cores.
    pub workloads: Vec<Workload>,
    pub background: Background,
    /// The seed that drew the mixes of a sweep with `--until`. `programs` then has all that it drew from.
    pub sequential_seed: Option<u64>,
    /// What was doubtful in reading them.
    pub warnings: Vec<String>,
}

impl Background {
    /// Adds another study's. Results are as doubtful as the more doubtful of the two.
    fn extend(&mut self, other: Self) {
        self.has_listed_workloads |= other.has_listed_workloads;
        self.offered_programs = self.offered_programs.max(other.offered_programs);
        self.paths.extend(other.paths);
        self.audit.extend(other.audit);
        self.sequence = other.sequence;
    }
}

impl Design {
    /// The nanojoules per instruction and the energy-delay product, if the results were priced.
    pub fn energy(&self, workload: usize) -> Option<[f64; 2]> {
        self.energies.get(&workload).copied()
    }

    pub fn ipcs(&self, workload: usize) -> Option<&[f64]> {
        self.ipcs.get(&workload).map(Vec::as_slice)
    }
}

impl Results {
    pub fn design(&self, option: &str, name: &str) -> Result<&Design> {
        let found = self.designs.iter().find(|design| design.name.to_lowercase() == name.to_lowercase());
        found.ok_or_else(|| Error::unknown(format!("{}: {option}", self.source), "design", name, &self.design_names()))
    }

    pub fn design_names(&self) -> Vec<String> {
        self.designs.iter().map(|design| design.name.clone()).collect()
    }

    pub fn population(&self) -> Population {
        Population { programs: self.programs.len(), cores: self.workloads[0].programs.len() }
    }

    /// Of all the workloads that could have been drawn.
    pub fn population_size(&self) -> f64 {
        Population { programs: self.programs.len().max(self.background.offered_programs), ..self.population() }.size()
    }

    pub fn usual_metric(&self) -> Metric {
        Metric::usual(self.population().cores)
    }

    pub fn names_of(&self, programs: &[u32]) -> Vec<String> {
        programs.iter().map(|&program| self.programs[program as usize].clone()).collect()
    }

    /// Whether a sweep stopped this design on the data, once it had made all its runs.
    pub fn has_stopped(&self, design: &Design) -> bool {
        let size = self.background.sequence.sizes.get(&design.name).filter(|_| self.sequential_seed.is_some());
        size.is_some_and(|&size| design.ipcs.len() >= size)
    }

    /// The workloads that all of these designs have.
    pub fn common_workloads(&self, designs: &[&Design]) -> Vec<usize> {
        let is_common = |workload: &usize| designs[1..].iter().all(|design| design.ipcs.contains_key(workload));
        designs[0].ipcs.keys().copied().filter(is_common).collect()
    }

    /// For each program, the geometric means of its IPC under the two designs, over the workloads that both have.
    pub fn paired_ipcs(&self, baseline: &Design, candidate: &Design) -> Vec<Option<[f64; 2]>> {
        let mut logarithms = vec![[0.0; 3]; self.programs.len()];
        for workload in self.common_workloads(&[baseline, candidate]) {
            let programs = &self.workloads[workload].programs;
            for (&program, before, after) in izip!(programs, &baseline.ipcs[&workload], &candidate.ipcs[&workload]) {
                let sums = &mut logarithms[program as usize];
                *sums = [sums[0] + before.ln(), sums[1] + after.ln(), sums[2] + 1.0];
            }
        }
        let means = |[a, b, count]: [f64; 3]| (count > 0.0).then(|| [a, b].map(|sum| (sum / count).exp()));
        logarithms.into_iter().map(means).collect()
    }

    /// A design's throughput on each of these workloads, on the metric's linear scale. Speedups are
    /// over the baseline's solo runs.
    pub fn throughputs(
        &self,
        design: &Design,
        baseline: &Design,
        metric: Metric,
        workloads: &[usize],
    ) -> Result<Vec<f64>> {
        let solo = |program: u32| baseline.solos.get(&program).map_or(f64::NAN, |solo| solo.ipc);
        let solos: Vec<f64> = (0..self.programs.len() as u32).map(solo).collect();
        let throughput = |workload: &usize| {
            let cores = design.ipcs[workload].iter().zip(&self.workloads[*workload].programs);
            metric.linear(metric.throughput(cores.map(|(&ipc, &program)| (ipc, solos[program as usize]))))
        };
        let throughputs: Vec<f64> = workloads.iter().map(throughput).collect();
        if throughputs.iter().any(|value| value.is_nan()) {
            let used = workloads.iter().flat_map(|&workload| &self.workloads[workload].programs);
            let missing = used.copied().filter(|&program| solos[program as usize].is_nan()).sorted().dedup();
            let (metric, missing) = (metric.name(), self.names_of(&missing.collect_vec()).join(", "));
            let cause = format!("{metric} needs solo runs under `{}`, and there is none of {missing}", baseline.name);
            let remedy = "add a workload of one program for each, or use --metric ipct";
            return Err(Error::input(&self.source, cause, remedy));
        }
        Ok(throughputs)
    }
}
