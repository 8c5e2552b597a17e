//! Energy, as the counts of a run times the `prices` of its events, plus leakage. It is worked out after the run, so
//! it changes no result, and a stored run can be priced anew.

mod prices;

pub use prices::Energies;

use crate::base::LINE_BYTES;
use crate::cache::{AccessKind, CacheCounters};
use crate::config::Machine;
use crate::uncore::{Counters, L1Counters};
use prices::CacheEnergies;
use serde::Serialize;

/// The energies of one program's place in a machine.
#[derive(Debug, Clone, Copy)]
pub struct EnergyModel {
    /// With the caches at their sizes, and `l1` for the L1D.
    energies: Energies,
    l1i: CacheEnergies,
    /// The program's share of all leakage, in milliwatts.
    leakage: f64,
    /// Absent without a mesh.
    flit_bytes: Option<u32>,
    has_rows: bool,
    cycle_nanoseconds: f64,
}

/// What some instructions took.
#[derive(Debug, Clone, Copy, Default)]
pub struct Energy {
    /// In picojoules, and in the order of `Parts`.
    parts: [f64; 7],
    instructions: u64,
    nanoseconds: f64,
}

#[derive(Debug, Clone, Copy, Serialize)]
pub struct EnergyFigures {
    pub nanojoules_per_instruction: f64,
    /// Times the nanoseconds per instruction.
    pub energy_delay_product: f64,
    #[serde(flatten)]
    pub parts: Parts,
}

/// In nanojoules per instruction.
#[derive(Debug, Clone, Copy, Serialize)]
pub struct Parts {
    pub core: f64,
    /// With the TLBs.
    pub l1: f64,
    pub l2: f64,
    pub llc: f64,
    pub network: f64,
    pub dram: f64,
    pub leakage: f64,
}

impl EnergyModel {
    /// For the program with this number, among so many. The contexts of a core share its leakage, and all programs
    /// that of the LLC, the mesh and memory. A core with no program leaks nothing.
    pub fn new(energies: &Energies, machine: &Machine, program: usize, programs: usize) -> Self {
        let (core, uncore, banks) = (machine.core_at(program), &machine.uncore, machine.uncore.mesh.tiles() as u64);
        let [l1i, l1] = [&core.l1i, &core.l1d.cache].map(|cache| energies.l1.at_size(cache.size));
        let (l2, llc) =
            (energies.l2.at_size(uncore.l2.cache.size), energies.llc.at_size(uncore.llc.level.cache.size / banks));
        let threads = core.pipeline.threads as usize;
        let contexts = threads.min(programs - program / threads * threads);
        let own = energies.core.leakage + l1i.leakage + l1.leakage + l2.leakage;
        let shared = banks as f64 * (llc.leakage + if uncore.has_mesh() { energies.network.leakage } else { 0.0 })
            + f64::from(uncore.dram.channels * uncore.dram.ranks) * energies.dram.leakage;
        Self {
            energies: Energies { l1, l2, llc, ..*energies },
            l1i,
            leakage: own / contexts as f64 + shared / programs as f64,
            flit_bytes: uncore.has_mesh().then_some(uncore.mesh.link_width),
            has_rows: uncore.has_dram(),
            cycle_nanoseconds: 1e3 / f64::from(core.pipeline.clock),
        }
    }

    /// For the counts of so many cores together, as those of a threaded program.
    pub fn of_cores(energies: &Energies, machine: &Machine, cores: usize) -> Self {
        let each = (0..cores).map(|core| Self::new(energies, machine, core, cores));
        Self { leakage: each.map(|model| model.leakage).sum(), ..Self::new(energies, machine, 0, cores) }
    }

    pub fn energy(&self, counters: &Counters, instructions: u64, cycles: u64) -> Energy {
        let (Energies { core, l1, l2, llc, network, dram }, own, memory) =
            (self.energies, counters.core, counters.memory);
        let llc_accesses: u64 = counters.llc.by_kind.iter().map(|outcomes| outcomes.accesses()).sum();
        let byte_hops =
            self.flit_bytes.map_or(llc_accesses * LINE_BYTES, |bytes| counters.flit_hops * u64::from(bytes));
        let activations = if self.has_rows { memory.row_misses } else { memory.reads + memory.writes };
        let nanoseconds = cycles as f64 * self.cycle_nanoseconds;
        let parts = [
            cost([(instructions, core.instruction)]),
            of_l1(own.l1i, self.l1i)
                + of_l1(own.l1d, l1)
                + cost([(own.itlb.accesses, core.itlb), (own.dtlb.accesses, core.dtlb)]),
            of_cache(&counters.l2, l2),
            of_cache(&counters.llc, llc),
            cost([(byte_hops, network.byte_hop)]),
            cost([(activations, dram.activation), (memory.reads, dram.read), (memory.writes, dram.write)]),
            // A milliwatt for a nanosecond is a picojoule.
            self.leakage * nanoseconds,
        ];
        Energy { parts, instructions, nanoseconds }
    }
}

fn cost<const N: usize>(events: [(u64, f64); N]) -> f64 {
    events.into_iter().map(|(count, energy)| count as f64 * energy).sum()
}

fn of_l1(counters: L1Counters, energies: CacheEnergies) -> f64 {
    cost([(counters.accesses, energies.read), (counters.misses + counters.prefetches_issued, energies.write)])
}

fn of_cache(counters: &CacheCounters, energies: CacheEnergies) -> f64 {
    let (all, written) = (counters.by_kind.iter(), counters.of(AccessKind::WriteBack));
    let reads = all.clone().map(|outcomes| outcomes.accesses()).sum::<u64>() - written.accesses();
    let fills = all.map(|outcomes| outcomes.misses).sum::<u64>() - written.misses + counters.prefetches_issued;
    cost([(reads, energies.read), (fills + written.accesses(), energies.write)])
}

impl Energy {
    pub fn picojoules(&self) -> f64 {
        self.parts.iter().sum()
    }

    /// The delay of the sum is that of an instruction on its own core.
    pub fn plus(self, other: Self) -> Self {
        Self {
            parts: std::array::from_fn(|part| self.parts[part] + other.parts[part]),
            instructions: self.instructions + other.instructions,
            nanoseconds: self.nanoseconds + other.nanoseconds,
        }
    }

    /// Absent if there were no instructions.
    pub fn figures(&self) -> Option<EnergyFigures> {
        let instructions = Some(self.instructions as f64).filter(|&count| count > 0.0)?;
        let each = |picojoules: f64| picojoules / 1e3 / instructions;
        let [core, l1, l2, llc, network, dram, leakage] = self.parts.map(each);
        Some(EnergyFigures {
            nanojoules_per_instruction: each(self.picojoules()),
            energy_delay_product: each(self.picojoules()) * self.nanoseconds / instructions,
            parts: Parts { core, l1, l2, llc, network, dram, leakage },
        })
    }
}
