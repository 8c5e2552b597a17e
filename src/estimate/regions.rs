//! Chooses a few weighted regions that stand for a whole trace, and cuts them out of it.

use super::pass::Pass;
use super::phases::{Intervals, PhaseBasis, Phases, USUAL_INTERVALS};
use super::{Subject, UNIT};
use crate::base::{Error, Progress, Result, atomic, ensure};
use crate::config::Machine;
use crate::stats::clusters::{Point, centroid, scatter, squared_distance};
use crate::trace::TraceWriter;
use crate::trace::regions::{self, Region};
use rayon::prelude::*;
use std::path::{Path, PathBuf};

const MAX_INTERVALS: usize = 20_000;
const SHORTEST_USUAL: u64 = 100 * UNIT;
const ZSTD_LEVEL: i32 = 9;

/// A region before it is cut out.
#[derive(Debug, Clone, Copy)]
pub struct Choice {
    pub start: u64,
    pub instructions: u64,
    pub weight: f64,
}

/// One region for each phase. `length` is rounded to whole units.
pub fn choose(
    subject: &Subject,
    machine: &Machine,
    phase_basis: PhaseBasis,
    length: Option<u64>,
    limit: usize,
) -> Result<Vec<Choice>> {
    let length = length.unwrap_or((subject.instructions / USUAL_INTERVALS).max(SHORTEST_USUAL));
    let intervals = Intervals { units: subject.units(), units_each: length.div_ceil(UNIT) };
    if intervals.units / 2 < intervals.units_each {
        return Err(subject.too_short("two regions of this length"));
    }
    let cause = "it cuts the trace into more than 20,000 intervals";
    ensure(intervals.count() <= MAX_INTERVALS, "--length", cause, "make it longer")?;
    let progress = Progress::new("profiling", Some(subject.instructions));
    let profiles = Pass::new(subject, machine, intervals, Some(&[]), &progress)?.profiles;
    let phases = Phases::find(intervals, &phase_basis.points(&profiles, machine), limit, &mut subject.generator());
    let spaces = [PhaseBasis::Misses, PhaseBasis::Code].map(|phase_basis| phase_basis.points(&profiles, machine));
    let choice = |(phase, size): (usize, u64)| {
        let interval = most_typical(phases.members(phase).collect(), &spaces);
        let start = subject.start_of(intervals.units_of(interval).start);
        Choice { start, instructions: profiles[interval].instructions, weight: size as f64 / intervals.units as f64 }
    };
    Ok(phases.sizes().into_iter().enumerate().map(choice).collect())
}

/// The member nearest to the middle of its phase, in its misses and its code alike.
fn most_typical(members: Vec<usize>, spaces: &[Vec<Point>]) -> usize {
    let mut distances = vec![0.0; members.len()];
    for space in spaces {
        let points: Vec<Point> = members.iter().map(|&member| space[member].clone()).collect();
        let (middle, scale) = (centroid(points.iter()), scatter(&points).max(f64::MIN_POSITIVE));
        distances.iter_mut().zip(&points).for_each(|(sum, point)| *sum += squared_distance(point, &middle) / scale);
    }
    distances.into_iter().zip(members).min_by(|a, b| a.0.total_cmp(&b.0)).map_or(0, |(_, member)| member)
}

/// The intervals that SimPoint chose, which are `length` instructions long.
pub fn from_simpoints(subject: &Subject, file: &Path, weights: Option<&Path>, length: u64) -> Result<Vec<Choice>> {
    let choice = |(interval, weight): (u64, f64)| {
        let start = interval.saturating_mul(length).saturating_add(subject.start);
        let beyond = || {
            let cause = format!("interval {interval} is beyond the end of {}", subject.trace.name());
            Error::input(file.display(), cause, "give SimPoint's interval size with --length")
        };
        let left = subject.end().checked_sub(start).filter(|&left| left > 0).ok_or_else(beyond)?;
        Ok(Choice { start, instructions: length.min(left), weight })
    };
    regions::read_simpoints(file, weights)?.into_iter().map(choice).collect()
}

/// Writes `NAME.regions`, and into the folder `NAME` each region's trace, with `warmup` instructions before it.
pub fn write(subject: &Subject, choices: &[Choice], warmup: u64, folder: &Path) -> Result<(PathBuf, Vec<Region>)> {
    let name = subject.trace.name();
    atomic::prepare_folder(&folder.join(name))?;
    let path = folder.join(format!("{name}.regions"));
    let file_of = |number: usize| Path::new(name).join(format!("{name}-{number}.trace"));
    remove_earlier_set(&path, |number| folder.join(file_of(number)), choices.len())?;
    let progress = Progress::new("writing regions", None);
    let cut = |(number, choice): (usize, &Choice)| {
        let (file, warmup) = (file_of(number), warmup.min(choice.start));
        let (mut reader, mut writer) = (subject.trace.read()?, TraceWriter::create(&folder.join(&file), ZSTD_LEVEL)?);
        reader.skip(choice.start - warmup)?;
        writer.copy(reader.limited_to(warmup + choice.instructions), &progress)?;
        writer.finish().map(|()| Region { file, weight: choice.weight, start: Some(choice.start), warmup })
    };
    let regions: Vec<Region> = choices.par_iter().enumerate().with_max_len(1).map(cut).collect::<Result<_>>()?;
    regions::write(&path, regions.clone()).map(|()| (path, regions))
}

/// Makes room for so many traces. Only what the earlier set lists is known to be badco's own.
fn remove_earlier_set(set: &Path, trace: impl Fn(usize) -> PathBuf, count: usize) -> Result<()> {
    let earlier = regions::files_of(set);
    if let Some(other) = (0..count).map(&trace).find(|file| file.exists() && !earlier.contains(file)) {
        let cause = format!("a region would replace this file, which {} does not list", set.display());
        return Err(Error::input(other.display(), cause, "delete it, or choose another folder"));
    }
    // An earlier set must not outlive its traces.
    _ = std::fs::remove_file(set);
    (count..).map(trace).take_while(|file| earlier.contains(file)).for_each(|stale| _ = std::fs::remove_file(stale));
    Ok(())
}
