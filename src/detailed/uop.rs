//! A micro-operation, from fetch to retirement.

use crate::base::Cycle;
use crate::trace::OpClass;

/// A µop's number in program order, from zero.
pub type Seq = u64;

/// What a µop does, which decides its port and its latency.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Operation {
    #[default]
    Alu,
    Load,
    Store,
    Multiply,
    Divide,
    Float,
    FloatDivide,
    Vector,
    /// A software prefetch. It takes a load's port, and no place in the load queue.
    Prefetch,
}

impl Operation {
    pub const COUNT: usize = 9;

    /// A prefetch comes here only if it has no address.
    pub fn computing(class: OpClass) -> Self {
        use OpClass::*;
        match class {
            Unknown | Move | Alu | Atomic | Fence | Prefetch => Self::Alu,
            Multiply => Self::Multiply,
            Divide => Self::Divide,
            Float => Self::Float,
            FloatDivide => Self::FloatDivide,
            Vector => Self::Vector,
        }
    }
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Uop {
    pub ip: u64,
    pub address: u64,
    /// Before dispatch, when it reaches the end of the front end; from issue on, when it issued.
    pub stamp: Cycle,
    /// The first cycle in which its result can be used; `Cycle::NEVER` until that is known.
    pub done: Cycle,
    /// For a load, one more than the number of the store that it takes its data from, or zero.
    pub forwarding_store: u64,
    pub operation: Operation,
    /// Bytes accessed.
    pub size: u8,
    /// On an instruction's last µop, if they are limited: the physical registers that it takes.
    pub registers: u8,
    /// On an instruction's last µop: the cycles until fetch can go on, after a taken branch.
    pub fetch_bubble: u16,
    pub ends_instruction: bool,
    pub mispredicted: bool,
    /// It is dispatched only once all older µops have retired, and their stores are written.
    pub drains: bool,
}
