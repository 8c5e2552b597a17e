//! Numbers a program's pages and instruction pointers once, so that no run has to hash them.

use crate::base::{LINES_PER_PAGE, Result, VirtualLine, ensure};
use crate::config::CoreConfig;
use rustc_hash::FxHashMap;

/// 256 GiB of data, which keeps a line number within 32 bits.
pub const MAX_PAGES: usize = (1 << 26) - 1;
const MAX_IPS: usize = 1 << 24;
pub const CUT_THE_TRACE: &str = "cut the trace with `badco convert --count`";

#[derive(Default)]
pub struct Numbering {
    /// The lines of a page are 2 to this power.
    page_shift: u32,
    pages: FxHashMap<u64, u32>,
    ip_numbers: FxHashMap<u64, u32>,
    ips: Vec<u64>,
}

impl Numbering {
    pub fn new(core: &CoreConfig) -> Self {
        Self { page_shift: core.page_shift, ..Self::default() }
    }

    pub fn line(&mut self, line: VirtualLine) -> u32 {
        let next = self.pages.len() as u32;
        (*self.pages.entry(line.0 >> self.page_shift).or_insert(next) << self.page_shift)
            + (line.0 % (1 << self.page_shift)) as u32
    }

    pub fn ip(&mut self, ip: u64) -> u32 {
        *self.ip_numbers.entry(ip).or_insert_with(|| {
            self.ips.push(ip);
            self.ips.len() as u32 - 1
        })
    }

    /// The program's own page for each number, as a section.
    pub fn pages(&self) -> Vec<u32> {
        let mut pages = vec![0u64; self.pages.len()];
        self.pages.iter().for_each(|(&page, &number)| pages[number as usize] = page);
        bytemuck::cast_slice(&pages).to_vec()
    }

    /// The number of pages of 4 KiB, and the table of instruction pointers as a section.
    pub fn finish(self, program: &str) -> Result<(usize, Vec<u32>)> {
        let pages = (self.pages.len() << self.page_shift) / LINES_PER_PAGE as usize;
        let cause = "a model may touch at most 256 GiB, from at most 16 million instructions that miss";
        ensure(pages <= MAX_PAGES && self.ips.len() <= MAX_IPS, program, cause, CUT_THE_TRACE)?;
        Ok((pages, bytemuck::cast_slice(&self.ips).to_vec()))
    }
}

/// An entry of the table of instruction pointers. A section is only aligned to words.
pub type StoredIp = [u32; 2];
