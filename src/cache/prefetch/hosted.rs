//! A module as a prefetcher, and the services that it calls back.

use super::candidates::{Candidates, PHYSICAL_LINES, Prefetch};
use super::prefetcher::{Fill, Found, Prefetcher};
use crate::base::LINE_BYTES;
use crate::cache::module_call::call_about;
use crate::cache::{Access, AccessKind, Settings};
use crate::config::CacheConfig;
use crate::module::{self, Call, Hook, Instance, MEMORY_START, PrefetchServices};
use rustc_hash::FxHashSet;

/// No stride between two virtual addresses is as long, and nothing below the L1 lies that far from memory.
const WILD_DISTANCE: [u64; 2] = [1 << 52, 2 * MEMORY_START];

pub struct Module {
    instance: Option<&'static Instance>,
    ways: u32,
    /// The last read, whose core a wake-up is for.
    last: Access,
    /// The highest bits of each read. Under SMT they tell the contexts apart.
    spaces: FxHashSet<u64>,
}

/// What a service needs of the call that it is made in.
struct Services<'a, 'b> {
    wanted: &'a mut Candidates<'b>,
    module: &'a Module,
    is_virtual: bool,
    wild: Option<u64>,
}

impl Module {
    pub fn named(name: &str, cache: &CacheConfig, settings: Settings) -> Self {
        Self { instance: Instance::find(name, settings.site, false), ..Self::new(cache) }
    }

    #[inline]
    fn call(&self, hook: Hook, access: &Access, wanted: &mut Candidates, details: impl FnOnce(&mut Call, u64)) {
        let instance = self.instance.expect("only a worker runs modules");
        let level = instance.site.level;
        let (cycle, mshrs, queued) =
            (wanted.state.cycle(), wanted.state.mshrs().used as u32, wanted.queue().used as u32);
        let mut services = Services { wanted, module: self, is_virtual: level.is_l1(), wild: None };
        let mut call = Call { cycle, mshrs, queued, ..call_about(access, level) };
        details(&mut call, module::start_of(level));
        let metadata = instance.call_prefetcher(hook, &mut call, &mut services);
        if let Some(address) = services.wild {
            module::fail_with(&instance.name, &format!("it prefetched the address {address:#x}, far from all memory"));
        }
        if !level.is_l1() && !matches!(hook, Hook::Wake) {
            wanted.pass_up(metadata);
        }
        if call.wake != 0 {
            wanted.wake_at(call.wake);
        }
    }
}

impl Prefetcher for Module {
    const SEES_WRITE_BACKS: bool = true;

    fn new(cache: &CacheConfig) -> Self {
        Self { instance: None, ways: cache.ways, last: Access::default(), spaces: FxHashSet::default() }
    }

    /// To ChampSim, a line that is on its way is a miss.
    fn on_read(&mut self, access: &Access, found: Found, wanted: &mut Candidates) {
        let hit = found != Found::Miss && wanted.state.holds(access.line);
        let changed_bits = std::mem::replace(&mut self.last, *access).address() ^ access.address();
        if changed_bits >= WILD_DISTANCE[0] || self.spaces.is_empty() {
            self.spaces.insert(access.address() / WILD_DISTANCE[0]);
        }
        self.call(Hook::Operate, access, wanted, |call, _| {
            (call.hit, call.useful) = (hit, hit && found == Found::Prefetched)
        });
    }

    fn on_arrival(&mut self, fill: &Fill, wanted: &mut Candidates) {
        self.last.core = fill.access.core;
        self.call(Hook::Fill, &fill.access, wanted, |call, start| {
            (call.set, call.way) = (fill.set as u32, fill.way.map_or(self.ways, |way| way as u32));
            call.victim = fill.victim.map_or(0, |line| start + line * LINE_BYTES);
            call.useful = fill.was_prefetched && fill.access.kind == AccessKind::Prefetch;
        });
    }

    fn on_wake(&mut self, wanted: &mut Candidates) {
        self.call(Hook::Wake, &self.last, wanted, |_, _| ());
    }
}

impl PrefetchServices for Services<'_, '_> {
    /// A line just outside the simulated memory is taken, and dropped.
    fn prefetch(&mut self, address: u64, levels_down: u32, metadata: u32) -> bool {
        let own = if self.is_virtual { address } else { address.wrapping_sub(MEMORY_START) };
        let distance = (own.wrapping_sub(self.module.last.address()) as i64).unsigned_abs();
        let is_far = distance > WILD_DISTANCE[usize::from(!self.is_virtual)];
        if is_far && !(self.is_virtual && self.module.spaces.contains(&(own / WILD_DISTANCE[0]))) {
            self.wild = Some(address);
            return false;
        }
        let prefetch = Prefetch { line: own / LINE_BYTES, levels_down: levels_down as u8, metadata };
        !self.is_virtual && prefetch.line >= PHYSICAL_LINES || self.wanted.prefetch_anywhere(prefetch)
    }

    fn bandwidth(&self) -> f32 {
        self.wanted.state.bandwidth()
    }
}
