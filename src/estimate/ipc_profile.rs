//! Strata from the IPC of every unit on one machine, for samples on others (the thesis's sections 5.2 and 5.3.3). See
//! `docs/formats.md`.

use super::phases::{Intervals, Phases};
use super::{Figure, Sample, Subject, Target, UNIT};
use crate::base::io::text;
use crate::base::{AtomicFile, Error, Result, ensure};
use crate::config::{Machine, to_tree};
use crate::stats::moments::Moments;
use crate::stats::strata::{Optimal, Sorted, Stratum, allocate, neyman_sizes};
use serde::{Deserialize, Serialize};
use std::path::Path;

const SCHEMA: u32 = 1;
/// As many as one digit can name.
const MAX_STRATA: usize = 10;
/// Enough for the mean of a stratum to be about normal.
pub(super) const UNITS_PER_STRATUM: u64 = 30;

#[derive(Serialize, Deserialize)]
pub struct IpcProfile {
    program: String,
    digest: String,
    start: u64,
    instructions: u64,
    /// The machine that was profiled, its CPI, and the standard deviation of that in each stratum.
    machine: serde_json::Value,
    cpi: f64,
    deviations: Vec<f64>,
    /// A digit for each unit.
    strata: String,
}

impl IpcProfile {
    /// From the first design of a sample that has every unit. The strata are as many as need the fewest units.
    pub fn new(subject: &Subject, machine: &Machine, whole: &Sample, target: Target) -> Result<Self> {
        let cpis: Vec<f64> = whole.units.iter().map(|unit| unit.counts[0].per(Figure::Cycles, UNIT)).collect();
        let (sorted, cpi) = (Sorted::new(&cpis), Moments::of(cpis.iter().copied()).mean);
        let optimal = Optimal::minimising(&sorted, |size, variance| size * variance.sqrt());
        let spreads = |strata: &[Stratum]| -> Vec<(u64, f64)> {
            let deviation = |stratum: &Stratum| Moments::of(stratum.iter().map(|&unit| cpis[unit])).deviation();
            strata.iter().map(|stratum| (stratum.len() as u64, deviation(stratum).max(0.0))).collect()
        };
        let needed = |strata: &Vec<Stratum>| -> u64 {
            neyman_sizes(&spreads(strata), target.variance_around(cpi), UNITS_PER_STRATUM).iter().sum()
        };
        let best = (1..=MAX_STRATA).map(|count| optimal.strata(&sorted, count)).min_by_key(needed).unwrap_or_default();
        let mut digits = vec![b'0'; cpis.len()];
        best.iter().zip(b'0'..).for_each(|(stratum, digit)| stratum.iter().for_each(|&unit| digits[unit] = digit));
        Ok(Self {
            program: subject.trace.name().to_owned(),
            digest: subject.trace.digest()?,
            start: subject.start,
            instructions: subject.instructions,
            machine: to_tree(machine),
            cpi,
            deviations: spreads(&best).into_iter().map(|(_, deviation)| deviation).collect(),
            strata: digits.into_iter().map(char::from).collect(),
        })
    }

    pub fn write(&self, file: AtomicFile) -> Result<()> {
        file.write_whole(text::versioned_json(SCHEMA, self).as_bytes())
    }

    /// It must be of the subject's instructions.
    pub fn read(path: &Path, subject: &Subject) -> Result<Self> {
        let profile: Self = text::from_versioned_json(path, SCHEMA, &text::read(path)?)?;
        let Self { program, digest, start, instructions, cpi, deviations, strata, .. } = &profile;
        let is_same =
            (digest, *start, *instructions) == (&subject.trace.digest()?, subject.start, subject.instructions);
        let cause = format_args!("it is of other instructions: {instructions} of {program}, after {start}");
        let remedy = "give the trace and the window that it was made from, or make another with --write-ipc-profile";
        ensure(is_same, path.display(), cause, remedy)?;
        let is_sound = strata.len() as u64 == subject.units()
            && strata.bytes().all(|digit| digit.is_ascii_digit())
            && profile.phases().count() == deviations.len()
            && !profile.phases().sizes().contains(&0)
            && deviations.iter().chain([cpi]).all(|value| (0.0..1e12).contains(value));
        if is_sound { Ok(profile) } else { Err(Error::damaged(path.display(), "its strata do not fit its units")) }
    }

    pub(super) fn phases(&self) -> Phases {
        Phases {
            intervals: Intervals { units: self.strata.len() as u64, units_each: 1 },
            of_interval: self.strata.bytes().map(|digit| usize::from(digit - b'0')).collect(),
        }
    }

    /// The units of each stratum in a sample of this size, or else in one that meets the target on its own machine.
    pub(super) fn allocation(&self, size: Option<u64>, target: Target) -> Vec<u64> {
        let spreads: Vec<(u64, f64)> = self.phases().sizes().into_iter().zip(self.deviations.iter().copied()).collect();
        let Some(size) = size else { return neyman_sizes(&spreads, target.aim_around(self.cpi), UNITS_PER_STRATUM) };
        let variances: Vec<_> = spreads.iter().map(|&(units, deviation)| (units as usize, deviation.powi(2))).collect();
        allocate(&variances, size as usize).into_iter().map(|units| UNITS_PER_STRATUM.max(units as u64)).collect()
    }
}
