//! The ways to build a model.

use crate::base::console;
use crate::cache::prefetch::Prefetchers;
use crate::config::{CoreConfig, DelayedHits, L1dPrefetchConfig, Retries, Training};
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Method {
    /// The core's dependence graph, reduced to the requests that leave it
    #[default]
    Graph,
    /// The same, with an L1D that runs during replay: for its prefetchers and policies
    Live,
    /// The thesis's BADCO; a µop depends on the request that completed last before it issued
    Classic,
    /// The same, but a µop depends on the youngest request that completed before it issued
    ClassicOrder,
    /// The pairwise dependent cache miss model, with the thesis's improvements
    Pdcm,
    /// For in-order cores: the time of each request, and the delay to its first use
    Inorder,
    /// What a trace of misses gets, whichever method is asked for.
    #[value(skip)]
    MissTrace,
    /// And what a trace of requests to memory gets.
    #[value(skip)]
    Requests,
}

impl CoreConfig {
    /// Whether what its L1D prefetches, or which accesses take its MSHRs, depends on time or on more than its misses.
    pub fn needs_live_l1d(&self) -> bool {
        let cache = &self.l1d.cache;
        let is_eager = self.prefetch.train != Training::Misses || cache.prefetch_queue > 0;
        !self.can_freeze_l1d() || is_eager && Prefetchers::new(cache).are_any()
    }

    /// Whether a graph can hold all that its L1D does, though perhaps not closely enough.
    pub fn can_freeze_l1d(&self) -> bool {
        let (cache, prefetchers) = (&self.l1d.cache, Prefetchers::new(&self.l1d.cache));
        let has_own_timing = self.l1d.is_queued() || self.pipeline.delayed_hits == DelayedHits::OwnMshr;
        !(cache.has_modules() || has_own_timing || prefetchers.are_any() && !prefetchers.are_simple)
    }
}

impl Method {
    /// The default for comparing these cores. If one live model can serve several of them, it does.
    pub fn for_cores<'a>(cores: impl IntoIterator<Item = &'a CoreConfig>) -> Self {
        let cores: Vec<&CoreConfig> = cores.into_iter().collect();
        let plug_ins =
            |core: &'a CoreConfig| (&core.l1d.cache.policy, &core.l1d.cache.prefetch, &core.l1d.cache.parameters);
        let is_live = cores.iter().any(|core| core.needs_live_l1d() || plug_ins(core) != plug_ins(cores[0]));
        if is_live { Self::Live } else { Self::Graph }
    }

    /// The core, less all that a model of this method leaves open.
    pub fn frozen(self, core: &CoreConfig) -> CoreConfig {
        let mut core = core.clone();
        if self == Self::Live {
            let cache = &mut core.l1d.cache;
            [cache.policy, cache.prefetch, cache.prefetch_on] =
                ["lru", "ip-stride+next-line", "usual"].map(str::to_owned);
            (cache.parameters, cache.prefetch_queue, cache.mshrs) = (Default::default(), 0, 16);
            core.l1d.retries = Retries::Silent;
            core.prefetch = L1dPrefetchConfig::default();
        }
        core
    }

    pub fn warn_if_inexact(self, core: &CoreConfig) {
        let (name, cache, takes_mshrs) =
            (self.name(), &core.l1d.cache, core.pipeline.delayed_hits == DelayedHits::OwnMshr);
        if takes_mshrs && matches!(self, Self::Graph | Self::Pdcm | Self::Inorder) {
            console::warn(format!("in a {name} model, delayed hits take no MSHRs; use --method live or classic"));
        }
        let is_frozen = !matches!(self, Self::Live | Self::MissTrace | Self::Requests);
        if is_frozen && core.l1d.is_queued() {
            console::warn(format!("in a {name} model, the L1D's lookups wait in no queues; use --method live"));
        }
        if is_frozen && !Prefetchers::new(cache).are_simple {
            let cause = format!("a {name} model holds the prefetches that {} makes at zero latency", cache.prefetch);
            console::warn(format!("{cause}, and may be far off; use --method live, for a study in a new folder"));
        }
    }

    pub fn name(self) -> String {
        let unlisted = if self == Self::Requests { "requests" } else { "miss-trace" };
        clap::ValueEnum::to_possible_value(&self).map_or(unlisted.to_owned(), |value| value.get_name().to_owned())
    }
}
