//! The main loop. In its meaning every part steps through every cycle: first the uncore, then
//! the cores in rotating order. It jumps over the cycles, and the cores, in which nothing happens.

use super::meter::{Meter, Reading};
use super::wake_queue::WakeQueue;
use super::{Ending, Outcome, Program, Run};
use crate::base::error::{Error, Result};
use crate::base::ui::console::Progress;
use crate::base::units::{CoreId, Cycle};
use crate::uncore::{Core, Counters, Uncore};

/// How often progress is reported and the watchdog looks.
const CHECK_PERIOD: u32 = 1 << 20;
/// A core that retires nothing for so many checks is stuck. No allowed machine is that slow.
const WATCHDOG_CHECKS: u32 = 1 << 14;

const MAX_READINGS: usize = 1_000_000;

struct MeasuredCore<C> {
    core: C,
    meter: Meter,
    /// Its instructions at the last check, and the checks since that number last grew.
    checked: (u64, u32),
    /// Its own counters of the earlier passes, and those that it had when this pass began.
    counted: Box<[Counters; 2]>,
}

impl<C: Core> MeasuredCore<C> {
    fn counters(&self, now: Cycle) -> Counters {
        self.counted[0].plus(self.core.counters(now).since(self.counted[1]))
    }

    /// Over all passes.
    fn instructions(&self, now: Cycle) -> u64 {
        self.meter.total(if self.meter.is_draining { self.meter.mark } else { self.core.retired(now) })
    }

    /// Whether the end of its warm-up or of its pass is in sight, or behind it.
    #[inline(always)]
    fn is_near_mark(&self) -> bool {
        self.core.retires(self.meter.mark).is_known()
    }
}

pub struct Clock<'a, C> {
    run: Run<'a>,
    now: Cycle,
    measured: Vec<MeasuredCore<C>>,
    uncore: Uncore,
    wakes: WakeQueue,
    /// How many more cores must reach their goal.
    awaited: usize,
    /// The earliest of the three times below, each of which is attended to when its cycle is over.
    alarm: Cycle,
    next_check: Cycle,
    next_reading: Cycle,
    deadline: Cycle,
    /// Under a fixed number of instructions: the count of all cores together at which the run ends.
    quota: u64,
    readings: Vec<Vec<Reading>>,
    /// When the first window started, and the traffic until then.
    opening: Option<(Cycle, Counters)>,
    work_reported: u64,
}

impl<'a, C: Core> Clock<'a, C> {
    pub fn new(run: &Run<'a>, cores: Vec<C>) -> Result<Self> {
        let pages: Vec<usize> = cores.iter().map(C::numbered_pages).collect();
        let offsets = run.offsets();
        let each = |(id, mut core): (usize, C)| {
            if offsets[id] > 0 {
                core.skip(offsets[id])?;
            }
            let counted = Box::new([Counters::default(), core.counters(Cycle::ZERO)]);
            Ok(MeasuredCore {
                counted,
                core,
                meter: Meter::new(run.programs[id], run.ending.goal(id), offsets[id]),
                checked: (0, 0),
            })
        };
        let mut clock = Self {
            run: *run,
            now: Cycle::ZERO,
            awaited: run.ending.awaited(cores.len()),
            measured: cores.into_iter().enumerate().map(each).collect::<Result<_>>()?,
            uncore: Uncore::new(run.machine, &pages, run.seed, run.probes),
            wakes: WakeQueue::new(pages.len()),
            alarm: Cycle::ZERO,
            next_check: Cycle::ZERO + CHECK_PERIOD,
            next_reading: run.interval.map_or(Cycle::NEVER, |cycles| Cycle::ZERO + cycles),
            deadline: Cycle::NEVER,
            quota: 0,
            readings: Vec::new(),
            opening: None,
            work_reported: 0,
        };
        if run.is_quick() {
            clock.uncore.allow_quick(run.machine);
        }
        clock.opening = clock.measured.iter().any(|each| each.meter.has_started()).then(Default::default);
        CoreId::all(pages.len())
            .filter(|id| clock.measured[id.index()].meter.has_started())
            .for_each(|id| clock.uncore.note_warm(id));
        clock.set_alarm();
        Ok(clock)
    }

    /// `QUICK` must be what the run says.
    pub fn run<const QUICK: bool>(mut self, progress: &Progress) -> Result<Outcome> {
        while self.awaited > 0 {
            let (event, wake) = (self.uncore.next_event(), self.wakes.earliest());
            self.now = event.min(wake);
            if self.now > self.alarm {
                self.ring(self.now, progress)?;
            } else if event <= wake {
                self.advance_uncore();
            } else {
                self.tick_due_cores::<QUICK>()?;
            }
        }
        progress.advance(self.run.work() - self.work_reported);
        self.outcome()
    }

    /// A fixed number of cycles, or of instructions, counts from the end of the last warm-up.
    fn set_alarm(&mut self) {
        let begins = || !self.deadline.is_known() && self.measured.iter().all(|each| each.meter.has_started());
        match *self.run.ending {
            Ending::Cycles(cycles) if begins() => self.deadline = Cycle(self.now.0 + cycles),
            Ending::Instructions(threshold) if begins() => {
                let shares = self.run.programs.iter().map(|program| threshold.unwrap_or(program.instructions));
                (self.quota, self.deadline) = (self.instructions() + shares.sum::<u64>(), self.now + 1);
            }
            _ => {}
        }
        self.alarm = self.next_check.min(self.next_reading).min(self.deadline);
    }

    fn instructions(&self) -> u64 {
        self.measured.iter().map(|each| each.instructions(self.now)).sum()
    }

    /// Ends the run, or else looks again in the first cycle in which the cores could have met their quota.
    fn reach_deadline(&mut self) {
        let width = |program: &&Program| program.core.pipeline.commit_width.max(program.core.pipeline.decode_width);
        match self.quota.saturating_sub(self.instructions()) {
            0 => self.awaited = 0,
            left => self.deadline.0 += left.div_ceil(self.run.programs.iter().map(width).sum::<u32>().into()),
        }
    }

    #[cold]
    fn ring(&mut self, next: Cycle, progress: &Progress) -> Result<()> {
        self.now = self.alarm;
        if self.now == self.next_check {
            self.check(next, progress)?;
            self.next_check = self.now + CHECK_PERIOD;
        }
        if let Some(cycles) = self.run.interval.filter(|_| self.now == self.next_reading) {
            if (self.readings.len() + 1) * self.measured.len() > MAX_READINGS {
                return Err(Error::input("--interval", "it gives more than a million readings", "make it longer"));
            }
            self.readings.push(self.read_all());
            self.next_reading = self.now + cycles;
        }
        if self.now == self.deadline {
            self.reach_deadline();
        }
        self.set_alarm();
        Ok(())
    }

    #[inline(always)]
    fn advance_uncore(&mut self) {
        let Self { now, measured, uncore, wakes, .. } = self;
        uncore.advance(|core, token| {
            let each = &mut measured[core.index()];
            let wake = each.core.complete(*now, token);
            wakes.set(core, if each.is_near_mark() { *now } else { wake });
        });
    }

    #[inline(always)]
    fn tick_due_cores<const QUICK: bool>(&mut self) -> Result<()> {
        loop {
            let id = self.wakes.first();
            self.tick::<QUICK>(id)?;
            for sibling in self.measured[id.index()].core.siblings().filter(|&sibling| sibling != id.0) {
                self.tick::<QUICK>(CoreId(sibling))?;
            }
            if self.wakes.earliest() > self.now {
                return Ok(());
            }
        }
    }

    #[inline(always)]
    fn tick<const QUICK: bool>(&mut self, id: CoreId) -> Result<()> {
        let (now, each) = (self.now, &mut self.measured[id.index()]);
        let mut wake = if QUICK {
            each.core.tick(now, &mut self.uncore.quick_port(id, now))
        } else {
            each.core.tick(now, &mut self.uncore.port(id, now))
        };
        self.uncore.publish_retired(id, || each.meter.total(each.core.retired(now)));
        if each.is_near_mark() {
            wake = wake.min(self.follow_passes(id)?);
        }
        self.wakes.set(id, wake);
        Ok(())
    }

    /// Handles the end of a warm-up or of a pass. Returns when it must look again.
    #[cold]
    fn follow_passes(&mut self, id: CoreId) -> Result<Cycle> {
        let (now, each) = (self.now, &mut self.measured[id.index()]);
        if each.meter.is_draining {
            if !each.core.is_drained() {
                return Ok(Cycle::NEVER);
            }
            *each.counted = [each.counters(now), Counters::default()];
            each.core.restart(now + 1)?;
            each.meter.restart();
            self.uncore.replace_process(id);
            return Ok(now + 1);
        }
        while !each.meter.is_draining && each.core.retires(each.meter.mark) <= now {
            let (was_warming, counters) =
                (!each.meter.has_started(), self.uncore.counters(id).plus(each.counters(now)));
            let is_goal = each.meter.reach_mark(now, counters, self.uncore.lines_read());
            self.awaited = self.awaited.saturating_sub(is_goal.into());
            if was_warming && each.meter.has_started() {
                self.uncore.start_window(id);
                self.uncore.note_warm(id);
                self.opening.get_or_insert_with(|| (now, self.uncore.total_counters()));
            }
        }
        let mark = each.core.retires(each.meter.mark);
        self.set_alarm();
        Ok(mark.max(now + 1))
    }

    /// Reports progress, and stops a run that cannot end.
    #[cold]
    fn check(&mut self, next: Cycle, progress: &Progress) -> Result<()> {
        let (mut slowest, mut is_stuck) = (1.0, !next.is_known());
        for MeasuredCore { core, meter, checked, .. } in &mut self.measured {
            let retired = core.retired(self.now);
            *checked =
                if meter.total(retired) > checked.0 { (meter.total(retired), 0) } else { (checked.0, checked.1 + 1) };
            is_stuck |= checked.1 >= WATCHDOG_CHECKS || (checked.1 > 0 && core.diagnose().is_err());
            slowest = meter.share_done(retired).min(slowest);
        }
        if self.quota > 0 {
            slowest = self.instructions() as f64 / self.quota as f64;
        } else if self.deadline.is_known() {
            slowest = self.now.0 as f64 / self.deadline.0 as f64;
        }
        let done = ((slowest * self.run.work() as f64) as u64).clamp(self.work_reported, self.run.work());
        progress.advance(done - std::mem::replace(&mut self.work_reported, done));
        if is_stuck { Err(self.dump_queues()?) } else { Ok(()) }
    }

    fn dump_queues(&self) -> Result<Error> {
        let cores =
            self.measured.iter().enumerate().map(|(id, each)| Ok(format!("core {id}: {}", each.core.diagnose()?)));
        Ok(stuck(self.now, &[cores.collect::<Result<Vec<_>>>()?, self.uncore.describe()].concat()))
    }

    fn read_all(&self) -> Vec<Reading> {
        let lines_read = self.uncore.lines_read();
        let read = |(each, id): (&MeasuredCore<C>, CoreId)| Reading {
            cycle: self.now,
            instructions: each.instructions(self.now),
            counters: self.uncore.counters(id).plus(each.counters(self.now)),
            lines_read,
        };
        self.measured.iter().zip(CoreId::all(self.measured.len())).map(read).collect()
    }

    fn outcome(self) -> Result<Outcome> {
        let (last, llc) = (self.read_all(), &self.run.machine.uncore.llc.level.cache);
        let (traffic, (opened, earlier_traffic)) = (self.uncore.total_counters(), self.opening.unwrap_or_default());
        let measure = |(id, each): (usize, &MeasuredCore<C>)| {
            let cause = "the run stopped before any of its instructions was measured";
            each.meter.measurement(last[id], llc.lines() as u64).ok_or_else(|| {
                Error::input(&self.run.programs[id].name, cause, "use a longer run, or another --stop rule")
            })
        };
        Ok(Outcome {
            cores: self.measured.iter().enumerate().map(measure).collect::<Result<_>>()?,
            cycles: self.now.0,
            instructions: last.iter().map(|reading| reading.instructions).sum(),
            traffic,
            measured_cycles: (self.now - opened).max(1),
            measured_traffic: traffic.since(earlier_traffic),
            placements: Vec::new(),
            log: None,
            threads: None,
            shared: self.uncore.into_shared_state(llc, self.now),
            readings: self.readings,
        })
    }
}

pub fn stuck(now: Cycle, queues: &[String]) -> Error {
    let (cycle, queues) = (now.0, queues.join("\n  "));
    Error::Failure(format!(
        "the simulation is stuck after cycle {cycle}, which is a bug in badco. Its queues:\n  {queues}"
    ))
}
