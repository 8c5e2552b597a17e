//! What the clock attends to at set times, each when its cycle is over: progress and the watchdog, the readings of an
//! interval, and the end of a run of fixed length.

use super::Clock;
use crate::base::{Cycle, Error, Progress, Result, ensure};
use crate::engine::process::Process;
use crate::engine::{Ending, Program, Run};

/// How often progress is reported and the watchdog looks.
const CHECK_PERIOD: u32 = 1 << 20;
/// A process that retires nothing for so many checks is stuck. No allowed machine is that slow.
const WATCHDOG_CHECKS: u32 = 1 << 14;

const MAX_READINGS: usize = 1_000_000;

#[derive(Clone, Copy, Default)]
pub struct Alarms {
    /// The earliest of the three times below.
    pub next: Cycle,
    check: Cycle,
    reading: Cycle,
    deadline: Cycle,
    /// Under a fixed number of instructions: the count of all cores together at which the run ends.
    quota: u64,
    work_reported: u64,
}

impl Alarms {
    pub fn new(run: &Run) -> Self {
        let reading = run.interval.map_or(Cycle::NEVER, |cycles| Cycle::ZERO + cycles);
        Self { check: Cycle::ZERO + CHECK_PERIOD, reading, deadline: Cycle::NEVER, ..Self::default() }
    }
}

impl Clock<'_> {
    /// A fixed number of cycles, or of instructions, counts from the end of the last warm-up.
    pub(super) fn set_alarm(&mut self) {
        let begins = || !self.alarms.deadline.is_known() && self.processes.iter().all(|each| each.meter.has_started());
        match *self.run.ending {
            Ending::Cycles(cycles) if begins() => self.alarms.deadline = Cycle(self.cores.now.0 + cycles),
            Ending::Instructions(threshold) if begins() => {
                let shares = self.processes.iter().map(|process| threshold.unwrap_or(process.program.instructions));
                self.alarms.quota = self.instructions() + shares.sum::<u64>();
                self.alarms.deadline = self.cores.now + 1;
            }
            _ => {}
        }
        self.alarms.next = self.alarms.check.min(self.alarms.reading).min(self.alarms.deadline);
    }

    fn instructions(&self) -> u64 {
        self.cores.seats.iter().map(|seat| seat.instructions(self.cores.now)).sum()
    }

    #[cold]
    pub(super) fn ring(&mut self, progress: &Progress) -> Result<()> {
        let (now, has_future) = (self.alarms.next, self.cores.now.is_known());
        self.cores.now = now;
        if now == self.alarms.check {
            self.watch(has_future)?;
            self.report_progress(self.share_done(), progress);
            self.alarms.check = now + CHECK_PERIOD;
        }
        if let Some(cycles) = self.run.interval.filter(|_| now == self.alarms.reading) {
            let has_room = (self.readings.len() + 1) * self.cores.seats.len() <= MAX_READINGS;
            ensure(has_room, "--interval", "it gives more than a million readings", "make it longer")?;
            self.readings.push(self.read_all());
            self.alarms.reading = now + cycles;
        }
        if now == self.alarms.deadline {
            self.reach_deadline();
        }
        self.set_alarm();
        Ok(())
    }

    /// Ends the run, or else looks again in the first cycle in which the cores could have met their quota.
    fn reach_deadline(&mut self) {
        let width = |program: &&Program| program.core.pipeline.commit_width.max(program.core.pipeline.decode_width);
        match self.alarms.quota.saturating_sub(self.instructions()) {
            0 => self.awaited = 0,
            left => self.alarms.deadline.0 += left.div_ceil(self.run.programs.iter().map(width).sum::<u32>().into()),
        }
    }

    fn share_done(&self) -> f64 {
        let (Alarms { quota, deadline, .. }, now) = (self.alarms, self.cores.now);
        let share = |process: &Process| process.meter.share_done(process.instructions(now, &self.cores.seats));
        match quota {
            1.. => self.instructions() as f64 / quota as f64,
            _ if deadline.is_known() => now.0 as f64 / deadline.0 as f64,
            _ => self.processes.iter().map(share).fold(1.0, f64::min),
        }
    }

    pub(super) fn report_progress(&mut self, share: f64, progress: &Progress) {
        let (work, reported) = (self.run.work(), &mut self.alarms.work_reported);
        let done = ((share * work as f64) as u64).clamp(*reported, work);
        progress.advance(done - std::mem::replace(reported, done));
    }

    /// Stops a run that cannot end.
    fn watch(&mut self, has_future: bool) -> Result<()> {
        let (seats, mut is_stuck) = (&self.cores.seats, !has_future);
        for process in &mut self.processes {
            let (count, (before, looks)) = (process.instructions(self.cores.now, seats), process.watched);
            process.watched = if count > before { (count, 0) } else { (before, looks + 1) };
            let has_failed = || process.cores.iter().any(|core| seats[core.index()].core.diagnose().is_err());
            is_stuck |= process.watched.1 >= WATCHDOG_CHECKS || (process.watched.1 > 0 && has_failed());
        }
        if !is_stuck {
            return Ok(());
        }
        let cores = seats.iter().enumerate().map(|(id, seat)| Ok(format!("core {id}: {}", seat.core.diagnose()?)));
        let queues = [cores.collect::<Result<Vec<_>>>()?, self.uncore.describe()].concat().join("\n  ");
        let cycle = self.cores.now.0;
        Err(Error::Failure(format!(
            "the simulation is stuck after cycle {cycle}, which is a bug in badco. Its queues:\n  {queues}"
        )))
    }
}
