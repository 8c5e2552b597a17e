//! Small programs and machines, made from a seed, on which a model can be held against the detailed core.

use crate::synthetic::{Op, alu, branch, compare, load, store, trace};
use rand::rngs::Xoshiro256PlusPlus as Generator;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};

const KIB: u64 = 1024;
/// Registers: the loop's counter, the first of those that hold loaded data, and the one that sums it up.
const COUNTER: u8 = 1;
const DATA: u8 = 10;
const SUM: u8 = 2;

#[derive(Debug, Clone, Copy)]
pub enum Kernel {
    /// Arrays that are read side by side. A power of two makes them conflict in the caches.
    Loads {
        arrays: u8,
        stride: u64,
    },
    Stores {
        arrays: u8,
        stride: u64,
    },
    /// With two different strides it is a transposition.
    Copy {
        from: u64,
        to: u64,
    },
    /// Each load of a chain needs the one before.
    Chase {
        chains: u8,
    },
    /// An array of indices says where to load, to store, or both.
    Scatter {
        loads: bool,
        stores: bool,
    },
    /// Blocks of two lines, which are run in a shuffled order.
    LargeCode {
        blocks: u64,
    },
}

/// A loop.
#[derive(Debug, Clone, Copy)]
pub struct Phase {
    pub kernel: Kernel,
    /// The bytes of each array.
    pub footprint: u64,
    /// The arithmetic of each turn, which needs its loads.
    pub work: u8,
    /// How often a branch on its data goes the other way.
    pub surprises: f64,
    pub instructions: usize,
}

/// A program, a machine, and a change to that machine.
#[derive(Debug, Clone)]
pub struct Pair {
    pub seed: u64,
    pub phases: Vec<Phase>,
    pub machine: Vec<&'static str>,
    pub change: &'static str,
}

const CORES: [&str; 5] = ["--core big", "--core big", "--core medium", "--core small", "--machine modern"];
/// A machine has one of each group, or none.
const SETTINGS: [&[&str]; 8] = [
    &["--set l1d.prefetch=none", "--set l1d.prefetch=next-line", "--set l1d.prefetch=ip-stride"],
    &["--set l1d.mshrs=4", "--set l1d.mshrs=8", "--set l1d.mshrs=32"],
    &["--set l2.size=64KiB", "--set l2.size=512KiB"],
    &["--set l2.prefetch=none", "--set l2.prefetch=spp", "--set l2.prefetch=stream"],
    &["--set llc.size=256KiB", "--set llc.size=1MiB"],
    &["--set llc.prefetch=none"],
    &["--set dram.standard=ddr4-2400", "--set dram.standard=ddr5-4800"],
    &["--set paging.placement=random"],
];
const CHANGES: [&str; 12] = [
    "l2.size=0",
    "l2.size=1MiB",
    "l2.mshrs=4",
    "l2.latency=20",
    "l2.prefetch=best-offset",
    "l2.prefetch=next-line",
    "llc.size=4MiB",
    "llc.latency=40",
    "llc.policy=ship",
    "llc.mshrs=8",
    "dram.channels=4",
    "dram.standard=ddr4-3200",
];

fn one_of<T: Copy>(generator: &mut Generator, choices: &[T]) -> T {
    *choices.choose(generator).unwrap()
}

impl Kernel {
    fn random(generator: &mut Generator) -> Self {
        let mut stride = || one_of(generator, &[8, 8, 8, 16, 32, 64, 72, 128, 256, 1024, 4096, 4160]);
        let ([first, second], count) = ([stride(), stride()], generator.random_range(1..=4));
        let (loads, stores) = one_of(generator, &[(true, false), (false, true), (true, true)]);
        let blocks = 64 << generator.random_range(0..7);
        let kernels = [
            Self::Loads { arrays: count, stride: first },
            Self::Stores { arrays: count, stride: first },
            Self::Copy { from: first, to: second },
            Self::Chase { chains: count },
            Self::Scatter { loads, stores },
            Self::LargeCode { blocks },
        ];
        one_of(generator, &kernels)
    }
}

impl Phase {
    /// Where a walk with this stride is at this turn. Each time round it starts a word further, as down a matrix's columns.
    fn walk(&self, array: u8, stride: u64, turn: u64) -> u64 {
        let (round, within) = (turn * stride / self.footprint, turn * stride % self.footprint);
        self.array(array) + (within + 8 * round) % self.footprint
    }

    fn array(&self, number: u8) -> u64 {
        0x1000_0000 + u64::from(number) * self.footprint
    }

    fn accesses(&self, turn: u64, generator: &mut Generator) -> Vec<Op> {
        let mut anywhere = |array: u8| self.array(array) + 8 * generator.random_range(0..self.footprint / 8);
        match self.kernel {
            Kernel::Loads { arrays, stride } => {
                (0..arrays).map(|array| load(DATA + array, COUNTER, self.walk(array, stride, turn))).collect()
            }
            Kernel::Stores { arrays, stride } => {
                (0..arrays).map(|array| store(COUNTER, self.walk(array, stride, turn))).collect()
            }
            Kernel::Copy { from, to } => {
                vec![load(DATA, COUNTER, self.walk(0, from, turn)), store(DATA, self.walk(1, to, turn))]
            }
            Kernel::Chase { chains } => {
                (0..chains).map(|chain| load(DATA + chain, DATA + chain, anywhere(0))).collect()
            }
            Kernel::Scatter { loads, stores } => {
                let (index, place) = (load(DATA + 1, COUNTER, self.walk(0, 4, turn)), anywhere(1));
                let write = store(DATA + 1, place).also_reading(DATA);
                [Some(index), loads.then(|| load(DATA, DATA + 1, place)), stores.then_some(write)]
                    .into_iter()
                    .flatten()
                    .collect()
            }
            Kernel::LargeCode { .. } => {
                let word = self.array(0) + 8 * generator.random_range(0..64);
                vec![load(DATA, COUNTER, word), alu(DATA, DATA), store(DATA, word)]
            }
        }
    }

    /// One turn, whose code starts at `start`.
    fn turn(&self, turn: u64, start: u64, generator: &mut Generator) -> impl Iterator<Item = Op> + use<> {
        let mut ops = self.accesses(turn, generator);
        ops.extend((0..self.work).map(|step| match step % 4 {
            0 => alu(3, DATA + step / 4 % 4),
            1 => alu(4, 3),
            2 => alu(5, COUNTER),
            _ => alu(SUM, SUM).also_reading(4),
        }));
        if self.surprises > 0.0 {
            ops.extend([compare(DATA), branch(generator.random_bool(self.surprises))]);
        }
        ops.extend([alu(COUNTER, COUNTER), compare(COUNTER), branch(true)]);
        ops.into_iter().zip(0..).map(move |(op, place)| op.at(start + 4 * place))
    }

    fn ops(&self, code: u64, generator: &mut Generator) -> Vec<Op> {
        let mut blocks = Vec::from_iter(0..if let Kernel::LargeCode { blocks } = self.kernel { blocks } else { 1 });
        blocks.shuffle(generator);
        let turns = blocks.iter().cycle().zip(0..);
        turns.flat_map(|(block, turn)| self.turn(turn, code + 128 * block, generator)).take(self.instructions).collect()
    }
}

impl Pair {
    /// Its program has so many instructions.
    pub fn new(seed: u64, instructions: usize) -> Self {
        let generator = &mut Generator::seed_from_u64(seed);
        let count = one_of(generator, &[1, 1, 2, 3]);
        let phase = |generator: &mut Generator| Phase {
            kernel: Kernel::random(generator),
            footprint: (16 * KIB) << generator.random_range(0..10),
            work: one_of(generator, &[0, 2, 4, 8, 16, 24]),
            surprises: one_of(generator, &[0.0, 0.0, 0.02, 0.3]),
            instructions: instructions / count,
        };
        let phases = (0..count).map(|_| phase(generator)).collect();
        let mut machine = vec![one_of(generator, &CORES)];
        for group in SETTINGS {
            machine.extend(generator.random_bool(0.3).then(|| one_of(generator, group)));
        }
        Self { seed, phases, machine, change: one_of(generator, &CHANGES) }
    }

    pub fn trace(&self) -> Vec<u8> {
        let generator = &mut Generator::seed_from_u64(self.seed);
        trace(self.phases.iter().zip(0..).flat_map(|(phase, number)| phase.ops(number << 20, generator)))
    }

    /// Each lacks one of its phases, or one of its machine's settings.
    pub fn simpler(&self) -> impl Iterator<Item = Self> {
        fn without<T: Clone>(all: &[T], index: usize) -> Vec<T> {
            [&all[..index], &all[index + 1..]].concat()
        }
        let phases = (0..self.phases.len()).filter(|_| self.phases.len() > 1);
        let phases = phases.map(|index| Self { phases: without(&self.phases, index), ..self.clone() });
        phases
            .chain((0..self.machine.len()).map(|index| Self { machine: without(&self.machine, index), ..self.clone() }))
    }
}
