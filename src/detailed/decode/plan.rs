//! All that the decoder needs to know of a form of instruction: its µops, and the registers that they write.

use super::MAX_UOPS;
use super::form::Form;
use super::planner::{Planner, Rules, Step};
use super::quirks;
use crate::trace::{INSTRUCTION_POINTER, Register, STACK_POINTER, holds, occupied};
use arrayvec::ArrayVec;

/// In this order, so that most are read from one of the host's lines.
#[repr(C, align(64))]
pub struct Plan {
    pub form: Form,
    /// Each register that it writes, with its step. The rest are for register zero, which nothing reads.
    writes: [(Register, u8); 5],
    pub is_ordering: bool,
    pub steps: ArrayVec<Step, MAX_UOPS>,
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
