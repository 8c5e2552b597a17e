//! A file of live points: a block for each, and a last one that describes them. See `docs/formats.md`.

use super::super::counts::{Counts, Figure, StoredCounts};
use super::super::phases::Phases;
use super::super::procedure::spread;
use super::super::sample::{Origin, Sample, Unit};
use super::super::target::Target;
use super::super::{Subject, UNIT};
use super::point::Point;
use super::recorder;
use super::scope::Scope;
use super::stacks::SizeRange;
use crate::base::host::memory;
use crate::base::io::blocks::{BlockFile, BlockWriter, Signature};
use crate::base::{AtomicFile, Error, Progress, Result};
use crate::config::Machine;
use crate::energy::Energies;
use crate::stats::error::relative_error;
use crate::stats::estimate::Estimate;
use crate::stats::{Generator, systematic};
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

const SIGNATURE: Signature = Signature { magic: *b"BADCOLIV", version: 2 };
const ZSTD_LEVEL: i32 = 3;
const MIN_POINTS: u64 = 30;
const MAX_POINTS: u64 = 200_000;
const MAX_CACHE_BYTES: u64 = 2 << 30;
/// Points are simulated so many at a time, on any number of threads.
const BATCH: usize = 100;
/// A running estimate is not trusted on fewer: rare, slow units would be missing from its spread.
const MIN_TRUSTED: usize = 500;
/// So many points are tried on the library's own machine, to see that this build still gives their stored results.
const SPOT_CHECKS: usize = 8;
/// A library is sized for this share of the target's variance, and leaves the rest to the step to another design.
const OWN_VARIANCE: f64 = 0.7;

#[derive(Serialize, Deserialize)]
pub struct Header {
    pub program: String,
    pub start: u64,
    pub instructions: u64,
    pub machine: serde_json::Value,
    headroom: usize,
    seed: u64,
    /// On that machine: the CPI from these points against that from the trace.
    pub bias: f64,
    /// The standard error that warming left in the latter, as a share of it.
    #[serde(default)]
    warming_error: f64,
    phases: Phases,
    /// Each point's unit, and what it gave on that machine.
    results: Vec<(u64, StoredCounts)>,
}

/// Whether live points can be made on this machine.
fn check_scope(machine: &Machine, headroom: usize) -> Result<()> {
    if let Some(cause) = (Scope { machine, headroom }).refusal(machine) {
        return Err(Error::input("--live-points", cause, "leave the option out, or change the machine"));
    }
    if machine.caches().any(|(_, cache)| cache.size * headroom as u64 > MAX_CACHE_BYTES) {
        return Err(Error::input("--headroom", "a library serves caches of up to 2GiB", "lower it, or the sizes"));
    }
    Ok(())
}

pub struct LibraryWriter<'a> {
    path: PathBuf,
    blocks: BlockWriter<AtomicFile>,
    scope: Scope<'a>,
}

impl<'a> LibraryWriter<'a> {
    /// Fails at once on a machine or a path that will not do.
    pub fn create(path: &Path, subject: &Subject, machine: &'a Machine, headroom: usize) -> Result<Self> {
        check_scope(machine, headroom)?;
        let bytes = Scope { machine, headroom }.ranges().iter().map(|range| range.bytes()).sum();
        memory::require(bytes, "--live-points", "lower --headroom, or the sizes")?;
        if path.exists() && !path.is_file() {
            return Err(Error::input(path.display(), "a library must be a plain file", "choose another path"));
        }
        if subject.instructions < MIN_POINTS * UNIT {
            return Err(subject.too_short("live points"));
        }
        let blocks = BlockWriter::new(AtomicFile::create(path)?, SIGNATURE, ZSTD_LEVEL);
        let blocks = blocks.map_err(|error| Error::writing(path, error))?;
        Ok(Self { path: path.to_owned(), blocks, scope: Scope { machine, headroom } })
    }

    /// `sample` is of the library's machine first, and tells how many points the target needs.
    pub fn record(mut self, subject: &Subject, sample: &Sample, target: Target) -> Result<Library> {
        let (units, scope) = (choose_units(subject, sample, target), self.scope);
        let (ranges, mut batch, mut counts) = (scope.ranges(), Vec::new(), Vec::new());
        let simulate = |bytes: &Vec<u8>| {
            let point = Point::unpack(bytes, &ranges).expect("a point reads back");
            Ok(point.simulate(scope.machine, subject.seed, &subject.energies)?.0)
        };
        recorder::record(subject, scope, &units, |point| {
            batch.push(point.to_bytes());
            if batch.len() == BATCH || counts.len() + batch.len() == units.len() {
                counts.extend(batch.par_iter().map(simulate).collect::<Result<Vec<_>>>()?);
                batch.drain(..).try_for_each(|bytes| self.write(&bytes))?;
            }
            Ok(())
        })?;
        self.finish(subject, sample, units.into_iter().zip(counts).collect())
    }

    fn write(&mut self, payload: &[u8]) -> Result<()> {
        self.blocks.write(1, payload).map_err(|error| Error::writing(&self.path, error))
    }

    fn finish(mut self, subject: &Subject, sample: &Sample, results: Vec<(u64, Counts)>) -> Result<Library> {
        let header = Header {
            program: subject.trace.name().to_owned(),
            start: subject.start,
            instructions: subject.instructions,
            machine: serde_json::to_value(self.scope.machine).expect("a config is plain data"),
            headroom: self.scope.headroom,
            seed: subject.seed,
            bias: bias(sample, &results),
            warming_error: sample.correction(0, Figure::Cycles).standard_error
                / sample.estimate(0, Figure::Cycles).mean,
            phases: sample.phases.clone(),
            results: results.into_iter().map(|(unit, counts)| (unit, counts.stored())).collect(),
        };
        self.write(&serde_json::to_vec(&header).expect("a header is plain data"))?;
        self.blocks.finish().map_err(|error| Error::writing(&self.path, error))?.commit()?;
        Library::open(&self.path)
    }
}

/// All points have the same weight, so that any of them are a fair sample. They are the first
/// sample's units, if those are enough.
fn choose_units(subject: &Subject, sample: &Sample, target: Target) -> Vec<u64> {
    let within: f64 = sample.cpi_strata(0).iter().map(|stratum| stratum.weight * spread(stratum).powi(2)).sum();
    let needed = (within / (OWN_VARIANCE * target.variance(sample, 0))).ceil() as u64;
    let size = match sample.origin {
        Origin::Trace => needed.max(sample.rounds[0] as u64),
        _ => subject.units(),
    };
    systematic::draw(subject.units(), size.min(MAX_POINTS), &mut subject.generator()).collect()
}

/// On the units that both have.
fn bias(sample: &Sample, results: &[(u64, Counts)]) -> f64 {
    let pair = |(number, counts): &(u64, Counts)| {
        let index = sample.units.binary_search_by_key(number, |unit| unit.number).ok()?;
        Some([counts, &sample.units[index].counts[0]].map(|counts| counts[Figure::Cycles] as f64))
    };
    let [live, warmed] =
        results.iter().filter_map(pair).fold([1.0; 2], |sum, next| [sum[0] + next[0], sum[1] + next[1]]);
    let (cpi, correction) = (sample.estimate(0, Figure::Cycles).mean, sample.correction(0, Figure::Cycles).mean);
    relative_error(live, warmed * cpi / (cpi - correction))
}

pub struct Library {
    file: BlockFile,
    pub header: Header,
    machine: Machine,
    ranges: Vec<SizeRange>,
}

impl Library {
    pub fn is_one(path: &Path) -> bool {
        SIGNATURE.starts(path)
    }

    pub fn open(path: &Path) -> Result<Self> {
        let file = BlockFile::open(path, SIGNATURE)?;
        let header = serde_json::from_slice::<Header>(&file.read(file.blocks().saturating_sub(1))?).ok();
        let is_sound = |header: &Header| {
            let (points, units) = (header.results.len(), header.results.iter().map(|result| result.0));
            points > 1
                && points + 1 == file.blocks()
                && units.is_sorted()
                && header.phases.are_sound()
                && header.phases.intervals.units <= header.instructions / UNIT
                && header.headroom <= 64
                && header.bias > -1.0
        };
        let header =
            header.filter(is_sound).ok_or_else(|| Error::damaged(&file.name, "its last block is malformed"))?;
        let machine = Machine::from_stored(&file.name, &header.machine)?;
        check_scope(&machine, header.headroom)
            .map_err(|_| Error::damaged(&file.name, "no library has such a machine"))?;
        let ranges = Scope { machine: &machine, headroom: header.headroom }.ranges();
        Ok(Self { machine, file, header, ranges })
    }

    pub fn points(&self) -> usize {
        self.header.results.len()
    }

    pub fn bytes(&self) -> u64 {
        self.file.bytes()
    }

    pub fn scope(&self) -> Scope<'_> {
        Scope { machine: &self.machine, headroom: self.header.headroom }
    }

    /// Simulates points in random order, each on every machine, until the target is met.
    pub fn sample(&self, machines: &[&Machine], target: Target, seed: u64, energies: &Energies) -> Result<Sample> {
        if let Some(cause) = machines.iter().find_map(|machine| self.scope().refusal(machine)) {
            let remedy = "estimate from the trace, or make a library on this machine";
            return Err(Error::input(&self.file.name, cause, remedy));
        }
        let mut order = Vec::from_iter(0..self.points());
        order.shuffle(&mut Generator::seed_from_u64(seed));
        let progress = Progress::new("live points", None);
        let origin = Origin::Library(self.stored_results(&order, energies)?);
        let mut sample = Sample::new(origin, self.header.instructions, self.header.phases.clone());
        sample.library_correction = self.correction(machines);
        for batch in order.chunks(BATCH) {
            let results: Vec<_> = batch.par_iter().map(|&point| self.simulate(point, machines, energies)).collect();
            for result in results {
                let (unit, instructions) = result?;
                sample.units.push(unit);
                sample.detailed_instructions += instructions;
            }
            progress.advance(batch.len() as u64);
            if sample.units.len() >= MIN_TRUSTED && target.is_met_by(&sample) {
                break;
            }
        }
        Ok(Sample { rounds: vec![sample.units.len()], ..sample })
    }

    /// On another machine its bias may be gone, or twice as large.
    fn correction(&self, machines: &[&Machine]) -> Estimate {
        let Header { bias, warming_error, .. } = self.header;
        let doubt = if machines == [&self.machine] { 0.0 } else { bias / 2.0 };
        Estimate::with_spread(relative_error(1.0, 1.0 + bias), warming_error.hypot(doubt), f64::INFINITY)
    }

    /// `None` if this build simulates the library's machine differently than the one that made it.
    fn stored_results(&self, order: &[usize], energies: &Energies) -> Result<Option<Vec<Unit>>> {
        let results = &self.header.results;
        for &point in order.iter().take(SPOT_CHECKS) {
            if self.simulate(point, &[&self.machine], energies)?.0.counts[0].stored() != results[point].1 {
                return Ok(None);
            }
        }
        let unit = |&(number, counts): &(u64, StoredCounts)| Unit { number, counts: vec![Counts::from_stored(counts)] };
        Ok(Some(results.iter().map(unit).collect()))
    }

    fn simulate(&self, index: usize, machines: &[&Machine], energies: &Energies) -> Result<(Unit, u64)> {
        let malformed = || Error::damaged(&self.file.name, format!("block {index} is malformed"));
        let point = Point::unpack(&self.file.read(index)?, &self.ranges).ok_or_else(malformed)?;
        let each = machines.iter().map(|machine| point.simulate(machine, self.header.seed, energies));
        let (counts, instructions): (Vec<Counts>, Vec<u64>) = each.collect::<Result<_>>()?;
        Ok((Unit { number: self.header.results[index].0, counts }, instructions[0]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::Value;

    fn opens_with(pointer: &str, value: u64) -> bool {
        let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/v1/hmmer.live");
        let file = BlockFile::open(&fixture, SIGNATURE).unwrap();
        let mut blocks: Vec<Vec<u8>> = (0..file.blocks()).map(|block| file.read(block).unwrap()).collect();
        let mut header: Value = serde_json::from_slice(&blocks.pop().unwrap()).unwrap();
        *header.pointer_mut(pointer).unwrap() = value.into();
        let changed = tempfile::NamedTempFile::new().unwrap();
        let mut writer = BlockWriter::new(changed.as_file(), SIGNATURE, 1).unwrap();
        blocks.iter().chain([&header.to_string().into_bytes()]).for_each(|block| writer.write(1, block).unwrap());
        writer.finish().unwrap();
        Library::open(changed.path()).is_ok()
    }

    #[test]
    fn a_header_that_no_writer_could_have_made_is_refused() {
        assert!(opens_with("/seed", 2));
        assert!(!opens_with("/instructions", 1000));
        assert!(!opens_with("/machine/llc/size", 16 << 30));
    }
}
