//! Turns an instruction into µops and renames its registers.
//!
//! How it is split follows from its `form` alone. So the `planner` and its `quirks` work that out once, as a `plan` that
//! is kept among the `plans`. Each time that it runs, only its `pieces` of memory and its producers are new.

mod form;
mod pieces;
mod plan;
mod planner;
mod plans;
mod quirks;

pub use pieces::for_each_piece;

use super::window::UopWindow;
use super::{Observer, Seq, Uop};
use crate::base::Cycle;
use crate::config::CoreConfig;
use crate::trace::Instruction;
use form::Form;
use pieces::Pieces;
use planner::{Rules, Step, StoreOrder};
use plans::Plans;

/// The most µops that one instruction gives.
pub const MAX_UOPS: usize = 10;
const NO_WRITER: Seq = Seq::MAX;

pub struct Decoder {
    plans: Plans,
    pieces: Pieces,
    producers: Box<Producers>,
    /// Whether the last instruction was an atomic or a fence.
    follows_fence: bool,
}

struct Producers {
    /// The youngest µop that writes each register.
    writers: [Seq; 256],
    /// The last store and the one before it, and the writers of the last one's registers.
    stores: [Seq; 2],
    read_by_last_store: [Seq; 8],
}

impl Decoder {
    pub fn new(config: &CoreConfig) -> Self {
        let plans = Plans::new(Rules::of(config));
        let producers =
            Producers { writers: [NO_WRITER; _], stores: [NO_WRITER; _], read_by_last_store: [NO_WRITER; _] };
        Self { plans, pieces: Pieces::default(), producers: Box::new(producers), follows_fence: false }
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
        let Self { plans, pieces, producers, follows_fence } = self;
        let accesses = pieces.find(instruction, plans.rules.is_whole);
        let plan = plans.of(Form::of(&instruction.code, accesses, mispredicted));
        let first = window.tail;
        for step in &plan.steps {
            let (address, size) = pieces.get(step.piece);
            let Step { operation, registers, ends_instruction, mispredicted, .. } = *step;
            let uop = Uop { operation, size, registers, ends_instruction, mispredicted, ..Uop::default() };
            let seq = window.push(Uop { ip: instruction.code.ip, address, stamp: arrival, ..uop });
            producers.for_each(
                step,
                seq,
                first,
                #[inline(always)]
                |producer| depend(seq, producer, window, observer),
            );
        }
        plan.for_each_write(|register, step| producers.writers[usize::from(register)] = first + u64::from(step));
        if plan.is_ordering | *follows_fence {
            (window[first].drains, *follows_fence) = (true, plan.is_ordering);
        }
    }
}

impl Producers {
    /// Of the µop `seq`, whose instruction starts with the µop `first`.
    #[inline(always)]
    fn for_each(&mut self, step: &Step, seq: Seq, first: Seq, mut visit: impl FnMut(Seq)) {
        let mut sources = step.sources;
        while sources != 0 {
            visit(self.writers[usize::from(sources as u8)]);
            sources >>= 8;
        }
        if (step.follows != 0) | (step.store_order != StoreOrder::Any) {
            self.for_each_other(step, seq, first, visit);
        }
    }

    #[inline(never)]
    fn for_each_other(&mut self, step: &Step, seq: Seq, first: Seq, mut visit: impl FnMut(Seq)) {
        match step.store_order {
            StoreOrder::Any => {}
            StoreOrder::AfterLast => visit(std::mem::replace(&mut self.stores[0], seq)),
            StoreOrder::InPairs => {
                let own = step
                    .sources
                    .to_le_bytes()
                    .map(|source| if source == 0 { NO_WRITER } else { self.writers[usize::from(source)] });
                let ([last, before_last], read) = (self.stores, std::mem::replace(&mut self.read_by_last_store, own));
                self.stores = [seq, last];
                read.into_iter().chain([before_last]).for_each(&mut visit);
            }
        }
        let mut earlier = step.follows;
        while earlier != 0 {
            visit(first + u64::from(earlier.trailing_zeros()));
            earlier &= earlier - 1;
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
