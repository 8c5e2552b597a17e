//! Where the results of a channel's commands go.

use super::timing::Place;
use crate::base::Cycle;
use crate::base::collections::wheel::Wheel;
use crate::uncore::counters::MemoryCounters;
use crate::uncore::event::Event;
use crate::uncore::memory::BusLoad;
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
    pub load: &'a BusLoad,
    pub log: &'a mut Option<Vec<LoggedCommand>>,
}

impl Sink<'_> {
    /// `command` is its name, or says that the bank closes by itself.
    #[inline(always)]
    pub fn log(
        &mut self,
        channel: usize,
        clock: u64,
        command: &'static str,
        Place { rank, group, bank }: Place,
        row: u32,
    ) {
        if let Some(log) = self.log {
            log.push(LoggedCommand { clock, channel, command: command.into(), rank, group, bank, row });
        }
    }
}
