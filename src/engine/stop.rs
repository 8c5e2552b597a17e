//! When a run ends, and which part of it is measured.

use serde::{Deserialize, Serialize};

/// The rule that the user chooses.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum StopRule {
    Thesis,
    First,
    Last,
    Cycles(u64),
    /// For each program, on average; or else as many as the programs' windows hold.
    Instructions(Option<u64>),
    /// With its MAIV. Vera, Cazorla, Pajuelo, Santana, Fernández and Valero, "FAME: FAirly
    /// MEasuring Multithreaded Architectures".
    Fame(f64),
}

/// A rule as it applies to one workload. All but the first measure every core up to the end.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum Ending {
    EachFirstPass,
    FirstToFinish,
    LastToFinish,
    Cycles(u64),
    Instructions(Option<u64>),
    /// The least number of passes of each core. Its first is not measured.
    Repetitions(Vec<u64>),
}

/// What an ending asks of one process.
#[derive(Debug, Clone, Copy)]
pub struct Goal {
    pub passes: u64,
    pub discarded_passes: u64,
    /// Whether reaching the goal ends its window.
    pub ends_window: bool,
}

impl Ending {
    pub(super) fn goal(&self, core: usize) -> Goal {
        match self {
            Self::Repetitions(passes) => Goal { passes: passes[core], discarded_passes: 1, ends_window: false },
            _ => Goal { passes: 1, discarded_passes: 0, ends_window: *self == Self::EachFirstPass },
        }
    }

    /// How many processes must reach their goal.
    pub(super) fn awaited(&self, processes: usize) -> usize {
        match self {
            Self::FirstToFinish => 1,
            Self::Cycles(_) | Self::Instructions(_) => usize::MAX,
            _ => processes,
        }
    }
}

impl StopRule {
    /// For windows that are so many times shorter.
    pub fn divided(self, divisor: u64) -> Self {
        match self {
            Self::Cycles(cycles) => Self::Cycles(cycles.div_ceil(divisor)),
            Self::Instructions(threshold) => Self::Instructions(threshold.map(|count| count.div_ceil(divisor))),
            _ => self,
        }
    }

    /// `repetitions` gives what `Self::repetitions` returned for each core's program.
    pub fn ending(self, repetitions: impl Iterator<Item = u64>) -> Ending {
        match self {
            Self::Thesis => Ending::EachFirstPass,
            Self::First => Ending::FirstToFinish,
            Self::Last => Ending::LastToFinish,
            Self::Cycles(cycles) => Ending::Cycles(cycles),
            Self::Instructions(threshold) => Ending::Instructions(threshold),
            Self::Fame(_) => Ending::Repetitions(repetitions.collect()),
        }
    }
}
