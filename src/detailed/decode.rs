//! Splits an instruction into µops and renames its registers: one µop for each load, one for the
//! computation, one for each store, and one for registers that step along with an access.

use super::observer::Observer;
use super::uop::{Operation, Seq, Uop};
use super::window::Window;
use crate::base::units::{Cycle, LINE_BYTES};
use crate::trace::{
    FLAGS, INSTRUCTION_POINTER, Instruction, OpClass, Register, STACK_POINTER, Shape, mask_of, occupied,
};
use arrayvec::ArrayVec;

/// The most µops that one instruction gives.
pub const MOST_UOPS: usize = 10;
const NO_WRITER: Seq = Seq::MAX;

pub struct Decoder {
    /// The youngest µop that writes each register. Physical registers never run out.
    writers: Box<[Seq; 256]>,
}

impl Default for Decoder {
    fn default() -> Self {
        Self { writers: Box::new([NO_WRITER; 256]) }
    }
}

impl Decoder {
    /// Appends the instruction's µops, which leave the front end in the cycle `arrival`.
    #[inline]
    pub fn decode(
        &mut self,
        instruction: &Instruction,
        mispredicted: bool,
        arrival: Cycle,
        window: &mut Window,
        observer: &mut impl Observer,
    ) {
        let shape = &instruction.shape;
        let base = Uop { ip: shape.ip, stamp: arrival, ..Uop::default() };
        let first = window.tail;
        for (address, size) in pieces(&instruction.loads, shape.load_size) {
            let load = window.push(Uop { operation: Operation::Load, address, size, ..base });
            self.read_registers(load, shape, shape.data_sources, window, observer);
        }
        let mut results = first..window.tail;
        let (has_loads, has_stores) = (!results.is_empty(), instruction.stores != [0; 4]);
        if computes(shape, has_loads, has_stores) {
            let computation = window.push(Uop { operation: Operation::computing(shape.class), mispredicted, ..base });
            self.read_registers(computation, shape, 0, window, observer);
            results.for_each(|load| depend(computation, load, window, observer));
            results = computation..computation + 1;
        }
        for (address, size) in pieces(&instruction.stores, shape.store_size) {
            let store = window.push(Uop { operation: Operation::Store, address, size, ..base });
            self.read_registers(store, shape, 0, window, observer);
            // A call stores its return address, which does not wait for its target.
            results.clone().filter(|_| !shape.is_branch()).for_each(|result| depend(store, result, window, observer));
        }
        let result = results.last().unwrap_or(window.tail - 1);
        let step = if shape.stepped == 0 { result } else { window.push(base) };
        if step != result {
            let is_not_stepped =
                |source: Register| mask_of(&shape.destinations, |register| register == source) & shape.stepped == 0;
            self.read_registers(step, shape, mask_of(&shape.sources, is_not_stepped), window, observer);
        }
        let last = window.tail - 1;
        window[last].ends_instruction = true;
        self.write_registers([result, step], shape, has_loads || has_stores);
    }

    /// Depends on the writer of each source whose bit is not in `except`.
    #[inline]
    fn read_registers(
        &self,
        consumer: Seq,
        shape: &Shape,
        except: u8,
        window: &mut Window,
        observer: &mut impl Observer,
    ) {
        let used = (u64::BITS - u64::from_le_bytes(shape.sources).leading_zeros()).div_ceil(8) as usize;
        for (index, &register) in shape.sources[..used].iter().enumerate() {
            if except >> index & 1 == 0 {
                depend(consumer, self.writers[usize::from(register)], window, observer);
            }
        }
    }

    #[inline]
    fn write_registers(&mut self, result_and_step: [Seq; 2], shape: &Shape, accesses_memory: bool) {
        // A stack engine adjusts the stack pointer of pushes, pops, calls and returns at decode.
        let folded: Register =
            if accesses_memory && shape.sources.contains(&STACK_POINTER) { STACK_POINTER } else { 0 };
        let kept = [0, INSTRUCTION_POINTER, folded]
            .map(|register| (usize::from(register), self.writers[usize::from(register)]));
        for (slot, &register) in shape.destinations.iter().enumerate() {
            self.writers[usize::from(register)] = result_and_step[usize::from(shape.stepped >> slot & 1)];
        }
        kept.into_iter().for_each(|(register, writer)| self.writers[register] = writer);
    }
}

/// The address and size of each µop of an instruction's loads, or of its stores. An access across
/// two lines takes two µops, unless the instruction has more than two accesses already.
#[inline]
fn pieces(addresses: &[u64; 4], size: u8) -> ArrayVec<(u64, u8), 4> {
    let mut pieces = ArrayVec::new();
    for address in occupied(addresses) {
        let in_line = (LINE_BYTES - address % LINE_BYTES) as u8;
        if size > in_line && addresses[2..] == [0; 2] {
            pieces.extend([(address, in_line), (address.wrapping_add(in_line.into()), size - in_line)]);
        } else {
            pieces.push((address, size));
        }
    }
    pieces
}

#[inline]
fn depend(consumer: Seq, producer: Seq, window: &mut Window, observer: &mut impl Observer) {
    window.depend(consumer, producer);
    if producer != NO_WRITER {
        observer.on_dependency(consumer, producer);
    }
}

/// Whether an instruction does more than move data to or from memory. Without an operation class,
/// the signs of that are a flags result, or a load and a store together.
#[inline]
fn computes(shape: &Shape, has_loads: bool, has_stores: bool) -> bool {
    match shape.class {
        _ if shape.is_branch() || !(has_loads || has_stores) => true,
        OpClass::Move => false,
        OpClass::Unknown => has_loads && (has_stores || shape.destinations.contains(&FLAGS)),
        _ => true,
    }
}
