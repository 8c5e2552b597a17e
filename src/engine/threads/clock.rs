//! The main loop for threads. As in the other clock, the uncore goes first in each cycle, and then the cores.

use super::scheduler::Scheduler;
use super::times::{Stopwatch, ThreadsOutcome, period_at};
use super::{Process, process_of};
use crate::base::error::{Error, Result};
use crate::base::ui::console::Progress;
use crate::base::units::{CoreId, Cycle, VirtualLine};
use crate::engine::wake_queue::WakeQueue;
use crate::engine::{Measurement, Outcome, Program, Run};
use crate::uncore::{Caches, CoherentUncore, Counters, Snoop, ThreadCore, Token};

/// Gives a thread of a process as it is at its start.
type Open<'a, 'b, T> = &'b dyn Fn(&'a Process, usize) -> Result<T>;

/// One program with its cores.
struct Job<'a, T> {
    program: &'a Program,
    scheduler: Scheduler<'a>,
    threads: Vec<T>,
    stopwatches: Vec<Stopwatch>,
    /// By thread: the core that it ran on last, which it gets again if that is free.
    last_cores: Vec<Option<CoreId>>,
    idle_cores: Vec<CoreId>,
    cores: usize,
    restarts: u64,
}

struct Seat<C> {
    core: C,
    job: usize,
    /// The thread that runs, with the instructions of its block.
    block: Option<(usize, u64)>,
    /// Those of the blocks that have ended.
    instructions: u64,
}

struct Cores<C> {
    seats: Vec<Seat<C>>,
    wakes: WakeQueue,
    now: Cycle,
}

impl<C: ThreadCore> Caches for Cores<C> {
    fn complete(&mut self, core: CoreId, token: Token) {
        self.seats[core.index()].core.complete(self.now, token);
        self.wakes.set(core, self.now);
    }

    fn snoop(&mut self, core: CoreId, line: VirtualLine, snoop: Snoop) -> Option<u16> {
        self.seats[core.index()].core.snoop(line, snoop)
    }
}

impl<C: ThreadCore> Seat<C> {
    fn retired(&self, now: Cycle) -> u64 {
        self.instructions + self.block.map_or(0, |_| self.core.retired(now))
    }
}

impl<'a, T> Job<'a, T> {
    fn new(program: &'a Program, cores: Vec<CoreId>, open: Open<'a, '_, T>) -> Result<Self> {
        let (process, count) = (process_of(program), process_of(program).program.threads.len());
        let threads = process.program.threads.iter().enumerate();
        Ok(Self {
            program,
            scheduler: Scheduler::new(&process.program.threads, &process.program.objects),
            threads: (0..count).map(|thread| open(process, thread)).collect::<Result<_>>()?,
            stopwatches: threads
                .map(|(number, thread)| Stopwatch::new(&program.name, number, thread.instructions))
                .collect(),
            last_cores: vec![None; count],
            cores: cores.len(),
            idle_cores: cores.into_iter().rev().collect(),
            restarts: 0,
        })
    }

    fn repeats(&self) -> bool {
        process_of(self.program).repeats
    }

    /// A ready thread, and a free core for it.
    fn pair(&mut self) -> Option<(usize, CoreId)> {
        let any = self.idle_cores.len().checked_sub(1)?;
        let thread = self.scheduler.take_ready()?;
        let own = self.idle_cores.iter().position(|&core| Some(core) == self.last_cores[thread]);
        Some((thread, *self.last_cores[thread].insert(self.idle_cores.remove(own.unwrap_or(any)))))
    }
}

pub struct Clock<'a, 'b, C: ThreadCore> {
    run: Run<'a>,
    open: Open<'a, 'b, C::Thread>,
    cores: Cores<C>,
    jobs: Vec<Job<'a, C::Thread>>,
    uncore: CoherentUncore,
    /// The threaded programs that have not ended.
    unfinished: usize,
}

impl<'a, 'b, C: ThreadCore> Clock<'a, 'b, C> {
    pub fn new(run: &Run<'a>, cores: Vec<C>, open: Open<'a, 'b, C::Thread>) -> Result<Self> {
        // Each copy of a plain program is a process of its own.
        let leader = |(id, &program): (usize, &&Program)| {
            let first = run.programs.iter().position(|&other| std::ptr::eq(process_of(other), process_of(program)));
            CoreId(first.filter(|_| !process_of(program).repeats).unwrap_or(id) as u16)
        };
        let leaders: Vec<CoreId> = run.programs.iter().enumerate().map(leader).collect();
        let firsts: Vec<CoreId> = CoreId::all(leaders.len()).filter(|&core| leaders[core.index()] == core).collect();
        let job = |&first: &CoreId| {
            let own = CoreId::all(leaders.len()).filter(|core| leaders[core.index()] == first);
            Job::new(run.programs[first.index()], own.collect(), open)
        };
        let jobs: Vec<Job<_>> = firsts.iter().map(job).collect::<Result<_>>()?;
        let seat = |(core, leader): (C, &CoreId)| Seat {
            core,
            job: firsts.partition_point(|first| first < leader),
            block: None,
            instructions: 0,
        };
        Ok(Self {
            run: *run,
            open,
            cores: Cores {
                seats: cores.into_iter().zip(&leaders).map(seat).collect(),
                wakes: WakeQueue::new(leaders.len()),
                now: Cycle::ZERO,
            },
            unfinished: jobs.iter().filter(|job| !job.repeats()).count(),
            jobs,
            uncore: CoherentUncore::new(run.machine, &leaders, run.seed, run.probes, run.is_quick()),
        })
    }

    pub fn run(mut self, progress: &Progress) -> Result<Outcome> {
        (0..self.jobs.len()).try_for_each(|job| self.dispatch(job))?;
        while self.unfinished > 0 {
            let (event, wake) = (self.uncore.next_event(), self.cores.wakes.earliest());
            if !event.min(wake).is_known() {
                return Err(self.dump_queues()?);
            }
            self.cores.now = event.min(wake);
            if event <= wake {
                self.uncore.advance(&mut self.cores)
            } else {
                self.tick(self.cores.wakes.first(), progress)?
            }
        }
        Ok(self.outcome())
    }

    fn tick(&mut self, id: CoreId, progress: &Progress) -> Result<()> {
        let (now, seat) = (self.cores.now, &mut self.cores.seats[id.index()]);
        let wake = seat.core.tick(now, &mut self.uncore.port(id, now));
        self.uncore.publish_retired(id, || seat.retired(now));
        let end = seat.block.map_or(Cycle::NEVER, |_| seat.core.block_end(now));
        self.cores.wakes.set(id, wake.min(end).max(now + 1));
        let Some((thread, instructions)) = seat.block.take_if(|_| end <= now) else { return Ok(()) };
        let job = seat.job;
        seat.core.leave(&mut self.jobs[job].threads[thread]);
        seat.instructions += instructions;
        progress.advance(instructions * u64::from(self.jobs[job].restarts == 0) * self.jobs[job].cores as u64);
        self.go_on(id, thread);
        self.dispatch(job)
    }

    /// Starts the thread's next block on this core, or frees the core.
    fn go_on(&mut self, id: CoreId, thread: usize) {
        let (start, seat) = (self.cores.now + 1, &mut self.cores.seats[id.index()]);
        let job = &mut self.jobs[seat.job];
        let Some(instructions) = job.scheduler.next_block(thread) else { return job.idle_cores.insert(0, id) };
        seat.core.enter(start, &mut job.threads[thread], instructions);
        seat.block = Some((thread, instructions));
        self.cores.wakes.set(id, start);
    }

    /// Gives the free cores to the threads that are ready.
    fn dispatch(&mut self, index: usize) -> Result<()> {
        while let Some((thread, core)) = self.jobs[index].pair() {
            self.go_on(core, thread);
        }
        let (now, job) = (self.cores.now, &mut self.jobs[index]);
        job.scheduler.changes.drain(..).for_each(|(thread, status)| job.stopwatches[thread].note(now, status));
        if job.idle_cores.len() < job.cores {
            Ok(())
        } else if job.scheduler.unfinished > 0 {
            Err(job.scheduler.deadlock(&job.program.name, now))
        } else if job.repeats() {
            *job = Job {
                restarts: job.restarts + 1,
                ..Job::new(job.program, std::mem::take(&mut job.idle_cores), self.open)?
            };
            self.dispatch(index)
        } else {
            self.unfinished -= 1;
            Ok(())
        }
    }

    fn dump_queues(&self) -> Result<Error> {
        let busy = self.cores.seats.iter().enumerate().filter(|(_, seat)| seat.block.is_some());
        let queues: Vec<String> =
            busy.map(|(id, seat)| Ok(format!("core {id}: {}", seat.core.diagnose()?))).collect::<Result<_>>()?;
        Ok(crate::engine::clock::stuck(self.cores.now, &queues))
    }

    fn outcome(self) -> Outcome {
        let Self { run, cores: Cores { seats, now, .. }, jobs, uncore, .. } = self;
        let cycles = now.0.max(1);
        let measure = |(seat, id): (&Seat<C>, CoreId)| Measurement {
            start: Cycle::ZERO,
            instructions: seat.retired(now),
            cycles,
            counters: uncore.counters(id).plus(seat.core.counters(now)),
            restarts: jobs[seat.job].restarts,
            cold_share: 0.0,
        };
        let cores: Vec<Measurement> = seats.iter().zip(CoreId::all(seats.len())).map(measure).collect();
        let traffic = cores.iter().map(|core| core.counters).fold(Counters::default(), Counters::plus);
        let (shared, coherence) = uncore.finish(&run.machine.uncore.llc.level.cache, now);
        let released_locks = jobs.iter().map(|job| job.scheduler.released_locks).sum();
        let stopwatches = jobs.into_iter().filter(|job| !job.repeats()).flat_map(|job| job.stopwatches);
        let threads = stopwatches.map(|stopwatch| stopwatch.finish(now)).collect();
        Outcome {
            instructions: cores.iter().map(|core| core.instructions).sum(),
            cores,
            cycles,
            traffic,
            measured_cycles: cycles,
            measured_traffic: traffic,
            placements: Vec::new(),
            shared,
            readings: Vec::new(),
            log: None,
            threads: Some(ThreadsOutcome {
                execution_cycles: cycles,
                threads,
                activity_period: period_at(now),
                released_locks,
                coherence,
            }),
        }
    }
}
