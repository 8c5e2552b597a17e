//! Loops whose speed follows from the configuration, with no latency below the L1s.

use crate::capture::{Capture, Regime};
use crate::testing::machine;
use crate::trace::{BranchKind, Instruction, OpClass, STACK_POINTER, StaticInst, TraceReader};

/// Of an instruction, once the loop is warm.
fn cycles_each(body: &[Instruction], settings: &[&str]) -> f64 {
    let uops = Capture::new(&machine(settings).core, TraceReader::of(body.repeat(2000)), Regime::Zero);
    let ends: Vec<u64> = uops.flatten().filter(|uop| uop.ends_instruction).map(|uop| uop.retire).collect();
    (ends[1500 * body.len()] - ends[500 * body.len()]) as f64 / (1000 * body.len()) as f64
}

fn instruction(code: StaticInst) -> Instruction {
    Instruction { code, loads: [0; 4], stores: [0; 4] }
}

#[test]
fn a_divider_takes_one_division_at_a_time() {
    let division = [instruction(StaticInst { ip: 64, class: OpClass::Divide, ..StaticInst::default() })];
    assert_eq!([&[][..], &["ports.divide=2"]].map(|settings| cycles_each(&division, settings)), [20.0, 10.0]);
}

#[test]
fn a_jump_that_the_btb_lacks_waits_for_the_decoder() {
    let jump =
        |ip: u64| instruction(StaticInst { ip, branch: BranchKind::DirectJump, taken: true, ..StaticInst::default() });
    let ring: Vec<Instruction> = (64..72).map(jump).collect();
    assert_eq!([&[][..], &["branch.btb=4"]].map(|settings| cycles_each(&ring, settings)), [1.0, 1.0 + 4.0]);
}

#[test]
fn pops_do_not_wait_for_each_other() {
    let mut pop = Instruction { loads: [4096, 0, 0, 0], ..instruction(StaticInst { ip: 64, ..StaticInst::default() }) };
    (pop.code.sources[0], pop.code.destinations[0]) = (STACK_POINTER, STACK_POINTER);
    assert_eq!(cycles_each(&[pop], &[]), 1.0 / 2.0);
}
