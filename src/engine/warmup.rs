//! Warm windows: a warm-up that fills the LLC, and the warning for a run that lacked one.

use super::kind::Engine;
use super::program::{Program, Window};
use super::{Preparation, Reading, Run};
use crate::base::{Progress, Result, console, format_count};
use crate::config::{Inclusion, Machine};
use crate::model::Method;
use rayon::prelude::*;
use std::path::{Path, PathBuf};

/// How far into each program to look, if the look before did not settle it.
const HORIZONS: [u64; 4] = [4_000_000, 16_000_000, 64_000_000, 256_000_000];
const READINGS: u64 = 1000;
/// A program that reads no more than this share of its lines in the second half of a look fits in the LLC.
const SETTLED: f64 = 0.1;
/// A window that spent more than this share on filling the LLC gets a warning.
const COLD: f64 = 0.2;
const FIX: &str = "use --warmup auto or a longer --warmup, longer traces, or a smaller llc.size";

/// The warm-up after which each program has brought in its share of the largest LLC, or nearly all
/// the lines that it uses. It leaves `measured` instructions of the shortest program, or else half.
pub fn choose(paths: &[PathBuf], machines: &[&Machine], cores: usize, measured: Option<u64>) -> Result<u64> {
    let mut machine =
        (*machines.iter().max_by_key(|machine| share(machine, cores)).expect("there is a design")).clone();
    // Each program runs alone, on its model.
    machine.core.pipeline.threads = 1;
    let needs: Vec<Option<u64>> =
        paths.par_iter().with_max_len(1).map(|path| need(path, &machine, cores)).collect::<Result<_>>()?;
    let wanted = round_up(needs.iter().map(|need| need.unwrap_or(HORIZONS[HORIZONS.len() - 1])).max().unwrap_or(0));
    let end = wanted.saturating_add(measured.unwrap_or(wanted));
    let lengths: Vec<u64> =
        paths.par_iter().map(|path| super::preparation::available(path, end)).collect::<Result<_>>()?;
    let shortest = lengths.into_iter().min().unwrap_or(0);
    let room = measured.and_then(|count| shortest.checked_sub(count)).filter(|&room| room > 0).unwrap_or(shortest / 2);
    let warmup = wanted.min(room);
    console::note(format!("--warmup auto: {} instructions", format_count(warmup)));
    let cold = paths.iter().zip(needs).filter(|(_, need)| need.is_none_or(|need| need > warmup));
    let names: Vec<String> = cold.map(|(path, _)| crate::trace::program_name(path)).collect();
    if !names.is_empty() {
        console::warn(format!(
            "the traces are too short for a warm-up in which these fill their share of the LLC: {}; \
             use longer traces, fewer --instructions or a smaller llc.size",
            names.join(", ")
        ));
    }
    Ok(warmup)
}

/// The lines that each core must read. An exclusive LLC gets only what the L2 has let go.
fn share(machine: &Machine, cores: usize) -> u64 {
    let (l2, llc) = (&machine.uncore.l2.cache, &machine.uncore.llc);
    let above = if llc.inclusion == Inclusion::Exclusive { l2.lines() } else { 0 };
    (llc.level.cache.lines().div_ceil(cores) + above) as u64
}

/// Absent if the program ends first. A region's own warm-up counts.
fn need(path: &Path, machine: &Machine, cores: usize) -> Result<Option<u64>> {
    for horizon in HORIZONS {
        let available = super::preparation::available(path, horizon)?;
        let window = Window { warmup: 0, instructions: Some(available) };
        let programs = Preparation::new(Engine::Model, Method::for_cores([&machine.core]), window)
            .prepare(&machine.core, &[path.to_owned()])?;
        let need = |part: &Program| Ok(warm_at(part, machine, cores)?.map(|count| count.saturating_sub(part.warmup)));
        let needs: Option<Vec<u64>> = programs[0].parts().into_iter().map(need).collect::<Result<_>>()?;
        if needs.is_some() || available < horizon {
            return Ok(needs.and_then(|needs| needs.into_iter().max()));
        }
    }
    Ok(None)
}

/// From a run of the program alone.
fn warm_at(program: &Program, machine: &Machine, cores: usize) -> Result<Option<u64>> {
    let (programs, interval) = ([program], u32::try_from(program.length() / READINGS).unwrap_or(u32::MAX).max(1000));
    let outcome = Run { interval: Some(interval), ..Run::new(machine, &programs, 1) }.simulate(&Progress::hidden())?.0;
    let lines_read = outcome.traffic.memory.reads;
    let last = Reading { instructions: program.length(), lines_read, ..Reading::default() };
    let readings = || outcome.readings.iter().map(|cores| &cores[0]).chain([&last]);
    let reaches =
        |lines: u64| readings().find(|reading| reading.lines_read >= lines).map(|reading| reading.instructions);
    let settles =
        || reaches((lines_read as f64 * (1.0 - SETTLED)) as u64).filter(|&count| count <= program.length() / 2);
    Ok(reaches(share(machine, cores)).or_else(settles))
}

/// To two significant digits.
fn round_up(count: u64) -> u64 {
    count.next_multiple_of(10u64.pow(count.checked_ilog10().unwrap_or(0).saturating_sub(1)))
}

/// For designs that are compared. An LLC with room to spare matters only to those that differ in what it keeps.
pub fn warn_of_cold_designs(designs: &[&Machine], runs: impl Iterator<Item = (bool, f64)>) {
    let is_under_study = designs.len() == 1 || designs.iter().any(|design| !evict_alike(design, designs[0]));
    warn_if_cold(runs.map(|(filled, share)| if filled || is_under_study { (filled, share) } else { (true, 0.0) }));
}

fn evict_alike(first: &Machine, second: &Machine) -> bool {
    let [first, second] = [first, second].map(|machine| {
        let (llc, cache) = (&machine.uncore.llc, &machine.uncore.llc.level.cache);
        let policy = (&cache.policy, cache.parameters.get(&cache.policy));
        (policy, cache.size, cache.ways, llc.array, llc.candidates, llc.partition, &llc.shares)
    });
    first == second
}

/// Each run gives whether its LLC filled, and the share of its windows that went to filling it.
pub fn warn_if_cold(runs: impl Iterator<Item = (bool, f64)>) {
    let runs: Vec<(bool, f64)> = runs.collect();
    let among =
        |count: usize| if runs.len() > 1 { format!(" in {count} of {} runs", runs.len()) } else { String::new() };
    let unfilled = runs.iter().filter(|(filled, _)| !filled).count();
    if unfilled * 10 > runs.len() {
        console::warn(format!(
            "the LLC never filled{}, so every replacement policy gives about the same result; {FIX}",
            among(unfilled)
        ));
    }
    let cold: Vec<f64> = runs.iter().filter(|&&(filled, share)| filled && share > COLD).map(|run| run.1).collect();
    if cold.len() * 10 > runs.len() {
        console::warn(format!(
            "{:.0}% of the measured window went to filling the LLC{}, so the cold start decides much of the result; {FIX}",
            100.0 * cold.iter().sum::<f64>() / cold.len() as f64,
            among(cold.len())
        ));
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_warm_up_is_a_round_number() {
        assert_eq!([0, 7, 100, 101, 1_234_567].map(super::round_up), [0, 7, 100, 110, 1_300_000]);
    }
}
