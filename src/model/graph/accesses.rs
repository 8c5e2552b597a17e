//! How a live model stores its loads, stores and prefetches, a word each.
//!
//! A *site* is an instruction with a page and a kind of access. A word holds the number of its site and its
//! offset in the page. A live node's operand is its only word, or else the place of its first. The low bit of
//! its content says whether anything waits for the first; the others hit in much smaller caches, so they are
//! taken to hit, and only keep the L1D and its prefetchers up to date. The rest of the content counts the
//! blocks of sites that come before its own.

/// Marks a node's last word.
pub const LAST: u32 = 1 << 31;
pub const OFFSET_BITS: u32 = 12;
pub const SITES_PER_BLOCK: usize = (LAST >> OFFSET_BITS) as usize;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Kind {
    Load,
    /// A retired store goes to the cache.
    Write,
    /// The translation alone: of a store, or of a load that takes its data from one.
    Translate,
    /// A write whose translation has no node of its own.
    TranslateAndWrite,
    /// A software prefetch.
    Prefetch,
}

#[derive(Debug, Clone, Copy)]
pub struct DataAccess {
    pub kind: Kind,
    pub ip: u64,
    pub address: u64,
}

/// The instruction pointer, and the page's address with the kind in its low bits. A section is only aligned to words.
pub type Site = [u32; 4];

#[inline(always)]
pub fn site_of(word: u32) -> usize {
    ((word & !LAST) >> OFFSET_BITS) as usize
}

impl DataAccess {
    pub fn site(self) -> Site {
        bytemuck::cast([self.ip, self.address >> OFFSET_BITS << OFFSET_BITS | self.kind as u64])
    }

    pub fn word(self, site: u32) -> u32 {
        site << OFFSET_BITS | (self.address % (1 << OFFSET_BITS)) as u32
    }

    #[inline(always)]
    pub fn read(word: u32, sites: &[Site]) -> Self {
        let [ip, page]: [u64; 2] = bytemuck::cast(sites[site_of(word)]);
        let kind = [Kind::Load, Kind::Write, Kind::Translate, Kind::TranslateAndWrite, Kind::Prefetch]
            [(page as usize % 8).min(4)];
        Self { kind, ip, address: page & !7 | u64::from(word % (1 << OFFSET_BITS)) }
    }
}
