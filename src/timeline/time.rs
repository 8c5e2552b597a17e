//! A time under each of several assumptions. Every operation treats them apart.

pub trait Time: Copy + Default {
    fn after(self, cycles: u32) -> Self;

    fn before(self, cycles: u32) -> Self;

    fn max(self, other: Self) -> Self;

    fn min(self, other: Self) -> Self;

    fn is_ever_later_than(self, other: Self) -> bool;
}
