//! Where the results of a channel's commands go.

use crate::base::Cycle;
use crate::base::collections::wheel::Wheel;
use crate::uncore::counters::MemoryCounters;
use crate::uncore::event::Event;
use serde::{Deserialize, Serialize};
use std::borrow::Cow;

/// Groups and banks are numbered over the whole channel.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct LoggedCommand {
    pub clock: u64,
    pub channel: usize,
    pub command: Cow<'static, str>,
    pub rank: u16,
    pub group: u16,
    pub bank: u16,
    pub row: u32,
}

pub struct Sink<'a> {
    pub now: Cycle,
    pub events: &'a mut Wheel<Event>,
    pub counters: &'a mut [MemoryCounters],
    pub log: &'a mut Option<Vec<LoggedCommand>>,
}
