//! Numbers a program's pages and instruction pointers once, so that no run has to hash them.

use crate::base::error::{Error, Result};
use crate::base::units::{LINES_PER_PAGE, VirtualLine};
use rustc_hash::FxHashMap;

/// 256 GiB of data, which keeps a line number within 32 bits.
const MAX_PAGES: usize = (1 << 26) - 1;
const MAX_IPS: usize = 1 << 24;

#[derive(Default)]
pub struct Numbering {
    pages: FxHashMap<u64, u32>,
    ip_numbers: FxHashMap<u64, u32>,
    ips: Vec<u64>,
}

impl Numbering {
    pub fn line(&mut self, line: VirtualLine) -> u32 {
        let next = self.pages.len() as u32;
        self.pages.entry(line.page()).or_insert(next).wrapping_mul(LINES_PER_PAGE as u32) + line.offset() as u32
    }

    pub fn ip(&mut self, ip: u64) -> u32 {
        *self.ip_numbers.entry(ip).or_insert_with(|| {
            self.ips.push(ip);
            self.ips.len() as u32 - 1
        })
    }

    /// The number of pages, and the table of instruction pointers as a section.
    pub fn finish(self, program: &str) -> Result<(usize, Vec<u32>)> {
        if self.pages.len() > MAX_PAGES || self.ips.len() > MAX_IPS {
            let cause = "a model may touch at most 256 GiB, from at most 16 million instructions that miss";
            return Err(Error::input(program, cause, "cut the trace with `badco convert --count`"));
        }
        Ok((self.pages.len(), bytemuck::cast_slice(&self.ips).to_vec()))
    }
}

/// An entry of the table of instruction pointers. A section is only aligned to words.
pub type StoredIp = [u32; 2];
