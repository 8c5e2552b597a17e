//! Splits an instruction into µops and renames its registers: one µop for each load, one for the
//! computation, and one for each store.

use super::observer::Observer;
use super::uop::{Operation, Seq, Uop};
use super::window::Window;
use crate::base::units::Cycle;
use crate::trace::{FLAGS, INSTRUCTION_POINTER, Instruction, OpClass, Register, STACK_POINTER, Shape, occupied};

/// The most µops that one instruction gives.
pub const MOST_UOPS: usize = 9;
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
        for address in occupied(&instruction.loads) {
            let load = window.push(Uop { operation: Operation::Load, address, size: shape.load_size, ..base });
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
        for address in occupied(&instruction.stores) {
            let store = window.push(Uop { operation: Operation::Store, address, size: shape.store_size, ..base });
            self.read_registers(store, shape, 0, window, observer);
            // A call stores its return address, which does not wait for its target.
            results.clone().filter(|_| !shape.is_branch()).for_each(|result| depend(store, result, window, observer));
        }
        let last = window.tail - 1;
        window[last].ends_instruction = true;
        self.write_registers(results.last().unwrap_or(last), shape, has_loads || has_stores);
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
    fn write_registers(&mut self, writer: Seq, shape: &Shape, accesses_memory: bool) {
        // A stack engine adjusts the stack pointer of pushes, pops, calls and returns at decode.
        let folded: Register =
            if accesses_memory && shape.sources.contains(&STACK_POINTER) { STACK_POINTER } else { 0 };
        let kept = [0, INSTRUCTION_POINTER, folded]
            .map(|register| (usize::from(register), self.writers[usize::from(register)]));
        shape.destinations.iter().for_each(|&register| self.writers[usize::from(register)] = writer);
        kept.into_iter().for_each(|(register, writer)| self.writers[register] = writer);
    }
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
