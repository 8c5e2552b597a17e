//! The lines of a cache, in either of two arrangements.

use super::replacement::Ways;
use super::tags::Tag;
use super::{Access, RankedArray, Slot, TagArray};
use crate::base::Table;

#[expect(clippy::large_enum_variant, reason = "the usual kind should cost no indirection")]
#[repr(u8)]
pub enum Array<T> {
    Sets(TagArray<T>),
    /// Only of physical lines.
    Ranked(Box<RankedArray>),
}

/// The methods are those of `TagArray`.
impl<T: Tag> Array<T> {
    pub fn beside<U: Clone>(&self, entry: U) -> Table<U> {
        match self {
            Self::Sets(tags) => tags.beside(entry),
            Self::Ranked(array) => Table::new(array.lines.len(), entry),
        }
    }

    #[inline(always)]
    pub fn find(&self, line: T) -> Option<Slot> {
        match self {
            Self::Sets(tags) => tags.find(line),
            Self::Ranked(array) => {
                std::hint::cold_path();
                array.find(line.into() as u32).map(Slot::numbered)
            }
        }
    }

    #[inline(always)]
    pub fn touch(&mut self, slot: Slot, access: &Access) {
        match self {
            Self::Sets(tags) => tags.touch(slot, access),
            Self::Ranked(array) => array.touch(slot.index),
        }
    }

    /// Where lines move to make room, their entries in `beside` move along, and the victim's ends
    /// up at the new line's slot.
    #[inline(always)]
    pub fn insert<U: Copy>(
        &mut self,
        share: Option<Ways>,
        access: &Access,
        beside: &mut Table<U>,
    ) -> Option<(Slot, Option<T>)> {
        match self {
            Self::Sets(tags) => tags.insert_within(share, T::of(access.line), access),
            Self::Ranked(array) => {
                std::hint::cold_path();
                let (index, evicted) = array.insert(access.line as u32, access.core, beside);
                Some((Slot::numbered(index), evicted.map(|line| T::of(line.into()))))
            }
        }
    }

    /// For what only an array of sets has, such as a policy.
    #[inline(always)]
    pub fn sets(&self) -> Option<&TagArray<T>> {
        if let Self::Sets(tags) = self { Some(tags) } else { None }
    }

    /// A line's set, and its way if it is there. A ranked array has neither.
    pub fn locate(&self, line: T) -> (usize, Option<usize>) {
        self.sets().map_or((0, None), |tags| (tags.set_of(line), tags.find(line).map(|slot| slot.way)))
    }

    pub fn invalidate(&mut self, slot: Slot) {
        match self {
            Self::Sets(tags) => tags.invalidate(slot),
            Self::Ranked(array) => array.invalidate(slot.index),
        }
    }

    pub fn occupancy(&self) -> f64 {
        match self {
            Self::Sets(tags) => tags.occupancy(),
            Self::Ranked(array) => array.judge.sizes().sum::<u64>() as f64 / array.lines.len() as f64,
        }
    }

    /// Only a ranked array counts them.
    pub fn lines_by_core(&self) -> Option<Vec<u64>> {
        if let Self::Ranked(array) = self { Some(array.judge.sizes().collect()) } else { None }
    }
}
