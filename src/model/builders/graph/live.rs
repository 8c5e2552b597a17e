//! What the builder adds for a live L1D. Only an access that misses in caches with a fraction of the ways can
//! miss in the real ones, so only that gets a node which others wait for. Any other follows a node that is
//! shortly before it in every scenario.

use super::reducer::{Reducer, Resource};
use super::risk::{Risk, reference};
use super::scenarios::{HORIZON, PLAUSIBLE, PerScenario, Stamp};
use super::thread::{ThreadContext, ThreadFilter};
use crate::base::{Result, Ring, VirtualLine, ensure};
use crate::cache::TagArray;
use crate::config::CoreConfig;
use crate::model::graph::accesses::{DataAccess, Kind, LAST, SITES_PER_BLOCK, Site};
use crate::model::numbering::CUT_THE_TRACE;
use rustc_hash::FxHashMap;
use std::collections::VecDeque;

/// An access follows a node that is at most so many cycles earlier.
const MAX_LEAD: i32 = 12;
const OPEN_NODES: usize = 12;
const RECENT_UOPS: usize = 4096;

struct OpenNode {
    times: PerScenario,
    operand_place: usize,
    words: Vec<u32>,
}

pub struct Live<'a> {
    lines: TagArray<u64>,
    pages: TagArray<u64>,
    thread: Option<ThreadFilter<'a>>,
    /// The lookups that are left out: of the DTLB, and of the L1D by loads and by stores.
    repeats: [u64; 3],
    page_shift: u32,
    /// Oldest first.
    open: VecDeque<OpenNode>,
    words: Vec<u32>,
    sites: Vec<Site>,
    /// Of the last block.
    site_numbers: FxHashMap<Site, u32>,
    /// By µop, for stores.
    written: Ring<i32>,
}

impl<'a> Live<'a> {
    pub fn new(core: &CoreConfig, thread: Option<&'a ThreadContext>) -> Self {
        let lines = reference(core.l1d.cache.lines(), core.l1d.cache.ways);
        let pages = reference(core.dtlb.entries as usize, core.dtlb.ways);
        let (thread, written) = (thread.map(|context| ThreadFilter::new(context, core)), Ring::new(RECENT_UOPS, 0));
        let (repeats, open, words, sites, site_numbers) = Default::default();
        Self { lines, pages, thread, repeats, page_shift: core.page_shift, open, words, sites, site_numbers, written }
    }

    pub fn risk(&mut self, address: u64, is_store: bool) -> Risk {
        let line = VirtualLine::containing(address).0;
        let page = line >> self.page_shift;
        let alone = Risk { page: !self.pages.visit(page), line: !self.lines.visit(line), is_repeat: false };
        self.thread.as_mut().map_or(alone, |thread| thread.risk(line, page, is_store, alone))
    }

    pub fn is_of_thread(&self) -> bool {
        self.thread.is_some()
    }

    pub fn note_fence(&mut self) {
        self.thread.iter_mut().for_each(|thread| thread.fences += 1);
    }

    pub fn note_write(&mut self, seq: u64, written: Stamp) {
        self.written[seq as usize] = written.times().0[PLAUSIBLE];
    }

    /// Whether the store so many µops back is still in its queue.
    pub fn is_forwarded(&self, seq: u64, distance: u32, issued: Stamp) -> bool {
        (distance as usize) < RECENT_UOPS
            && self.written[(seq - u64::from(distance)) as usize] >= issued.times().0[PLAUSIBLE]
    }

    /// Returns the numbers of the access's block and of its site in that.
    #[inline(always)]
    fn number(&mut self, access: DataAccess, reducer: &mut Reducer) -> (u32, u32) {
        if self.site_numbers.len() == SITES_PER_BLOCK {
            self.close_nodes(0, reducer);
            self.site_numbers.clear();
        }
        let (block, next) =
            (((self.sites.len() - self.site_numbers.len()) / SITES_PER_BLOCK) as u32, self.site_numbers.len() as u32);
        let site = *self.site_numbers.entry(access.site()).or_insert_with(|| {
            self.sites.push(access.site());
            next
        });
        (block, site)
    }

    /// Returns when it is accepted, and when it is done.
    #[inline(always)]
    pub fn add(&mut self, access: DataAccess, risk: Risk, ready: Stamp, reducer: &mut Reducer) -> (Stamp, Stamp) {
        let line =
            (!matches!(access.kind, Kind::Translate | Kind::Prefetch)).then(|| VirtualLine::containing(access.address));
        let arrival =
            if risk.page || risk.line { None } else { line.map_or(Some(ready), |line| reducer.hit(line, ready)) };
        if let Some(arrival) = arrival.filter(|_| risk.is_repeat) {
            self.repeats[0] += u64::from(access.kind != Kind::Write);
            self.repeats[1] += u64::from(access.kind == Kind::Load);
            self.repeats[2] += u64::from(matches!(access.kind, Kind::Write | Kind::TranslateAndWrite));
            return (ready, arrival);
        }
        let (block, site) = self.number(access, reducer);
        let (times, word) = (ready.times(), access.word(site));
        let is_far = |own: i32, node: i32| i32::from(!(0..=MAX_LEAD).contains(&(own - node)));
        let is_near = |node: &&mut OpenNode| times.zip(node.times, is_far).fold(0, |a, b| a | b) == 0;
        if let Some(arrival) = arrival
            && let Some(node) = self.open.iter_mut().filter(is_near).max_by_key(|node| node.times.0[0])
        {
            node.words.push(word);
            return (ready, arrival);
        }
        // A thread's loop may have a node in each turn, with a chain of µops between them that passes through none.
        let turn = self.thread.as_ref().map(|_| Resource::Turn(access.ip << 1 | u64::from(access.kind == Kind::Load)));
        let (content, line) = (block << 1 | u32::from(arrival.is_none()), line.filter(|_| arrival.is_none()));
        let (operand_place, sent, done) = reducer.live(content, line, access.address, turn, ready);
        self.close_nodes(OPEN_NODES - 1, reducer);
        self.open.push_back(OpenNode { times, operand_place, words: vec![word] });
        arrival.map_or((sent, done), |arrival| (ready, arrival))
    }

    fn close_nodes(&mut self, keep: usize, reducer: &mut Reducer) {
        for OpenNode { operand_place, mut words, .. } in self.open.drain(..self.open.len().saturating_sub(keep)) {
            words.iter_mut().rev().take(1).for_each(|last| *last |= LAST);
            let operand = if let [only] = words[..] { only } else { self.words.len() as u32 };
            reducer.writer.set_operand(operand_place, operand);
            if words.len() > 1 {
                self.words.extend(words);
            }
        }
    }

    pub fn rebase(&mut self, by: PerScenario) {
        let rebased = |times: PerScenario| times.zip(by, i32::saturating_sub).map(|time| time.max(-HORIZON));
        self.open.iter_mut().for_each(|node| node.times = rebased(node.times));
        self.written.iter_mut().for_each(|time| *time = time.saturating_sub(by.0[PLAUSIBLE]));
    }

    /// Its sections.
    pub fn finish(mut self, program: &str, reducer: &mut Reducer) -> Result<Vec<Vec<u32>>> {
        self.close_nodes(0, reducer);
        let cause = "a live model may hold at most 2 billion accesses";
        ensure(self.words.len() < LAST as usize, program, cause, CUT_THE_TRACE)?;
        let of_thread =
            self.thread.map(|_| [reducer.writer.numbering.pages(), bytemuck::cast_slice(&self.repeats).to_vec()]);
        Ok([self.words, self.sites.into_flattened()].into_iter().chain(of_thread.into_iter().flatten()).collect())
    }
}
