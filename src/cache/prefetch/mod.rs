//! Prefetchers. Read `prefetcher` and `candidates`; a new one is a file and a line of the registry below.

mod berti;
mod best_offset;
mod candidates;
mod ip_stride;
mod ipcp;
mod next_line;
mod prefetcher;
mod spp;
mod stream;

pub use candidates::{Candidates, Nearby, Occupancy, Outbox, Prefetch, State};
pub use prefetcher::{Fill, Found, Prefetcher};

use super::registry::registry;
use super::{Access, Parameter, Settings};
use crate::base::units::LINES_PER_PAGE;
use crate::config::CacheConfig;

registry! {
    prefetch: AnyPrefetcher::named(&CacheConfig), with_prefetcher;
    "next-line" => next_line::NextLine,
    "ip-stride" => ip_stride::IpStride,
    "stream" => stream::Stream,
    "best-offset" => best_offset::BestOffset,
    "spp" => spp::Spp,
    "berti" => berti::Berti,
    "ipcp" => ipcp::Ipcp,
}

/// The prefetchers that one cache runs for one core.
pub struct Prefetchers {
    all: Vec<AnyPrefetcher>,
    pub are_simple: bool,
    reach: u64,
    pub outbox: Outbox,
    /// The last read, around which a call without a line of its own may ask.
    last_line: u64,
}

fn is_simple<P: Prefetcher>(_: &P) -> bool {
    P::IS_SIMPLE
}

impl Prefetchers {
    pub fn new(cache: &CacheConfig) -> Self {
        let all: Vec<_> =
            cache.prefetchers().map(|name| AnyPrefetcher::named(name, cache, Settings::of(cache, name))).collect();
        let are_simple = all.iter().all(|any| with_prefetcher!(any, prefetcher => is_simple(prefetcher)));
        let outbox = Outbox { capacity: cache.prefetch_queue as usize, ..Outbox::default() };
        Self { all, are_simple, outbox, ..Self::none() }
    }

    /// See `Candidates::reach`.
    pub fn reaching(self, reach: u64) -> Self {
        Self { reach, ..self }
    }

    pub fn none() -> Self {
        Self { all: Vec::new(), are_simple: true, reach: LINES_PER_PAGE - 1, outbox: Outbox::default(), last_line: 0 }
    }

    #[inline(always)]
    pub fn are_any(&self) -> bool {
        !self.all.is_empty()
    }

    #[inline(always)]
    fn call(
        &mut self,
        line: u64,
        ip: u64,
        state: &dyn State,
        hook: impl Fn(&mut AnyPrefetcher, &mut Candidates),
    ) -> Nearby {
        let mut wanted =
            Candidates { nearby: Nearby::around(line), ip, reach: self.reach, outbox: &mut self.outbox, state };
        self.all.iter_mut().for_each(|any| hook(any, &mut wanted));
        wanted.nearby
    }

    /// What else they ask for is in the outbox.
    #[inline]
    pub fn on_read(&mut self, access: &Access, found: Found, state: &dyn State) -> Nearby {
        self.last_line = access.line;
        self.call(
            access.line,
            access.ip,
            state,
            |any, wanted| with_prefetcher!(any, one => one.on_read(access, found, wanted)),
        )
    }

    #[inline(never)]
    pub fn on_fill(&mut self, fill: &Fill, state: &dyn State) {
        let Access { line, ip, .. } = fill.access;
        let nearby =
            self.call(line, ip, state, |any, wanted| with_prefetcher!(any, one => one.on_arrival(fill, wanted)));
        self.outbox.add(nearby, ip);
    }

    #[inline(never)]
    pub fn on_wake(&mut self, state: &dyn State) {
        let nearby =
            self.call(self.last_line, 0, state, |any, wanted| with_prefetcher!(any, one => one.on_wake(wanted)));
        self.outbox.add(nearby, 0);
    }

    pub fn counters(&self) -> impl Iterator<Item = u64> {
        self.all.iter().flat_map(AnyPrefetcher::counters)
    }
}

#[cfg(test)]
mod tests;
