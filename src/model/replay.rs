//! The machine that replays a model, whichever method built it.

use super::file::Model;
use super::{Method, classic, graph, requests};
use crate::base::error::Result;
use crate::base::units::Cycle;
use crate::config::CoreConfig;
use crate::uncore::{Core, Counters, Port, Token};

pub enum ModelCore<'a> {
    Graph(Box<graph::GraphCore<'a, false>>),
    Live(Box<graph::GraphCore<'a, true>>),
    OnePass(Box<graph::OnePassCore<'a>>),
    Classic(Box<classic::ClassicCore<'a>>),
    Requests(Box<requests::RequestCore<'a>>),
}

macro_rules! with_machine {
    ($core:expr, $machine:ident => $body:expr) => {
        match $core {
            ModelCore::Graph($machine) => $body,
            ModelCore::Live($machine) => $body,
            ModelCore::OnePass($machine) => $body,
            ModelCore::Classic($machine) => $body,
            ModelCore::Requests($machine) => $body,
        }
    };
}

impl<'a> ModelCore<'a> {
    /// As `new`, for the quick engine, in whose turns a core may get so many cycles ahead. A live L1D and the
    /// thesis's window need their requests in order of time.
    pub fn quick(model: &'a Model, core: &'a CoreConfig, length: u64, turn: u32) -> Self {
        match model.header.method {
            Method::Live | Method::Classic | Method::ClassicOrder | Method::Requests => Self::new(model, core, length),
            _ => Self::OnePass(Box::new(graph::OnePassCore::new(model, length, turn))),
        }
    }

    /// Replays the first `length` instructions of the model. `core` gives a live one its L1D.
    pub fn new(model: &'a Model, core: &'a CoreConfig, length: u64) -> Self {
        match model.header.method {
            Method::Graph | Method::Pdcm | Method::Inorder | Method::MissTrace => {
                Self::Graph(Box::new(graph::GraphCore::new(model, core, length)))
            }
            Method::Requests => Self::Requests(Box::new(requests::RequestCore::new(model, length))),
            Method::Live => Self::Live(Box::new(graph::GraphCore::new(model, core, length))),
            Method::Classic | Method::ClassicOrder => Self::Classic(Box::new(classic::ClassicCore::new(model, length))),
        }
    }
}

impl Core for ModelCore<'_> {
    #[inline(always)]
    fn tick(&mut self, now: Cycle, port: &mut impl Port) -> Cycle {
        with_machine!(self, machine => machine.tick(now, port))
    }

    #[inline(always)]
    fn complete(&mut self, now: Cycle, token: Token) -> Cycle {
        with_machine!(self, machine => machine.complete(now, token))
    }

    fn retired(&self, now: Cycle) -> u64 {
        with_machine!(self, machine => machine.retired(now))
    }

    #[inline(always)]
    fn retires(&self, count: u64) -> Cycle {
        with_machine!(self, machine => machine.retires(count))
    }

    fn counters(&self, now: Cycle) -> Counters {
        with_machine!(self, machine => machine.counters(now))
    }

    fn is_drained(&self) -> bool {
        with_machine!(self, machine => machine.is_drained())
    }

    fn restart(&mut self, now: Cycle) -> Result<()> {
        with_machine!(self, machine => machine.restart(now))
    }

    fn skip(&mut self, instructions: u64) -> Result<()> {
        with_machine!(self, machine => machine.skip(instructions))
    }

    fn diagnose(&self) -> Result<String> {
        with_machine!(self, machine => machine.diagnose())
    }

    fn numbered_pages(&self) -> usize {
        with_machine!(self, machine => machine.numbered_pages())
    }
}
