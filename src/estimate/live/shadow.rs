//! The private L2 and the LLC of one program, without time, and at every size at once. Which
//! requests reach the LLC, and what is prefetched, follows from the machine's own sizes.

use super::stacks::{SizeRange, StackPosition, Stacks, Touch, View};
use crate::base::{CoreId, VirtualLine};
use crate::cache::{Access, AccessKind, Found, Prefetchers};
use crate::config::{CacheConfig, UncoreConfig};
use crate::uncore::{Pages, Paging, Request};

/// One lookup in one of the caches.
pub struct Visit<'a> {
    /// From the top: the LLC is level 0 if there is no L2.
    pub level: usize,
    pub line: u64,
    pub ip: u64,
    /// As they are just before it.
    pub stacks: &'a Stacks,
    /// For the reads that the prefetchers see.
    pub found: Option<Found>,
}

struct ShadowCache {
    stacks: Stacks,
    own_size: View,
    prefetchers: Prefetchers,
}

pub struct Shadow {
    paging: Paging,
    levels: Vec<ShadowCache>,
}

impl Shadow {
    pub fn new(config: &UncoreConfig, headroom: usize, seed: u64) -> Self {
        let level = |cache: &CacheConfig| {
            let range = SizeRange::new(cache.lines(), cache.ways, headroom);
            let own_size = range.view(cache.lines(), cache.ways);
            ShadowCache { stacks: Stacks::new(range), own_size, prefetchers: Prefetchers::new(cache) }
        };
        Self {
            paging: Paging::new(&[Pages::Own(0)], config.paging, seed),
            levels: config.caches().map(level).collect(),
        }
    }

    pub fn translate(&mut self, line: VirtualLine) -> u64 {
        self.paging.translate(CoreId(0), line).0.into()
    }

    /// How a physical line stands in each level. One that is held above has aged below only for
    /// that reason, so it counts as recent there.
    pub fn peek(&self, line: u64, mut is_held_above: bool) -> impl Iterator<Item = StackPosition> {
        self.levels.iter().map(move |level| {
            let position = level.stacks.position(line);
            let is_held = position.is_held(level.own_size);
            is_held_above |= is_held;
            if is_held == is_held_above { position } else { StackPosition::default() }
        })
    }

    /// Reports each lookup that the request causes, before those that follow from it.
    pub fn request(&mut self, request: &Request, report: &mut impl FnMut(Visit)) {
        let access = Access { kind: request.kind, ..Access::load(self.translate(request.line), request.ip) };
        let touch = if request.kind == AccessKind::WriteBack { Touch::WriteBack } else { Touch::Read };
        self.visit(0, access, touch, report);
    }

    fn visit(&mut self, level: usize, access: Access, touch: Touch, report: &mut impl FnMut(Visit)) {
        let Some(ShadowCache { stacks, own_size, prefetchers }) = self.levels.get_mut(level) else { return };
        let (Access { line, ip, kind, .. }, found) = (access, stacks.find(access.line, *own_size));
        let misses = found == Found::Miss;
        let victim = stacks.dirty_victim(line, *own_size).filter(|_| misses);
        let found = (touch == Touch::Read && kind != AccessKind::Walk).then_some(found);
        report(Visit { level, line, ip, stacks, found });
        stacks.touch(line, touch);
        let wanted = found.map(|found| prefetchers.on_untimed_read(&access, found));
        if misses && touch != Touch::WriteBack {
            prefetchers.on_untimed_fill(line, touch == Touch::Prefetch);
            self.visit(level + 1, access, Touch::Read, report);
        }
        if let Some(line) = victim {
            self.visit(level + 1, Access { line, kind: AccessKind::WriteBack, ..access }, Touch::WriteBack, report);
        }
        for line in wanted.into_iter().flatten() {
            self.visit(level, Access { line, kind: AccessKind::Prefetch, ..access }, Touch::Prefetch, report);
        }
    }
}
