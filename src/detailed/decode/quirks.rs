//! Instructions as ChampSim runs them. It renames the instruction pointer like any register, so branches go in order.
//! And it has no µops: an instruction is done when its accesses are, and they wait for nothing but its registers.

use super::pieces::{FIRST_LOAD, FIRST_STORE};
use super::planner::{Planner, Rules, Step, StoreOrder};
use crate::detailed::Operation;
use crate::trace::{BranchKind, FLAGS, INSTRUCTION_POINTER, STACK_POINTER, StaticInst, add_registers, occupied};

/// Only ChampSim's own format says that these branches read the instruction pointer.
pub fn with_branch_order(mut code: StaticInst, rules: Rules) -> StaticInst {
    use BranchKind::*;
    if rules.orders_branches && matches!(code.branch, Conditional | DirectCall | IndirectCall) {
        add_registers(&mut code.sources, [INSTRUCTION_POINTER]);
    }
    code
}

impl Planner {
    /// A µop for each access, and one more only to end a misprediction. Returns the one that gives its result.
    pub fn keep_whole(&mut self) -> u8 {
        let Self { accesses, rules, mispredicted, .. } = *self;
        let mut result = None;
        for piece in FIRST_LOAD..FIRST_LOAD + accesses.loads {
            let load = self.reading(Operation::Load, if rules.loads_wait { 0 } else { u8::MAX });
            result = Some(self.push(Step { piece, ..load }));
        }
        // Where a load does not wait for the registers, its result still does.
        if let Some(load) = result.filter(|_| !rules.loads_wait) {
            result = Some(self.push(Step { follows: 1 << load, ..self.reading(Operation::Alu, 0) }));
        }
        let store_order = if rules.orders_stores { StoreOrder::InPairs } else { StoreOrder::Any };
        for piece in FIRST_STORE..FIRST_STORE + accesses.stores {
            self.push(Step { piece, store_order, ..self.reading(Operation::Store, 0) });
        }
        let result = result.unwrap_or_else(|| self.last());
        if mispredicted {
            self.push(Step { follows: 1 << result, mispredicted, ..Step::default() });
        }
        result
    }

    /// Whether any new value of the stack pointer is known at decode: all but one that is computed from another register.
    pub fn knows_stack_pointer(&self) -> bool {
        let is_special = |register| [STACK_POINTER, FLAGS, INSTRUCTION_POINTER].contains(&register);
        self.code.is_branch() || self.accesses_memory() || occupied(&self.code.sources).all(is_special)
    }
}
