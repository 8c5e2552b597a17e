//! The µops of a form of instruction: one for each load, one for the computation, one for each store, and one for
//! registers that step along with an access.

use super::MAX_UOPS;
use super::form::{Accesses, Form};
use super::pieces::{FIRST_LOAD, FIRST_STORE};
use super::quirks;
use crate::config::{CoreConfig, Fusion, LoadIssue, Order};
use crate::detailed::Operation;
use crate::trace::{
    FLAGS, INSTRUCTION_POINTER, OpClass, Register, STACK_POINTER, StaticInst, holds, mask_of, occupied,
};
use arrayvec::ArrayVec;

/// What a core's keys say of decoding.
#[derive(Debug, Clone, Copy)]
pub struct Rules {
    pub is_whole: bool,
    pub orders_branches: bool,
    pub orders_stores: bool,
    pub loads_wait: bool,
    counts_registers: bool,
}

impl Rules {
    pub fn of(CoreConfig { pipeline, .. }: &CoreConfig) -> Self {
        Self {
            is_whole: pipeline.fusion == Fusion::Whole,
            orders_branches: pipeline.branch_order == Order::InOrder,
            orders_stores: pipeline.store_order == Order::InOrder,
            loads_wait: pipeline.load_issue == LoadIssue::Operands,
            counts_registers: pipeline.registers > 0,
        }
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum StoreOrder {
    #[default]
    Any,
    AfterLast,
    /// Two end in a cycle, so it follows the store before the last, and all that the last has read.
    InPairs,
}

/// One µop. See `Uop` for the fields that it shares with that.
#[derive(Debug, Clone, Copy, Default)]
pub struct Step {
    /// The registers that it reads, a byte each from the lowest on.
    pub sources: u64,
    /// A bit for each earlier step that it waits for.
    pub follows: u16,
    pub store_order: StoreOrder,
    /// Its place among the `Pieces`.
    pub piece: u8,
    pub operation: Operation,
    pub registers: u8,
    pub ends_instruction: bool,
    pub mispredicted: bool,
}

/// In this order, so that most are read from one of the host's lines.
#[repr(C, align(64))]
pub struct Plan {
    pub form: Form,
    /// Each register that it writes, with its step. The rest are for register zero, which nothing reads.
    writes: [(Register, u8); 5],
    pub is_ordering: bool,
    pub steps: ArrayVec<Step, MAX_UOPS>,
}

/// A plan in the making.
pub struct Planner {
    pub code: StaticInst,
    pub accesses: Accesses,
    pub mispredicted: bool,
    pub rules: Rules,
    steps: ArrayVec<Step, MAX_UOPS>,
}

impl Plan {
    pub fn new(form: Form, rules: Rules) -> Self {
        let (own, accesses, mispredicted) = form.parts();
        let code = quirks::with_branch_order(own, rules);
        let mut planner = Planner { code, accesses, mispredicted, rules, steps: ArrayVec::new() };
        let is_plain = !code.class.is_ordering() && !accesses.is_prefetch;
        let results = match rules.is_whole && is_plain && planner.accesses_memory() {
            true => [planner.keep_whole(); 2],
            false => planner.split(),
        };
        let (written, registers) = (planner.writes(results), planner.registers_written());
        let last = planner.steps.last_mut().expect("every instruction has a µop");
        (last.ends_instruction, last.registers) = (true, registers);
        let writes = std::array::from_fn(|place| written.get(place).copied().unwrap_or_default());
        Self { form, writes, is_ordering: code.class.is_ordering(), steps: planner.steps }
    }

    /// Few write more than two, so those two cost no branch.
    #[inline(always)]
    pub fn for_each_write(&self, mut visit: impl FnMut(Register, u8)) {
        let (usual, further) = self.writes.split_at(2);
        usual.iter().for_each(|&(register, step)| visit(register, step));
        if further[0].0 != 0 {
            further.iter().for_each(|&(register, step)| visit(register, step));
        }
    }
}

impl Planner {
    pub fn accesses_memory(&self) -> bool {
        self.accesses.loads + self.accesses.stores > 0
    }

    /// Returns its number.
    pub fn push(&mut self, step: Step) -> u8 {
        self.steps.push(step);
        self.last()
    }

    pub fn last(&self) -> u8 {
        self.steps.len() as u8 - 1
    }

    /// A step that reads each source whose bit is not in `except`.
    pub fn reading(&self, operation: Operation, except: u8) -> Step {
        let is_renamed =
            |source: Register| source != 0 && (source != INSTRUCTION_POINTER || self.rules.orders_branches);
        let slots = self.code.sources.into_iter().enumerate().rev();
        let read = slots.filter(|&(slot, source)| except >> slot & 1 == 0 && is_renamed(source));
        Step {
            sources: read.fold(0, |packed, (_, source)| packed << 8 | u64::from(source)),
            operation,
            ..Step::default()
        }
    }

    /// Returns the step that gives its result, and the one for its stepped registers.
    fn split(&mut self) -> [u8; 2] {
        let Self { code, accesses, mispredicted, .. } = *self;
        if accesses.is_prefetch {
            let prefetch = self.reading(Operation::Prefetch, code.data_sources);
            return [self.push(Step { piece: FIRST_LOAD, mispredicted, ..prefetch }); 2];
        }
        for piece in FIRST_LOAD..FIRST_LOAD + accesses.loads {
            self.push(Step { piece, ..self.reading(Operation::Load, code.data_sources) });
        }
        let mut results: u16 = (1 << accesses.loads) - 1;
        if computes(&code, accesses.loads > 0, accesses.stores > 0) {
            let computation = self.reading(Operation::computing(code.class), 0);
            results = 1 << self.push(Step { follows: results, mispredicted, ..computation });
        }
        let store_order = if self.rules.orders_stores { StoreOrder::AfterLast } else { StoreOrder::Any };
        for piece in FIRST_STORE..FIRST_STORE + accesses.stores {
            // A call stores its return address, which does not wait for its target.
            let follows = if code.is_branch() { 0 } else { results };
            self.push(Step { piece, follows, store_order, ..self.reading(Operation::Store, 0) });
        }
        let result = results.checked_ilog2().map_or(self.last(), |step| step as u8);
        let is_not_stepped =
            |source: Register| mask_of(&code.destinations, |register| register == source) & code.stepped == 0;
        let step = self.reading(Operation::Alu, mask_of(&code.sources, is_not_stepped));
        [result, if code.stepped == 0 { result } else { self.push(step) }]
    }

    fn writes(&self, result_and_step: [u8; 2]) -> ArrayVec<(Register, u8), 5> {
        let Self { code, rules, .. } = self;
        // A stack engine adjusts the stack pointer of pushes, pops, calls and returns at decode.
        let is_folded = self.accesses_memory() && holds(&code.sources, STACK_POINTER)
            || rules.is_whole && self.knows_stack_pointer();
        let is_renamed =
            |register| !([0, INSTRUCTION_POINTER].contains(&register) || is_folded && register == STACK_POINTER);
        let slots = code.destinations.into_iter().enumerate().filter(|&(_, register)| is_renamed(register));
        let writes = slots.map(|(slot, register)| (register, result_and_step[usize::from(code.stepped >> slot & 1)]));
        writes
            .chain((rules.orders_branches && code.is_branch()).then_some((INSTRUCTION_POINTER, result_and_step[0])))
            .collect()
    }

    /// The physical registers that it takes. As in ChampSim, the flags and a branch's new instruction pointer take one each.
    fn registers_written(&self) -> u8 {
        let is_folded = self.accesses_memory() || self.code.is_branch();
        let taken = occupied(&self.code.destinations).filter(|&register| !(is_folded && register == STACK_POINTER));
        if self.rules.counts_registers { taken.count() as u8 } else { 0 }
    }
}

/// Whether an instruction does more than move data to or from memory. Without an operation class,
/// the signs of that are a flags result, or a load and a store together.
fn computes(code: &StaticInst, has_loads: bool, has_stores: bool) -> bool {
    match code.class {
        _ if code.is_branch() || !(has_loads || has_stores) => true,
        OpClass::Move => false,
        OpClass::Unknown => has_loads && (has_stores || holds(&code.destinations, FLAGS)),
        _ => true,
    }
}
