//! Everything behind the L1s: paging, private L2s, the shared LLC and memory. It is driven by
//! events, so a part with nothing to do costs nothing.

mod arbiter;
mod bus;
mod counters;
mod level;
mod links;
mod mshr;
mod packet;
mod paging;
mod port;
#[cfg(test)]
mod tests;

pub use counters::{CacheCounters, Counters};
pub use port::{Core, Port, Request, Token};

use crate::base::units::{CoreId, Cycle};
use crate::config::Machine;
use bus::Bus;
use level::Level;
use links::{AroundL2, AroundLlc, Event, Wires};
use packet::Packet;
use paging::Paging;

pub struct Uncore {
    paging: Paging,
    /// Empty if the L1s miss straight to the LLC.
    l2s: Vec<Level>,
    llc: Level,
    bus: Bus,
    wires: Wires,
}

/// The state of the shared parts at the end of a run.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct SharedState {
    pub llc_occupancy: f64,
    pub llc_selector: Option<f64>,
    pub bus_cycles_per_line: f64,
}

impl Uncore {
    /// `numbered_pages` has one entry for each core: see `Core::numbered_pages`.
    pub fn new(machine: &Machine, numbered_pages: &[usize], seed: u64) -> Self {
        let (config, cores) = (&machine.uncore, numbered_pages.len());
        let l1_writes = machine.core.l1d.write_buffer;
        let l2 = |core: usize| Level::new(&config.l2, core..core + 1, l1_writes, seed.wrapping_add(1 + core as u64));
        let (l2s, writes_above_llc) = match config.has_l2() {
            true => ((0..cores).map(l2).collect(), config.l2.write_buffer),
            false => (Vec::new(), l1_writes),
        };
        Self {
            paging: Paging::new(numbered_pages),
            l2s,
            llc: Level::new(&config.llc, 0..cores, writes_above_llc, seed),
            bus: Bus::new(machine, cores),
            wires: Wires::default(),
        }
    }

    #[inline]
    pub fn port(&mut self, core: CoreId, now: Cycle) -> impl Port {
        CorePort { uncore: self, core, now }
    }

    /// The next cycle in which `advance` has anything to do.
    #[inline]
    pub fn next_event(&self) -> Cycle {
        self.wires.events.earliest()
    }

    /// Simulates one cycle, and calls `complete` for each request that ends in it.
    #[inline]
    pub fn advance(&mut self, now: Cycle, mut complete: impl FnMut(CoreId, Token)) {
        while let Some(event) = self.wires.events.pop(now) {
            self.handle(now, event);
        }
        self.wires.completed.drain(..).for_each(|(core, token)| complete(core, token));
    }

    #[inline(always)]
    fn handle(&mut self, now: Cycle, event: Event) {
        let Self { l2s, llc, bus, wires, .. } = self;
        match event {
            Event::Completion(core, token) => wires.completed.push((core, token)),
            Event::L2Fill(core, mshr) => l2s[core.index()].fill(now, mshr, &mut AroundL2(wires)),
            Event::LlcRequest(packet) => llc.accept(now, packet, &mut AroundLlc { now, l2s, bus, wires }),
            Event::LlcFill(mshr) => llc.fill(now, mshr, &mut AroundLlc { now, l2s, bus, wires }),
            Event::LlcWriteTaken => llc.write_taken(now, &mut AroundLlc { now, l2s, bus, wires }),
        }
    }

    /// Gives a core fresh pages for a restarted program.
    pub fn replace_process(&mut self, core: CoreId) {
        self.paging.replace_process(core);
    }

    pub fn counters(&self, core: CoreId) -> Counters {
        let l2 = self.l2s.get(core.index()).map(|l2| l2.counters(core)).unwrap_or_default();
        Counters { l2, llc: self.llc.counters(core), memory: self.bus.counters(core) }
    }

    pub fn shared_state(&self) -> SharedState {
        let tags = self.llc.tags();
        SharedState {
            llc_occupancy: tags.occupancy(),
            llc_selector: tags.selector(),
            bus_cycles_per_line: self.bus.cycles_per_line(),
        }
    }

    /// The queues of every cache, a line each.
    pub fn describe(&self) -> Vec<String> {
        let l2s = self.l2s.iter().enumerate().map(|(core, l2)| format!("L2 {core}: {}", l2.describe()));
        l2s.chain([format!("LLC: {}", self.llc.describe())]).collect()
    }
}

struct CorePort<'a> {
    uncore: &'a mut Uncore,
    core: CoreId,
    now: Cycle,
}

impl Port for CorePort<'_> {
    fn send(&mut self, request: Request) {
        let Self { uncore: Uncore { paging, l2s, llc, bus, wires }, core, now } = self;
        let (core, now) = (*core, *now);
        let line = paging.translate(core, request.line);
        let packet = Packet { ip: request.ip, line, arrived: 0, core, token: request.token, kind: request.kind };
        match l2s.get_mut(core.index()) {
            Some(l2) => l2.accept(now, packet, &mut AroundL2(wires)),
            None => llc.accept(now, packet, &mut AroundLlc { now, l2s, bus, wires }),
        }
    }
}
