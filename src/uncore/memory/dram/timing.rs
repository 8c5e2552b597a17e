//! The timing rules of DDR4 and DDR5 as a table, and the state that enforces them. Times are in
//! memory clocks.

use crate::base::{Cycle, Table};
use crate::config::DdrConfig;
use seq_macro::seq;

/// Between the core's cycles and the memory's clocks: a clock is `.0 / .1` cycles.
#[derive(Debug, Clone, Copy)]
pub struct Ratio(pub u64, pub u64);

impl Ratio {
    /// The first core cycle that starts at or after a memory clock.
    #[inline]
    pub fn cycle_of(self, clock: u64) -> Cycle {
        Cycle((clock * self.0).div_ceil(self.1))
    }

    #[inline]
    pub fn clock_of(self, cycle: Cycle) -> u64 {
        (cycle.0 * self.1).div_ceil(self.0)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Command {
    Activate,
    Precharge,
    Read,
    Write,
    Refresh,
}

const COMMANDS: usize = 5;

impl Command {
    pub fn name(self) -> &'static str {
        const NAMES: &[&str; COMMANDS] = &["ACT", "PRE", "RD", "WR", "REF"];
        NAMES[self as usize]
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Scope {
    Bank,
    Group,
    Rank,
    OtherRanks,
}

type Rule = (Command, Command, Scope, fn(&DdrConfig) -> u32);

/// After the first command, the second must wait so long anywhere within the scope.
const RULES: [Rule; 24] = {
    use {Command::*, Scope::*};
    [
        (Activate, Read, Bank, |t| t.rcd),
        (Activate, Write, Bank, |t| t.rcd),
        (Activate, Precharge, Bank, |t| t.ras),
        (Activate, Activate, Group, |t| t.rrd_l),
        (Activate, Activate, Rank, |t| t.rrd_s),
        (Precharge, Activate, Bank, |t| t.rp),
        (Precharge, Refresh, Rank, |t| t.rp),
        (Read, Precharge, Bank, |t| t.rtp),
        (Read, Read, Group, |t| t.ccd_l),
        (Read, Read, Rank, |t| t.ccd_s.max(t.burst_clocks())),
        (Read, Read, OtherRanks, |t| t.burst_clocks() + t.rtrs),
        (Read, Write, Rank, read_to_write),
        (Read, Write, OtherRanks, read_to_write),
        (Write, Precharge, Bank, |t| write_end(t) + t.wr),
        (Write, Write, Group, |t| t.ccd_l_wr),
        (Write, Write, Rank, |t| t.ccd_s.max(t.burst_clocks())),
        (Write, Write, OtherRanks, |t| t.burst_clocks() + t.rtrs),
        (Write, Read, Group, |t| write_end(t) + t.wtr_l),
        (Write, Read, Rank, |t| write_end(t) + t.wtr_s),
        (Write, Read, OtherRanks, |t| (write_end(t) + t.rtrs).saturating_sub(t.cl)),
        (Refresh, Activate, Rank, |t| t.rfc),
        (Refresh, Refresh, Rank, |t| t.rfc),
        (Activate, Activate, Bank, |t| t.ras + t.rp),
        (Activate, Refresh, Rank, |t| t.ras + t.rp),
    ]
};

fn write_end(t: &DdrConfig) -> u32 {
    t.cwl + t.burst_clocks()
}

fn read_to_write(t: &DdrConfig) -> u32 {
    (t.cl + t.burst_clocks() + t.rtrs).saturating_sub(t.cwl)
}

/// A bank, with its group and its rank, each numbered over the whole channel.
#[derive(Debug, Clone, Copy)]
pub struct Place {
    pub rank: u16,
    pub group: u16,
    pub bank: u16,
}

/// Where a command's earliest clocks are: in its bank, its group and its rank.
#[derive(Debug, Clone, Copy)]
pub struct Limits([u32; 3]);

/// The entries of a bank, and beside them those of the group and the rank with the same number.
const STRIDE: usize = 3 * COMMANDS;

impl Limits {
    #[inline(always)]
    pub fn of(command: Command, Place { rank, group, bank }: Place) -> Self {
        let place = |scope: Scope, number: u16| entry(command, scope, number.into()) as u32;
        Self([place(Scope::Bank, bank), place(Scope::Group, group), place(Scope::Rank, rank)])
    }
}

#[inline(always)]
fn entry(command: Command, scope: Scope, number: usize) -> usize {
    number * STRIDE + scope as usize * COMMANDS + command as usize
}

pub struct Timing {
    /// For each of the `RULES`.
    delays: [u32; RULES.len()],
    /// The earliest clock of each command in each scope. It is one table, as every choice reads it for every bank.
    earliest: Table<u64>,
    /// When each of a rank's last four activations leaves the window that allows only four.
    activations: Table<[u64; 4]>,
    faw: u64,
}

impl Timing {
    /// `ranks` is a power of two.
    pub fn new(config: &DdrConfig, ranks: usize) -> Self {
        let earliest = Table::new(ranks * (config.bank_groups * config.banks) as usize * STRIDE, 0);
        let (delays, activations) = (RULES.map(|(.., delay)| delay(config)), Table::new(ranks, [0; 4]));
        Self { delays, earliest, activations, faw: config.faw.into() }
    }

    #[inline(always)]
    pub fn earliest(&self, Limits([bank, group, rank]): Limits) -> u64 {
        self.earliest[bank as usize].max(self.earliest[group as usize]).max(self.earliest[rank as usize])
    }

    #[inline(always)]
    fn hold(&mut self, command: Command, scope: Scope, Place { rank, group, bank }: Place, until: u64) {
        let mut hold = |scope: Scope, number: usize| {
            let earliest = &mut self.earliest[entry(command, scope, number)];
            *earliest = until.max(*earliest);
        };
        match scope {
            Scope::Bank => hold(scope, bank.into()),
            Scope::Group => hold(scope, group.into()),
            Scope::Rank => hold(scope, rank.into()),
            Scope::OtherRanks => (0..self.activations.len())
                .filter(|&other| other != usize::from(rank))
                .for_each(|other| hold(Scope::Rank, other)),
        }
    }

    /// The table is unrolled. Where the command is a constant, the compiler keeps only the rules that start with it.
    #[inline(always)]
    pub fn issue(&mut self, command: Command, place: Place, clock: u64) {
        let rank = usize::from(place.rank);
        const { assert!(RULES.len() == 24) };
        seq!(RULE in 0..24 {
            if RULES[RULE].0 == command {
                self.hold(RULES[RULE].1, RULES[RULE].2, place, clock + u64::from(self.delays[RULE]));
            }
        });
        if command == Command::Activate {
            let [_, second, third, fourth] = self.activations[rank];
            self.activations[rank] = [second, third, fourth, clock + self.faw];
            self.hold(Command::Activate, Scope::Rank, place, second);
        }
    }
}
