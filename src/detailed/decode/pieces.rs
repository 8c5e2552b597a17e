//! The address and the size of each µop of an instruction that accesses memory.

use super::form::Accesses;
use crate::base::LINE_BYTES;
use crate::trace::{Instruction, OpClass, occupied};

// Where they are among the pieces. The first stays empty, for all other µops.
pub const FIRST_LOAD: u8 = 1;
pub const FIRST_STORE: u8 = 5;
const PLACES: usize = 16;

/// Of the instruction that is being decoded.
#[derive(Default)]
pub struct Pieces {
    addresses: [u64; PLACES],
    sizes: [u8; PLACES],
}

impl Pieces {
    /// An instruction that stays whole has a piece without a size for each of its addresses.
    #[inline(always)]
    pub fn find(&mut self, instruction: &Instruction, is_whole: bool) -> Accesses {
        if !instruction.accesses_memory() {
            return Accesses::default();
        }
        let Instruction { code, loads: [load, more_loads @ ..], stores: [store, more_stores @ ..] } = instruction;
        let [load_size, store_size] = [code.load_size, code.store_size].map(|size| size * u8::from(!is_whole));
        let has_more = more_loads.iter().chain(more_stores).fold(0, |any, address| any | address) != 0;
        let is_special = code.class.is_ordering() | (code.class == OpClass::Prefetch);
        if has_more || is_special || !is_in_line(*load, load_size) || !is_in_line(*store, store_size) {
            return self.find_any(instruction, is_whole);
        }
        self.set(FIRST_LOAD, *load, load_size);
        self.set(FIRST_STORE, *store, store_size);
        Accesses { loads: (*load != 0).into(), stores: (*store != 0).into(), is_prefetch: false }
    }

    #[inline(never)]
    fn find_any(
        &mut self,
        instruction @ Instruction { code, loads, stores }: &Instruction,
        is_whole: bool,
    ) -> Accesses {
        if let Some(address) = instruction.prefetched() {
            self.set(FIRST_LOAD, address, 0);
            return Accesses { loads: 1, stores: 0, is_prefetch: true };
        }
        let mut count = |first: u8, addresses: &[u64; 4], size: u8| {
            let mut next = first;
            for_each_piece(addresses, if is_whole && !code.class.is_ordering() { 0 } else { size }, |address, size| {
                self.set(next, address, size);
                next += 1;
            });
            next - first
        };
        // An atomic takes its line once, to write it.
        let loads = if code.class == OpClass::Atomic && stores[0] != 0 { &[0; 4] } else { loads };
        let (loads, stores) = (count(FIRST_LOAD, loads, code.load_size), count(FIRST_STORE, stores, code.store_size));
        Accesses { loads, stores, is_prefetch: false }
    }

    #[inline(always)]
    fn set(&mut self, place: u8, address: u64, size: u8) {
        (self.addresses[usize::from(place)], self.sizes[usize::from(place)]) = (address, size);
    }

    #[inline(always)]
    pub fn get(&self, place: u8) -> (u64, u8) {
        (self.addresses[usize::from(place) % PLACES], self.sizes[usize::from(place) % PLACES])
    }
}

#[inline(always)]
fn is_in_line(address: u64, size: u8) -> bool {
    address % LINE_BYTES + u64::from(size) <= LINE_BYTES
}

/// Visits the address and size of each µop of an instruction's loads, or of its stores. An access across
/// two lines takes two µops, unless the instruction has more than two accesses already.
#[inline(always)]
pub fn for_each_piece(addresses: &[u64; 4], size: u8, mut visit: impl FnMut(u64, u8)) {
    let [first, second, third, fourth] = *addresses;
    if second | third | fourth == 0 && is_in_line(first, size) {
        if first != 0 {
            visit(first, size);
        }
        return;
    }
    for mut address in occupied(addresses) {
        let mut left = size;
        loop {
            let may_split = left == size && third | fourth == 0;
            let piece = if may_split { left.min((LINE_BYTES - address % LINE_BYTES) as u8) } else { left };
            visit(address, piece);
            (address, left) = (address.wrapping_add(piece.into()), left - piece);
            if left == 0 {
                break;
            }
        }
    }
}
