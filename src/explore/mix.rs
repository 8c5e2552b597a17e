//! Programs together on one design. Time moves on in steps. In each, their shares of the LLC, their
//! waits for memory and their CPIs are iterated until they settle.

use super::analysis::{Analysis, EventCosts, Part, Sharing};
use super::core::{Core, CpiPrediction, Interference, Rates};
use super::sharing;
use crate::config::Machine;

const MAX_ITERATIONS: usize = 30;
const SETTLED: f32 = 0.002;
/// The share of each correction that is made, so that the iteration does not swing.
const DAMPING: f32 = 0.6;
/// The share of its MSHRs beyond which a cache drops prefetches.
const PREFETCH_SHARE: f32 = 0.75;

pub struct Mix<'a> {
    pub cores: Vec<Core<'a>>,
    /// Threads were analysed in one LLC, so each has the whole of it.
    are_threads: bool,
    /// The lines of this LLC, of the analysed one, and of the smallest size in the profiles.
    lines: f32,
    analysed_lines: f32,
    smallest: f32,
    /// A program can count on its L2 at least, and on what that has more than the analysed one.
    l2_lines: f32,
    l2_gain: f32,
    mshrs: f32,
    /// The cycles of a transfer, and those for which a read holds an MSHR if it need not wait.
    transfer: f32,
    miss: f32,
    /// Once the bus or the MSHRs are saturated, cores take turns, and this is the number of reads in a round.
    stretch: f32,
}

/// A prediction for each program. The design must have the structure of the analysed machine.
pub fn predict(analyses: &[&Analysis], sharing: Sharing, design: &Machine, analysed: &Machine) -> Vec<CpiPrediction> {
    let (latencies, mut mix) = (EventCosts::of(design, analysed), Mix::new(design, analysed, sharing, false));
    mix.cores.extend(analyses.iter().map(|analysis| Core::new(analysis, sharing, &latencies)));
    mix.share();
    mix.cores.iter_mut().for_each(Core::update_rates);
    while !mix.cores.iter().all(Core::has_finished) {
        mix.step();
    }
    mix.cores.iter().map(|core| core.prediction).collect()
}

/// One program's use of memory, per cycle.
struct Load {
    reads: f32,
    /// The share of the time for which it holds the bus.
    bus: f32,
    /// The mean wait of its reads for the bus.
    wait: f32,
}

impl Mix<'_> {
    /// With no cores yet.
    pub fn new(design: &Machine, analysed: &Machine, sharing: Sharing, are_threads: bool) -> Self {
        let (latencies, llc) = (EventCosts::of(design, analysed), &design.uncore.llc.level.cache);
        let caches = [llc, &analysed.uncore.llc.level.cache, &design.uncore.l2.cache, &analysed.uncore.l2.cache];
        let [lines, analysed_lines, l2_lines, analysed_l2] = caches.map(|cache| cache.lines() as f32);
        Self {
            cores: Vec::new(),
            are_threads,
            lines,
            analysed_lines,
            smallest: analysed_lines * 2f32.powi(*sharing.scales().start()),
            l2_lines,
            l2_gain: (l2_lines - analysed_l2).max(0.0),
            mshrs: llc.mshrs as f32,
            transfer: latencies.get(Part::Bus),
            miss: [Part::Llc, Part::Bus, Part::Memory].map(|part| latencies.get(part)).iter().sum(),
            stretch: 1.0,
        }
    }

    pub fn settle(&mut self) {
        for iteration in 0..MAX_ITERATIONS {
            if self.iterate(iteration % 3 == 0) < SETTLED {
                break;
            }
        }
    }

    /// As long as the shortest segment of those that are running.
    fn step(&mut self) {
        if self.cores.len() > 1 {
            self.settle();
        }
        let running = self.cores.iter().filter(|core| !core.has_finished());
        let lasts = |core: &Core| core.segment().instructions as f64 * f64::from(core.rates.cpi);
        let cycles = running.map(lasts).fold(f64::MAX, f64::min);
        self.cores.iter_mut().for_each(|core| core.advance(cycles));
    }

    /// Returns the largest relative change of a CPI.
    fn iterate(&mut self, shares_again: bool) -> f32 {
        if shares_again {
            self.share();
        }
        self.queue();
        let change = |core: &mut Core| {
            let before = core.rates.cpi;
            core.update_rates();
            (core.rates.cpi / before - 1.0).abs()
        };
        self.cores.iter_mut().map(change).fold(0.0, f32::max)
    }

    fn share(&mut self) {
        let shares = match self.are_threads {
            true => vec![self.lines; self.cores.len()],
            false => sharing::shares(&self.cores, self.lines, self.smallest),
        };
        for (lines, core) in shares.into_iter().zip(&mut self.cores) {
            core.interference.scale = ((lines + self.l2_gain).max(self.l2_lines) / self.analysed_lines).log2();
        }
    }

    /// The bus is an M/D/1 queue: by Pollaczek and Khinchine, an arrival finds ρ (T/2 + W) cycles of work, where W
    /// is the mean wait. A program's own transfers are in its graph, so only the others' work is added to its reads.
    /// The queue is no longer than the MSHRs allow. Beyond that, the cores take turns at those.
    fn queue(&mut self) {
        let loads: Vec<Load> = self.cores.iter().map(|core| self.load(core)).collect();
        let sum = |of: &dyn Fn(&Load) -> f32| loads.iter().map(of).sum::<f32>();
        let reads = sum(&|load| load.reads).max(f32::MIN_POSITIVE);
        // The least time between two reads, with their share of the write-backs.
        let service = (sum(&|load| load.bus) / reads).max(self.miss / self.mshrs);
        let longest = (self.mshrs + 1.0) * service - self.miss;
        let work = |load: &Load| load.bus * (self.transfer / 2.0 + load.wait.min(longest));
        let held = |load: &Load| load.reads * (self.miss + load.wait.min(longest));
        let (all_work, all_held) = (sum(&work), sum(&held));
        self.stretch = (self.stretch * reads * service).max(1.0);
        let (round, others_wait) = (self.stretch * service, (self.stretch - 1.0).min(1.0));
        for (Core { interference, .. }, load) in self.cores.iter_mut().zip(&loads) {
            let crowding = ((all_held - held(load)) / (PREFETCH_SHARE * self.mshrs)).clamp(0.0, 1.0);
            interference.wait += DAMPING * ((all_work - work(load)).clamp(0.0, longest) - interference.wait);
            interference.crowding += DAMPING * (crowding - interference.crowding);
            // A core that was not waiting already finds a whole round before it, and then needs its own turn.
            let behind_others = round + (1.0 - load.reads * round).max(0.0) * others_wait * service;
            let by_itself = self.stretch * load.bus / load.reads.max(f32::MIN_POSITIVE);
            let turn = others_wait * behind_others + (1.0 - others_wait) * by_itself;
            interference.turns = [self.stretch * self.transfer, turn].map(|turn| (turn - self.transfer).max(0.0));
        }
    }

    /// Misses come in bursts, so the wait behind a program's own transfers is taken from its graph.
    fn load(&self, core: &Core) -> Load {
        let (Rates { cpi, flow, backlog }, Interference { crowding, wait, turns, .. }) =
            (core.rates, core.interference);
        let turn = self.transfer + (1.0 - crowding) * turns[0] + crowding * turns[1];
        let wait = wait + turn * backlog / flow.reads.max(f32::MIN_POSITIVE);
        Load { reads: flow.reads / cpi, bus: (flow.reads + flow.writes) / cpi * self.transfer, wait }
    }
}
