//! The timing rules of DDR4 and DDR5 as a table, and the state that enforces them. Times are in
//! memory clocks.

use crate::base::ring::Ring;
use crate::config::DdrConfig;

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
        ["ACT", "PRE", "RD", "WR", "REF"][self as usize]
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Scope {
    Bank,
    Group,
    Rank,
    OtherRanks,
}

/// After the first command, the second must wait so long anywhere within the scope.
fn rules(t: &DdrConfig) -> [(Command, Command, Scope, u32); 24] {
    use {Command::*, Scope::*};
    let burst = t.burst_clocks();
    let write_end = t.cwl + burst;
    let read_to_write = (t.cl + burst + t.rtrs).saturating_sub(t.cwl);
    [
        (Activate, Read, Bank, t.rcd),
        (Activate, Write, Bank, t.rcd),
        (Activate, Precharge, Bank, t.ras),
        (Activate, Activate, Group, t.rrd_l),
        (Activate, Activate, Rank, t.rrd_s),
        (Precharge, Activate, Bank, t.rp),
        (Precharge, Refresh, Rank, t.rp),
        (Read, Precharge, Bank, t.rtp),
        (Read, Read, Group, t.ccd_l),
        (Read, Read, Rank, t.ccd_s.max(burst)),
        (Read, Read, OtherRanks, burst + t.rtrs),
        (Read, Write, Rank, read_to_write),
        (Read, Write, OtherRanks, read_to_write),
        (Write, Precharge, Bank, write_end + t.wr),
        (Write, Write, Group, t.ccd_l_wr),
        (Write, Write, Rank, t.ccd_s.max(burst)),
        (Write, Write, OtherRanks, burst + t.rtrs),
        (Write, Read, Group, write_end + t.wtr_l),
        (Write, Read, Rank, write_end + t.wtr_s),
        (Write, Read, OtherRanks, (write_end + t.rtrs).saturating_sub(t.cl)),
        (Refresh, Activate, Rank, t.rfc),
        (Refresh, Refresh, Rank, t.rfc),
        (Activate, Activate, Bank, t.ras + t.rp),
        (Activate, Refresh, Rank, t.ras + t.rp),
    ]
}

/// A bank, with its group and its rank, each numbered over the whole channel.
#[derive(Debug, Clone, Copy)]
pub struct Place {
    pub rank: u16,
    pub group: u16,
    pub bank: u16,
}

/// Where a command's earliest clock is kept: for its bank, its group and its rank.
#[derive(Debug, Clone, Copy, Default)]
pub struct Gates([u32; 3]);

/// A rule, as it applies after its first command.
#[derive(Debug, Clone, Copy)]
struct Delay {
    scope: Scope,
    second: Command,
    clocks: u32,
}

pub struct Timing {
    /// By the first command.
    delays: [Vec<Delay>; COMMANDS],
    /// For each rank, then each group, then each bank: the earliest clock of each command.
    earliest: Ring<u64>,
    ranks: u16,
    groups: u16,
    /// When each of a rank's last four activations leaves the window that allows only four.
    activations: Ring<[u64; 4]>,
    faw: u64,
}

impl Timing {
    pub fn new(config: &DdrConfig, ranks: usize) -> Self {
        let mut delays: [Vec<Delay>; COMMANDS] = Default::default();
        for (first, second, scope, clocks) in rules(config) {
            if clocks > 0 && (ranks > 1 || scope != Scope::OtherRanks) {
                delays[first as usize].push(Delay { scope, second, clocks });
            }
        }
        let groups = ranks * config.bank_groups as usize;
        let earliest = Ring::new(COMMANDS * (ranks + groups + groups * config.banks as usize), 0);
        let activations = Ring::new(ranks, [0; 4]);
        Self { delays, earliest, ranks: ranks as u16, groups: groups as u16, activations, faw: config.faw.into() }
    }

    /// By `Scope`.
    #[inline(always)]
    pub fn gates(&self, command: Command, Place { rank, group, bank }: Place) -> Gates {
        let parts = [self.ranks + self.groups + bank, self.ranks + group, rank];
        Gates(parts.map(|part| u32::from(part) * COMMANDS as u32 + command as u32))
    }

    #[inline(always)]
    pub fn opening(&self, Gates([bank, group, rank]): Gates) -> u64 {
        self.earliest[bank as usize].max(self.earliest[group as usize]).max(self.earliest[rank as usize])
    }

    #[inline(always)]
    pub fn earliest(&self, command: Command, place: Place) -> u64 {
        self.opening(self.gates(command, place))
    }

    #[inline(always)]
    pub fn issue(&mut self, command: Command, place: Place, clock: u64) {
        let (Gates(firsts), own_rank) = (self.gates(Command::Activate, place), usize::from(place.rank));
        let mut hold = |gate: usize, until: u64| self.earliest[gate] = self.earliest[gate].max(until);
        for &Delay { scope, second, clocks } in &self.delays[command as usize] {
            let until = clock + u64::from(clocks);
            match firsts.get(scope as usize) {
                Some(&first) => hold(first as usize + second as usize, until),
                None => (0..usize::from(self.ranks))
                    .filter(|&rank| rank != own_rank)
                    .for_each(|rank| hold(rank * COMMANDS + second as usize, until)),
            }
        }
        if command == Command::Activate {
            let [_, second, third, fourth] = self.activations[own_rank];
            self.activations[own_rank] = [second, third, fourth, clock + self.faw];
            hold(firsts[Scope::Rank as usize] as usize, second);
        }
    }
}
