//! The workloads picked for a slow simulator: their file, their commands, and the estimate that
//! their results give.

use super::comparison::Comparison;
use super::results::{Design, Results};
use super::sampling::{Plan, Sampler};
use crate::base::io::csv_table::{self, CsvTable, inert};
use crate::base::io::{atomic, text};
use crate::base::ui::shell;
use crate::base::{Result, ensure};
use crate::stats::Generator;
use crate::stats::estimate::{Pair, StratumSample};
use crate::stats::metrics::Metric;
use clap::ValueEnum;
use itertools::{Itertools, iproduct};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

const SCHEMA: u32 = 1;
const COLUMNS: [&str; 9] = [
    "workload",
    "programs",
    "stratum",
    "weight",
    "stratum_fraction",
    "stratum_mean",
    "baseline",
    "candidate",
    "metric",
];

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Pick {
    pub workload: String,
    pub programs: Vec<String>,
    pub stratum: usize,
    /// Its share of the estimate. The weights sum to 1.
    pub weight: f64,
    /// The share of its stratum that was picked, and the stratum's mean d(w) by the model.
    pub stratum_fraction: f64,
    pub stratum_mean: f64,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Picks {
    pub baseline: String,
    pub candidate: String,
    pub metric: Metric,
    pub workloads: Vec<Pick>,
}

impl Picks {
    pub fn draw(sampler: &Sampler, plan: &Plan, generator: &mut Generator) -> Self {
        let Comparison { results, baseline, candidate, metric, ref pairs, .. } = *sampler.comparison;
        let mut workloads = Vec::new();
        for (stratum, (layer, mut drawn)) in plan.strata.iter().zip(sampler.draw(plan, generator)).enumerate() {
            drawn.sort();
            let weight = layer.members.len() as f64 / pairs.len() as f64 / layer.picks as f64;
            let (stratum_fraction, stratum_mean) = (sampler.fraction(plan, layer), layer.moments.mean);
            workloads.extend(drawn.iter().map(|programs| {
                let programs = results.names_of(programs);
                Pick { workload: programs.join("+"), programs, stratum, weight, stratum_fraction, stratum_mean }
            }));
        }
        Self { baseline: baseline.name.clone(), candidate: candidate.name.clone(), metric, workloads }
    }

    /// As CSV if the name ends so, and else as JSON.
    pub fn save(&self, path: &Path) -> Result<()> {
        let row = |pick: &Pick| {
            let Pick { workload, programs, stratum, weight, stratum_fraction, stratum_mean } = pick;
            let names = [workload, &shell::join(programs), &self.baseline, &self.candidate].map(|name| inert(name));
            let numbers = [&(*stratum as f64), weight, stratum_fraction, stratum_mean].map(f64::to_string);
            [&names[..2], &numbers, &names[2..], &[self.metric.name().to_owned()]].concat()
        };
        let bytes = match path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("csv")) {
            true => csv_table::to_csv(&COLUMNS, self.workloads.iter().map(row)),
            false => text::versioned_json(SCHEMA, self).into(),
        };
        atomic::write(path, &[&bytes])
    }

    /// Whether a file holds picks, as opposed to a plain list of mixes.
    pub fn is_file(content: &str) -> bool {
        content.trim_start().starts_with('{') || content.to_lowercase().contains(COLUMNS[4])
    }

    pub fn read(path: &Path) -> Result<Self> {
        let content = text::read(path)?;
        let is_json = content.trim_start().starts_with('{');
        let picks = if is_json { text::from_versioned_json(path, SCHEMA, &content)? } else { Self::read_csv(path)? };
        let total: f64 = picks.workloads.iter().map(|pick| pick.weight).sum();
        let is_sound = |pick: &Pick| {
            pick.weight > 0.0 && (0.0..=1.0).contains(&pick.stratum_fraction) && !pick.programs.is_empty()
        };
        let is_whole = (total - 1.0).abs() <= 1e-3 && picks.workloads.iter().all(is_sound);
        let cause = format!("the picks are not as `badco sample` wrote them; their weights sum to {total:.3}");
        ensure(is_whole, path.display(), cause, "write them again: with a pick left out, the estimate is biased")?;
        Ok(picks)
    }

    fn read_csv(path: &Path) -> Result<Self> {
        let mut picks =
            Self { baseline: String::new(), candidate: String::new(), metric: Metric::Wsu, workloads: Vec::new() };
        CsvTable::open(path, &COLUMNS)?.for_each_row(|row| {
            (picks.baseline, picks.candidate) = (row.text("baseline")?.to_owned(), row.text("candidate")?.to_owned());
            picks.metric = Metric::from_str(row.text("metric")?, true)
                .map_err(|cause| row.reject(cause, "use ipct, wsu, hsu or gsu"))?;
            picks.workloads.push(Pick {
                workload: row.text("workload")?.to_owned(),
                programs: shlex::split(row.text("programs")?).unwrap_or_default(),
                stratum: row.number("stratum")? as usize,
                weight: row.number("weight")?,
                stratum_fraction: row.number("stratum_fraction")?,
                stratum_mean: row.number("stratum_mean")?,
            });
            Ok(())
        })?;
        Ok(picks)
    }

    /// One command for each distinct pick, and for each of the two designs if the template has
    /// `{design}`. `paths` gives each program's file, where it is known.
    pub fn commands(&self, template: &str, with_solos: bool, paths: &BTreeMap<String, String>) -> Vec<String> {
        let mixes = self.workloads.iter().map(|pick| &pick.programs[..]).unique().collect_vec();
        let designs =
            if template.contains("{design}") { vec![&self.baseline, &self.candidate] } else { vec![&self.baseline] };
        let solos: BTreeSet<&[String]> =
            mixes.iter().flat_map(|programs| programs.chunks(1)).filter(|_| with_solos).collect();
        let runs = iproduct!(mixes.iter().copied(), designs);
        let command = |(number, (programs, design)): (usize, (&[String], &String))| {
            let path = |name: &String| paths.get(name).unwrap_or(name).clone();
            shell::fill(template, |name| match name {
                "programs" => Some(programs.to_vec()),
                "traces" => Some(programs.iter().map(path).collect()),
                "workload" => Some(vec![programs.join("+")]),
                "design" => Some(vec![design.replace('/', "_")]),
                "cores" => Some(vec![programs.len().to_string()]),
                "number" => Some(vec![(number + 1).to_string()]),
                core => {
                    let core = core.parse().ok().filter(|&core: &usize| core < self.workloads[0].programs.len())?;
                    Some(programs.get(core).into_iter().cloned().collect())
                }
            })
        };
        runs.chain(solos.into_iter().map(|program| (program, &self.baseline))).enumerate().map(command).collect()
    }

    /// The picks' results, as a stratified sample.
    pub fn sample_of(
        &self,
        results: &Results,
        designs: [&Design; 2],
        metric: Metric,
    ) -> Result<Vec<StratumSample<Pair>>> {
        let workloads = self.find_in(results, designs)?;
        let [x, y] = designs.map(|design| results.throughputs(design, designs[0], metric, &workloads));
        let pairs = x?.into_iter().zip(y?).map(|(baseline, candidate)| Pair { baseline, candidate });
        // The model's prediction is on the scale of the metric that the picks were made for.
        Ok(self.stratified(pairs, metric == self.metric))
    }

    /// The same, of the workloads' numbers in the results.
    pub fn workloads_in(&self, results: &Results, designs: [&Design; 2]) -> Result<Vec<StratumSample<usize>>> {
        Ok(self.stratified(self.find_in(results, designs)?.into_iter(), false))
    }

    fn stratified<T>(&self, values: impl Iterator<Item = T>, is_predicted: bool) -> Vec<StratumSample<T>> {
        let mut strata: BTreeMap<usize, StratumSample<T>> = BTreeMap::new();
        for (pick, value) in self.workloads.iter().zip(values) {
            let stratum = strata.entry(pick.stratum).or_insert(StratumSample {
                weight: 0.0,
                fraction: pick.stratum_fraction,
                predicted: if is_predicted { pick.stratum_mean } else { 0.0 },
                values: Vec::new(),
            });
            stratum.weight += pick.weight;
            stratum.values.push(value);
        }
        strata.into_values().collect()
    }

    fn find_in(&self, results: &Results, designs: [&Design; 2]) -> Result<Vec<usize>> {
        let key = |names: &[String]| names.iter().map(|name| name.to_lowercase()).sorted().collect_vec();
        let numbers: BTreeMap<_, usize> =
            results.workloads.iter().map(|workload| key(&results.names_of(&workload.programs))).zip(0..).collect();
        let found: Vec<Option<usize>> =
            self.workloads.iter().map(|pick| numbers.get(&key(&pick.programs)).copied()).collect();
        let absent = |(pick, workload): (&Pick, &Option<usize>)| {
            let lacking =
                designs.iter().filter(|design| workload.is_none_or(|workload| design.ipcs(workload).is_none()));
            let names: Vec<&str> = lacking.map(|design| design.name.as_str()).collect();
            (!names.is_empty()).then(|| format!("{} (under {})", pick.workload, names.join(" and ")))
        };
        let missing: Vec<String> = self.workloads.iter().zip(&found).filter_map(absent).collect();
        let cause = format!("{} of the picks are missing: {}", missing.len(), missing.join(", "));
        let remedy = "simulate them too: each pick stands for its whole stratum";
        ensure(missing.is_empty(), &results.source, cause, remedy)?;
        Ok(found.into_iter().flatten().collect())
    }
}
