//! The timing rules of DDR4 and DDR5 as a table, and the state that enforces them. Times are in
//! memory clocks.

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

#[derive(Debug, Clone, Copy)]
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

type Earliest = [u64; COMMANDS];

pub struct Timing {
    /// By the first command and the scope: the delay of each second command.
    delays: [[[u32; COMMANDS]; 4]; COMMANDS],
    banks: Vec<Earliest>,
    groups: Vec<Earliest>,
    ranks: Vec<Earliest>,
    /// When each of a rank's last four activations leaves the window that allows only four.
    activations: Vec<[u64; 4]>,
    faw: u64,
}

impl Timing {
    pub fn new(config: &DdrConfig, ranks: usize) -> Self {
        let mut delays = [[[0; COMMANDS]; 4]; COMMANDS];
        rules(config)
            .into_iter()
            .for_each(|(first, second, scope, delay)| delays[first as usize][scope as usize][second as usize] = delay);
        let groups = ranks * config.bank_groups as usize;
        let [banks, groups, by_rank] =
            [groups * config.banks as usize, groups, ranks].map(|count| vec![[0; COMMANDS]; count]);
        Self { delays, banks, groups, ranks: by_rank, activations: vec![[0; 4]; ranks], faw: config.faw.into() }
    }

    #[inline]
    pub fn earliest(&self, command: Command, Place { rank, group, bank }: Place) -> u64 {
        let of = |table: &[Earliest], index: u16| table[usize::from(index)][command as usize];
        of(&self.banks, bank).max(of(&self.groups, group)).max(of(&self.ranks, rank))
    }

    #[inline]
    pub fn issue(&mut self, command: Command, place: Place, clock: u64) {
        let delay = |earliest: &mut Earliest, scope: Scope| {
            let delays = self.delays[command as usize][scope as usize];
            earliest
                .iter_mut()
                .zip(delays)
                .for_each(|(time, delay)| *time = (*time).max(if delay > 0 { clock + u64::from(delay) } else { 0 }));
        };
        let own_rank = usize::from(place.rank);
        delay(&mut self.banks[usize::from(place.bank)], Scope::Bank);
        delay(&mut self.groups[usize::from(place.group)], Scope::Group);
        for (rank, earliest) in self.ranks.iter_mut().enumerate() {
            delay(earliest, if rank == own_rank { Scope::Rank } else { Scope::OtherRanks });
        }
        if command == Command::Activate {
            let [_, second, third, fourth] = self.activations[own_rank];
            self.activations[own_rank] = [second, third, fourth, clock + self.faw];
            let next = &mut self.ranks[own_rank][Command::Activate as usize];
            *next = second.max(*next);
        }
    }
}
