//! Splits an instruction into µops and renames its registers: one µop for each load, one for the
//! computation, one for each store, and one for registers that step along with an access.

mod quirks;

use super::window::UopWindow;
use super::{Observer, Operation, Seq, Uop};
use crate::base::{Cycle, LINE_BYTES};
use crate::config::{CoreConfig, Order};
use crate::trace::{
    FLAGS, INSTRUCTION_POINTER, Instruction, OpClass, Register, STACK_POINTER, StaticInst, holds, mask_of, occupied,
};
use quirks::Quirks;

/// The most µops that one instruction gives.
pub const MAX_UOPS: usize = 10;
const NO_WRITER: Seq = Seq::MAX;

pub struct Decoder {
    /// The youngest µop that writes each register.
    writers: Box<[Seq; 256]>,
    /// Present if stores execute in order.
    last_store: Option<Seq>,
    /// Absent unless one of them is wanted.
    quirks: Option<Quirks>,
}

impl Decoder {
    pub fn new(config: &CoreConfig) -> Self {
        let last_store = (config.pipeline.store_order == Order::InOrder).then_some(NO_WRITER);
        Self { writers: Box::new([NO_WRITER; 256]), last_store, quirks: Quirks::new(config) }
    }

    /// Appends the instruction's µops, which leave the front end in the cycle `arrival`.
    #[inline(always)]
    pub fn decode(
        &mut self,
        instruction: &Instruction,
        mispredicted: bool,
        arrival: Cycle,
        window: &mut UopWindow,
        observer: &mut impl Observer,
    ) {
        if self.quirks.is_some() {
            self.decode_with_quirks(instruction, mispredicted, arrival, window, observer);
        } else {
            self.split(instruction, mispredicted, arrival, window, observer);
        }
    }

    /// Returns the µop that gives its result.
    #[inline(always)]
    fn split(
        &mut self,
        instruction: &Instruction,
        mispredicted: bool,
        arrival: Cycle,
        window: &mut UopWindow,
        observer: &mut impl Observer,
    ) -> Seq {
        let code = &instruction.code;
        let base = Uop { ip: code.ip, stamp: arrival, ..Uop::default() };
        let whole = Uop { mispredicted, ends_instruction: true, ..base };
        if !instruction.accesses_memory() & (code.stepped == 0) {
            let only = window.push(Uop { operation: Operation::computing(code.class), ..whole });
            self.read_registers(only, code, 0, window, observer);
            return self.write_registers([only; 2], code, false);
        }
        if let Some(address) = instruction.prefetched() {
            let only = window.push(Uop { operation: Operation::Prefetch, address, ..whole });
            self.read_registers(only, code, code.data_sources, window, observer);
            return self.write_registers([only; 2], code, true);
        }
        let first = window.tail;
        // An atomic takes its line once, to write it.
        let loads =
            if code.class == OpClass::Atomic && instruction.stores[0] != 0 { &[0; 4] } else { &instruction.loads };
        for_each_piece(loads, code.load_size, |address, size| {
            let load = window.push(Uop { operation: Operation::Load, address, size, ..base });
            self.read_registers(load, code, code.data_sources, window, observer);
        });
        let mut results = first..window.tail;
        let (has_loads, has_stores) = (!results.is_empty(), instruction.stores != [0; 4]);
        if computes(code, has_loads, has_stores) {
            let computation = window.push(Uop { operation: Operation::computing(code.class), mispredicted, ..base });
            self.read_registers(computation, code, 0, window, observer);
            results.for_each(|load| depend(computation, load, window, observer));
            results = computation..computation + 1;
        }
        for_each_piece(&instruction.stores, code.store_size, |address, size| {
            let store = window.push(Uop { operation: Operation::Store, address, size, ..base });
            self.read_registers(store, code, 0, window, observer);
            if let Some(last) = &mut self.last_store {
                depend(store, std::mem::replace(last, store), window, observer);
            }
            // A call stores its return address, which does not wait for its target.
            results.clone().filter(|_| !code.is_branch()).for_each(|result| depend(store, result, window, observer));
        });
        let result = results.last().unwrap_or(window.tail - 1);
        let step = if code.stepped == 0 { result } else { window.push(base) };
        if step != result {
            let is_not_stepped =
                |source: Register| mask_of(&code.destinations, |register| register == source) & code.stepped == 0;
            self.read_registers(step, code, mask_of(&code.sources, is_not_stepped), window, observer);
        }
        let last = window.tail - 1;
        window[last].ends_instruction = true;
        self.write_registers([result, step], code, has_loads || has_stores)
    }

    /// Depends on the writer of each source whose bit is not in `except`.
    #[inline(always)]
    fn read_registers(
        &self,
        consumer: Seq,
        code: &StaticInst,
        except: u8,
        window: &mut UopWindow,
        observer: &mut impl Observer,
    ) {
        let (mut registers, mut except) = (u64::from_le_bytes(code.sources), except);
        while registers != 0 {
            if except & 1 == 0 {
                depend(consumer, self.writers[usize::from(registers as u8)], window, observer);
            }
            (registers, except) = (registers >> 8, except >> 1);
        }
    }

    /// Returns the result's µop.
    #[inline(always)]
    fn write_registers(&mut self, result_and_step: [Seq; 2], code: &StaticInst, accesses_memory: bool) -> Seq {
        // A stack engine adjusts the stack pointer of pushes, pops, calls and returns at decode.
        let is_folded = accesses_memory && holds(&code.sources, STACK_POINTER);
        let (mut registers, mut stepped) = (u32::from_le_bytes(code.destinations), code.stepped);
        let stack_writer = self.writers[usize::from(STACK_POINTER)];
        while registers != 0 {
            self.writers[usize::from(registers as u8)] = result_and_step[usize::from(stepped & 1)];
            (registers, stepped) = (registers >> 8, stepped >> 1);
        }
        (self.writers[0], self.writers[usize::from(INSTRUCTION_POINTER)]) = (NO_WRITER, NO_WRITER);
        if is_folded {
            self.writers[usize::from(STACK_POINTER)] = stack_writer;
        }
        result_and_step[0]
    }
}

/// The physical registers that an instruction takes. As in ChampSim, the flags and a branch's new instruction pointer take one each.
pub fn registers_written(instruction: &Instruction) -> u8 {
    let is_folded = instruction.accesses_memory() || instruction.code.is_branch();
    occupied(&instruction.code.destinations).filter(|&register| !(is_folded && register == STACK_POINTER)).count() as u8
}

/// Visits the address and size of each µop of an instruction's loads, or of its stores. An access across
/// two lines takes two µops, unless the instruction has more than two accesses already.
#[inline(always)]
pub fn for_each_piece(addresses: &[u64; 4], size: u8, mut visit: impl FnMut(u64, u8)) {
    let [first, second, third, fourth] = *addresses;
    if second | third | fourth == 0 && first % LINE_BYTES + u64::from(size) <= LINE_BYTES {
        return occupied(&[first]).for_each(|address| visit(address, size));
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

#[inline(always)]
fn depend(consumer: Seq, producer: Seq, window: &mut UopWindow, observer: &mut impl Observer) {
    window.depend(consumer, producer);
    if producer != NO_WRITER {
        observer.on_dependency(consumer, producer);
    }
}

/// Whether an instruction does more than move data to or from memory. Without an operation class,
/// the signs of that are a flags result, or a load and a store together.
#[inline(always)]
fn computes(code: &StaticInst, has_loads: bool, has_stores: bool) -> bool {
    match code.class {
        _ if code.is_branch() || !(has_loads || has_stores) => true,
        OpClass::Move => false,
        OpClass::Unknown => has_loads && (has_stores || holds(&code.destinations, FLAGS)),
        _ => true,
    }
}
