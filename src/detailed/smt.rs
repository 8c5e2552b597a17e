//! Simultaneous multithreading. The contexts of a core share its widths, ports, queues, caches and predictor tables,
//! first come, first served. Tullsen, Eggers, Emer, Levy, Lo and Stamm, "Exploiting Choice: Instruction Fetch and Issue
//! on an Implementable Simultaneous Multithreading Processor".

use super::address_space::AddressSpace;
use super::branch::BranchPredictor;
use super::caches::Caches;
use super::context::{Context, Entries};
use crate::base::{CoreId, Cycle};
use crate::cache::AccessKind;
use crate::config::{self, CoreConfig, FetchPolicy};
use crate::uncore::{Port, Request};

/// What tells a core's contexts apart in the parts that they share. With one context, it does nothing.
pub struct Sharing<const N: usize> {
    count: usize,
    /// The uncore's number for context 0.
    first: CoreId,
    /// By context. Those that run threads of one process have the same.
    pub spaces: [AddressSpace; N],
    /// Holds the shared predictor tables while no context is fetching.
    predictor: Option<BranchPredictor>,
}

impl<const N: usize> Sharing<N> {
    pub fn new(config: &CoreConfig, first: CoreId, count: usize) -> Self {
        let predictor = (N > 1).then(|| BranchPredictor::new(&config.branch));
        Self { count, first, spaces: std::array::from_fn(AddressSpace::first_of), predictor }
    }

    /// How many are in use.
    #[inline(always)]
    pub fn contexts(&self) -> usize {
        if N == 1 { 1 } else { self.count }
    }

    #[inline(always)]
    pub fn exchange_tables(&mut self, predictor: &mut BranchPredictor) {
        self.predictor.iter_mut().filter(|_| N > 1).for_each(|shared| shared.exchange_tables(predictor));
    }

    /// Has the port speak for the context whose line the request is for, and gives it that program's own address.
    /// A process that has ended writes nothing back.
    #[inline(always)]
    pub fn sign(&self, sender: usize, request: Request, caches: &Caches, port: &mut impl Port) -> Option<Request> {
        if N == 1 {
            return Some(request);
        }
        let is_walk = request.kind == AccessKind::Walk;
        let space = AddressSpace::holding(if is_walk { caches.walked(request.token) } else { request.line });
        let context = if self.spaces[sender] == space { sender } else { space.context() % self.count };
        port.speak_for(CoreId(self.first.0 + context as u16));
        let line = if is_walk { request.line } else { self.spaces[context].toggle(request.line) };
        (request.kind != AccessKind::WriteBack || self.spaces[context] == space).then_some(Request { line, ..request })
    }

    /// Each context may have what it has, and all that is free.
    #[inline(always)]
    pub fn share_queues(&self, contexts: &mut [Context; N], sizes: &config::Pipeline) {
        if N == 1 {
            return;
        }
        let contexts = &mut contexts[..self.count];
        let all: Entries = [sizes.rob, sizes.scheduler, sizes.registers, sizes.load_queue, sizes.store_queue];
        let less = |free: Entries, used: Entries| std::array::from_fn(|queue| free[queue] - used[queue]);
        let free = contexts.iter().map(Context::entries_used).fold(all, less);
        for context in contexts {
            let used = context.entries_used();
            context.limit_to(std::array::from_fn(|queue| used[queue] + free[queue]));
        }
    }

    /// Under that policy, stops the fetch of each context that has waited too long for a load or a page walk. If that
    /// is all of them, the last to stall goes on. Tullsen and Brown, "Handling Long-latency Loads in a Simultaneous
    /// Multithreading Processor". Returns the next cycle in which that could change by itself.
    #[inline(always)]
    pub fn stall(&self, now: Cycle, contexts: &mut [Context; N], caches: &Caches, sizes: &config::Pipeline) -> Cycle {
        if N == 1 || sizes.fetch_policy != FetchPolicy::Stall {
            return Cycle::NEVER;
        }
        let (mut onsets, contexts) = ([Cycle::NEVER; N], &mut contexts[..self.count]);
        for (context, started) in caches.awaited_by_uops() {
            onsets[context] = onsets[context].min(started + sizes.stall_threshold);
        }
        let fetching = (0..contexts.len()).filter(|&index| !contexts[index].frontend.has_ended());
        let are_all_stalled = fetching.clone().all(|index| onsets[index] <= now);
        let spared = fetching.max_by_key(|&index| onsets[index]).filter(|_| are_all_stalled);
        for (index, context) in contexts.iter_mut().enumerate() {
            context.frontend.set_paused(onsets[index] <= now && spared != Some(index));
        }
        onsets.into_iter().filter(|&onset| onset > now).fold(Cycle::NEVER, Cycle::min)
    }
}
