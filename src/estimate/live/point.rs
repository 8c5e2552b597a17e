//! One live point, and its simulation.

use super::super::UNIT;
use super::super::counts::{Counts, Tally};
use super::checkpoint::{Checkpoint, dirty_fillers};
use super::scope::geometries;
use super::stacks::SizeRange;
use crate::base::{Result, VirtualLine};
use crate::cache::replacement::Geometry;
use crate::config::Machine;
use crate::detailed::{Prediction, Unit};
use crate::energy::Energies;
use crate::engine::Solo;
use crate::trace::{self, Instruction, TraceReader};
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Point {
    /// Its instructions are the detailed warming, the unit, and what the core may fetch beyond it.
    pub warming: u32,
    pub instructions: u32,
    pub packed_instructions: Vec<u8>,
    pub predictions: Vec<Prediction>,
    /// The frame of each page that it touches.
    pub frames: Vec<(u64, u32)>,
    /// In the order of `geometries`.
    pub checkpoints: Vec<Checkpoint>,
}

/// A point that is ready to run.
pub struct Unpacked<'a> {
    point: Point,
    instructions: Vec<Instruction>,
    ranges: &'a [SizeRange],
}

impl Point {
    pub fn to_bytes(&self) -> Vec<u8> {
        postcard::to_stdvec(self).expect("a point is plain data")
    }

    /// `None` if it is malformed, or lacks a checkpoint for each of the library's `ranges`.
    pub fn unpack<'a>(bytes: &[u8], ranges: &'a [SizeRange]) -> Option<Unpacked<'a>> {
        let point: Self = postcard::from_bytes(bytes).ok()?;
        let instructions = trace::unpack(point.instructions, &point.packed_instructions)?;
        let has_unit = u64::from(point.warming) + UNIT <= point.instructions.into();
        let is_whole = point.checkpoints.len() == ranges.len() && has_unit;
        let is_line = |(checkpoint, part): (&Checkpoint, usize)| {
            checkpoint.lines().all(|line| line < if part < Unit::ALL.len() { 1 << 58 } else { (u32::MAX - 1).into() })
        };
        let is_sound = is_whole && point.checkpoints.iter().zip(0..).all(is_line);
        is_sound.then_some(Unpacked { point, instructions, ranges })
    }
}

impl Unpacked<'_> {
    /// Also returns how many instructions ran.
    pub fn simulate(&self, machine: &Machine, seed: u64, energies: &Energies) -> Result<(Counts, u64)> {
        let mut solo = Solo::new(machine, TraceReader::of(self.instructions.clone()), seed)?;
        let mut tally = Tally::new(machine, energies);
        self.restore(&mut solo, machine);
        solo.run_to(self.point.warming.into(), &mut tally)?;
        let start = tally.read(&solo);
        solo.run_to(u64::from(self.point.warming) + UNIT, &mut tally)?;
        Ok((tally.read(&solo).since(start), solo.retired()))
    }

    fn restore(&self, solo: &mut Solo, machine: &Machine) {
        let (ranges, stlb) = (self.ranges, &machine.core.stlb);
        let (Point { predictions, frames, checkpoints, .. }, geometries) = (&self.point, geometries(machine));
        let contents = |part: usize, guests: &[u64]| checkpoints[part].contents(ranges[part], geometries[part], guests);
        let stlb = Geometry::new(stlb.entries.max(stlb.ways) as usize, stlb.ways, 0);
        solo.pipeline.replay_predictions(predictions.clone());
        solo.uncore.paging.map(frames);
        let mut guests = Vec::new();
        let sides = [[Unit::Itlb, Unit::L1i], [Unit::Dtlb, Unit::L1d]].map(|units| units.map(|unit| unit as usize));
        for ((tlb, l1), [pages, lines]) in solo.pipeline.sides().into_iter().zip(sides) {
            let second_level = checkpoints[pages].contents(ranges[pages], stlb, &[]);
            tlb.restore(&contents(pages, &[]), &second_level, checkpoints[pages].lines());
            let held = contents(lines, &[]);
            l1.restore(&checkpoints[lines].reads, &held);
            guests.extend(dirty_fillers(&held).into_iter().map(|line| solo.uncore.translate(VirtualLine(line))));
        }
        for (level, part) in (Unit::ALL.len()..checkpoints.len()).enumerate() {
            let held = contents(part, &guests);
            solo.uncore.restore(level, &checkpoints[part].reads, &held);
            guests = dirty_fillers(&held);
        }
    }
}
