//! The part of a sweep that one process makes.

use std::str::FromStr;

/// Every `count`th run. Shards may be numbered from 0 or from 1, as shard N of N is shard 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Shard {
    pub index: usize,
    pub count: usize,
}

impl Shard {
    pub const WHOLE: Self = Self { index: 0, count: 1 };

    /// Its own among so many.
    pub fn runs(self, all: usize) -> impl Iterator<Item = usize> {
        (self.index..all).step_by(self.count)
    }
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
        let numbers =
            text.split_once('/').and_then(|(index, count)| index.trim().parse().ok().zip(count.trim().parse().ok()));
        let shard = numbers.filter(|&(index, count): &(usize, usize)| count > 0 && index <= count);
        shard.map(|(index, count)| Self { index: index % count, count }).ok_or("write it as I/N, with I from 1 to N")
    }
}
