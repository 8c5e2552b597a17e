//! How many of a cache's misses the prefetchers covered, and how many lines they fetched in vain.

use super::grouping::Member;
use super::{Columns, Grouping, ProgramTable};
use crate::base::Result;
use crate::stats::estimate::Domain;
use crate::study::results::{Design, Results};
use std::path::PathBuf;

const LOWER_LEVELS: [&str; 2] = ["l2", "llc"];

/// Both as shares of the misses.
pub struct Coverage {
    pub covered: ProgramTable,
    pub overpredicted: ProgramTable,
    /// The design whose misses they are. Absent if they are those that each design would have had.
    pub baseline: Option<String>,
}

/// The counts of one row under one design.
struct Counts<'a> {
    results: &'a Results,
    columns: &'a Columns,
    design: &'a Design,
    members: &'a [Member],
}

impl Coverage {
    pub fn read(
        paths: &[PathBuf],
        results: &Results,
        cache: &str,
        baseline: &Design,
        grouping: &Grouping,
    ) -> Result<Self> {
        let columns = &Columns::read(paths, results, &Vec::from_iter(figures(cache).iter().map(String::as_str)))?;
        let table = |part: usize, figure: &str| {
            let value = |design: usize, members: &[Member]| {
                let [own, baseline] =
                    [&results.designs[design], baseline].map(|design| Counts { results, columns, design, members });
                let shares = if cache == "llc" { own.at_llc(&baseline) } else { own.above_llc(cache, &baseline) };
                Some(shares?[part]).filter(|share| share.is_finite())
            };
            let rows = grouping.rows(&results.programs, results.designs.len(), value);
            ProgramTable::new(figure, Domain::Any, results.design_names(), rows, &[])
        };
        let baseline = (cache == "llc").then(|| baseline.name.clone());
        Ok(Self { covered: table(0, "coverage"), overpredicted: table(1, "overprediction"), baseline })
    }
}

fn figures(cache: &str) -> Vec<String> {
    let prefetches = |level: &str| ["issued", "used"].map(|count| format!("{level}.prefetch.{count}"));
    let mut figures = Vec::from(["instructions", "memory.reads", "llc.upper_prefetches.misses"].map(String::from));
    figures.extend(LOWER_LEVELS.into_iter().flat_map(prefetches));
    let upper = ["l2.upper_prefetches.accesses", "l2.upper_prefetches.misses", "llc.upper_prefetches.accesses"];
    figures.extend(upper.map(String::from));
    figures.push(format!("{cache}.misses"));
    if !LOWER_LEVELS.contains(&cache) {
        figures.extend(prefetches(cache).into_iter().chain([format!("{cache}.prefetches_passed_down")]));
    }
    figures
}

impl Counts<'_> {
    /// Per instruction, as two designs need not run equally many.
    fn rate(&self, figure: &str) -> Option<f64> {
        let of = |member: &Member| {
            let mean = |figure| self.columns.mean(figure, &self.design.name, &self.results.programs[member.program]);
            Some(member.weight * mean(figure)? / mean("instructions")?)
        };
        self.members.iter().map(of).sum()
    }

    /// Those that were used, and those that were not.
    fn prefetches(&self, cache: &str) -> Option<[f64; 2]> {
        let used = self.rate(&format!("{cache}.prefetch.used"))?;
        Some([used, self.rate(&format!("{cache}.prefetch.issued"))? - used])
    }

    /// The lines that a prefetch from above found in this level.
    fn lifted(&self, level: &str) -> Option<f64> {
        let rate = |count: &str| self.rate(&format!("{level}.upper_prefetches.{count}"));
        Some(rate("accesses")? - rate("misses")?)
    }

    /// The misses saved and the reads added, whichever cache's prefetcher did it.
    fn at_llc(&self, baseline: &Self) -> Option<[f64; 2]> {
        if self.rate("llc.prefetch.issued")? + self.rate("llc.upper_prefetches.misses")? == 0.0 {
            return Some([0.0; 2]);
        }
        let (misses, added) =
            (baseline.rate("llc.misses")?, self.rate("memory.reads")? - baseline.rate("memory.reads")?);
        Some([1.0 - self.rate("llc.misses")? / misses, added.max(0.0) / misses])
    }

    /// A lower level counts what it is sent together with its own prefetches, for which the baseline's stand in.
    fn above_llc(&self, cache: &str, baseline: &Self) -> Option<[f64; 2]> {
        let ([used, unused], misses) = (self.prefetches(cache)?, self.rate(&format!("{cache}.misses"))?);
        // An L2 does not count what it passes down.
        let max = if used + unused > 0.0 { f64::INFINITY } else { 0.0 };
        let sent = self.rate(&format!("{cache}.prefetches_passed_down")).unwrap_or(max);
        let mut below = [0.0; 2];
        for level in LOWER_LEVELS.into_iter().rev().take_while(|&level| level != cache) {
            let is_idle = self.columns.lacks_prefetcher(&self.design.name, level);
            let (all, own) = (self.prefetches(level)?, if is_idle { [0.0; 2] } else { baseline.prefetches(level)? });
            // A line that a second prefetch takes further up is used, or not, there.
            let lifted = [0.0, (self.lifted(level)? - baseline.lifted(level)?).max(0.0)];
            below = [0, 1].map(|part| below[part] + (all[part] - own[part] - lifted[part]).max(0.0));
        }
        Some([used + below[0].min(sent).min(misses), unused + below[1].min(sent)].map(|count| count / (used + misses)))
    }
}
