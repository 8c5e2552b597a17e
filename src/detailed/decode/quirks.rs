//! Instructions as ChampSim runs them. It renames the instruction pointer like any register, so branches go in order.
//! And it has no µops: an instruction is done when its accesses are, and they wait for nothing but its registers.

use super::{Decoder, NO_WRITER, depend};
use crate::base::Cycle;
use crate::config::{CoreConfig, Fusion, LoadIssue, Order};
use crate::detailed::window::UopWindow;
use crate::detailed::{Observer, Operation, Seq, Uop};
use crate::trace::{
    BranchKind, FLAGS, INSTRUCTION_POINTER, Instruction, STACK_POINTER, StaticInst, add_registers, occupied,
};

pub struct Quirks {
    orders_branches: bool,
    is_whole: bool,
    loads_wait: bool,
    /// Whole stores that go in order end two in a cycle. So each follows the one before the last, and all that the last
    /// has read.
    store_before_last: Seq,
    read_by_last_store: [Seq; 8],
}

impl Quirks {
    /// Absent if the core has neither.
    pub fn new(CoreConfig { pipeline, .. }: &CoreConfig) -> Option<Self> {
        let (orders_branches, is_whole) = (pipeline.branch_order == Order::InOrder, pipeline.fusion == Fusion::Whole);
        let loads_wait = pipeline.load_issue == LoadIssue::Operands;
        let quirks = Self {
            orders_branches,
            is_whole,
            loads_wait,
            store_before_last: NO_WRITER,
            read_by_last_store: [NO_WRITER; 8],
        };
        (orders_branches || is_whole).then_some(quirks)
    }
}

impl Decoder {
    #[inline(never)]
    pub(super) fn decode_with_quirks(
        &mut self,
        instruction: &Instruction,
        mispredicted: bool,
        arrival: Cycle,
        window: &mut UopWindow,
        observer: &mut impl Observer,
    ) {
        use BranchKind::*;
        let Some(Quirks { orders_branches, is_whole, .. }) = self.quirks else { return };
        let [last_branch, stack_writer] =
            [INSTRUCTION_POINTER, STACK_POINTER].map(|own| self.writers[usize::from(own)]);
        let mut instruction = *instruction;
        let code = &mut instruction.code;
        // Only ChampSim's own format says so.
        if orders_branches && matches!(code.branch, Conditional | DirectCall | IndirectCall) {
            add_registers(&mut code.sources, [INSTRUCTION_POINTER]);
        }
        let is_plain = !code.class.is_ordering() && instruction.prefetched().is_none();
        let result = if is_whole && is_plain && instruction.accesses_memory() {
            self.keep_whole(&instruction, mispredicted, arrival, window, observer)
        } else {
            self.split(&instruction, mispredicted, arrival, window, observer)
        };
        if orders_branches {
            self.writers[usize::from(INSTRUCTION_POINTER)] =
                if instruction.code.is_branch() { result } else { last_branch };
        }
        if is_whole && knows_stack_pointer(&instruction) {
            self.writers[usize::from(STACK_POINTER)] = stack_writer;
        }
    }

    /// A µop for each access, and one more only to end a misprediction. Returns the one that gives its result.
    fn keep_whole(
        &mut self,
        Instruction { code, loads, stores }: &Instruction,
        mispredicted: bool,
        arrival: Cycle,
        window: &mut UopWindow,
        observer: &mut impl Observer,
    ) -> Seq {
        let (base, mut result) = (Uop { ip: code.ip, stamp: arrival, ..Uop::default() }, None);
        let loads_wait = self.quirks.as_ref().is_some_and(|quirks| quirks.loads_wait);
        for address in occupied(loads) {
            let load = *result.insert(window.push(Uop { operation: Operation::Load, address, ..base }));
            if loads_wait {
                self.read_registers(load, code, 0, window, observer);
            }
        }
        // Where a load does not wait for the registers, its result still does.
        if let Some(load) = result.filter(|_| !loads_wait) {
            let joined = *result.insert(window.push(base));
            self.read_registers(joined, code, 0, window, observer);
            depend(joined, load, window, observer);
        }
        for address in occupied(stores) {
            let store = window.push(Uop { operation: Operation::Store, address, ..base });
            self.read_registers(store, code, 0, window, observer);
            self.order_store(store, code, window, observer);
        }
        let result = result.unwrap_or(window.tail - 1);
        if mispredicted {
            depend(window.push(Uop { mispredicted, ..base }), result, window, observer);
        }
        let last = window.tail - 1;
        window[last].ends_instruction = true;
        self.write_registers([result; 2], code, true)
    }

    fn order_store(&mut self, store: Seq, code: &StaticInst, window: &mut UopWindow, observer: &mut impl Observer) {
        let Self { writers, last_store: Some(last), quirks: Some(quirks) } = self else { return };
        let read =
            std::mem::replace(&mut quirks.read_by_last_store, code.sources.map(|source| writers[usize::from(source)]));
        let before_last = std::mem::replace(&mut quirks.store_before_last, std::mem::replace(last, store));
        read.into_iter().chain([before_last]).for_each(|producer| depend(store, producer, window, observer));
    }
}

/// Whether any new value of the stack pointer is known at decode: all but one that is computed from another register.
fn knows_stack_pointer(instruction: &Instruction) -> bool {
    let is_special = |register| [STACK_POINTER, FLAGS, INSTRUCTION_POINTER].contains(&register);
    instruction.code.is_branch() || instruction.accesses_memory() || occupied(&instruction.code.sources).all(is_special)
}
