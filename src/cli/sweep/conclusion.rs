//! What a finished sweep says of its study.

use crate::base::Result;
use crate::report::study::sweep::SweepReport;
use crate::study::audit::AuditSummary;
use crate::study::comparison::Comparison;
use crate::study::energy::DesignEnergy;
use crate::study::program_table::{Grouping, ProgramTable};
use crate::study::ranking::Ranking;
use crate::study::results;
use crate::study::sequential::LEVEL;
use std::path::Path;

/// A study of one design has neither a ranking nor speedups.
pub fn conclude(study: &Path, report: &mut SweepReport, seed: u64) -> Result<()> {
    let results = results::load_priced(&[study.to_owned()], &[], None, None)?;
    report.energy = DesignEnergy::of_all(&results);
    report.audit = AuditSummary::new(&results, &results.designs[0], results.usual_metric(), LEVEL);
    if let Ok(comparison) = Comparison::choose(&results, None, None, results.usual_metric()) {
        report.ranking = Ranking::new(&comparison, LEVEL, seed).ok();
        report.speedups = Some(ProgramTable::of_speedups(&results, comparison.baseline, &Grouping::default()));
    }
    Ok(())
}
