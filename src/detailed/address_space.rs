//! The L1s and TLBs go by virtual addresses, so the high bits of each say which process it belongs to.

use crate::base::{LINE_BYTES, VirtualLine};
use crate::trace::Instruction;

/// The bits of an address that stay the program's own.
const OWN_BITS: u32 = 52;
/// Above them, so many count a context's processes, and the last two are the context.
const PROCESS_BITS: u32 = 10;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct AddressSpace(u64);

impl AddressSpace {
    pub fn first_of(context: usize) -> Self {
        Self((context as u64) << PROCESS_BITS)
    }

    pub fn holding(line: VirtualLine) -> Self {
        Self(line.0.wrapping_mul(LINE_BYTES) >> OWN_BITS)
    }

    /// That of the context's next process.
    pub fn next(self) -> Self {
        Self(Self::first_of(self.context()).0 + (self.0 + 1) % (1 << PROCESS_BITS))
    }

    pub fn context(self) -> usize {
        (self.0 >> PROCESS_BITS) as usize
    }

    /// From an address of the program to the one that the core's caches have for it, or back.
    pub fn toggle(self, line: VirtualLine) -> VirtualLine {
        VirtualLine(line.0 ^ ((self.0 << OWN_BITS) / LINE_BYTES))
    }

    pub fn relocate(self, Instruction { code, loads, stores }: &mut Instruction) {
        let accesses = loads.iter_mut().chain(stores).filter(|address| **address != 0);
        accesses.chain([&mut code.ip]).for_each(|address| *address = *address % (1 << OWN_BITS) + (self.0 << OWN_BITS));
    }
}
