//! Splits a form of instruction into µops: one for each load, one for the computation, one for each store, and one for
//! registers that step along with an access.

use super::MAX_UOPS;
use super::form::Accesses;
use super::pieces::{FIRST_LOAD, FIRST_STORE};
use crate::config::{CoreConfig, Fusion, LoadIssue, Order};
use crate::detailed::Operation;
use crate::trace::{FLAGS, INSTRUCTION_POINTER, OpClass, Register, StaticInst, holds, mask_of};
use arrayvec::ArrayVec;

/// What a core's keys say of decoding.
#[derive(Debug, Clone, Copy)]
pub struct Rules {
    pub is_whole: bool,
    pub orders_branches: bool,
    pub orders_stores: bool,
    pub loads_wait: bool,
    pub counts_registers: bool,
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

/// A plan in the making.
pub struct Planner {
    pub code: StaticInst,
    pub accesses: Accesses,
    pub mispredicted: bool,
    pub rules: Rules,
    pub steps: ArrayVec<Step, MAX_UOPS>,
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
    pub fn split(&mut self) -> [u8; 2] {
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
