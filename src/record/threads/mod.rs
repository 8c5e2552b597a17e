//! Records every thread of a program. `wrappers.c` runs in the program and `plugin.c` in QEMU. Their `marks` become
//! the events of each `thread`.

mod marks;
mod thread;

use super::qemu::{Listener, Qemu};
use super::ring::{ACCESS, DEFINE, EXECUTE};
use super::session::{Decoded, Recording, Written};
use super::{Target, process};
use crate::base::{AtomicFile, Error, Result, atomic, console, ensure};
use crate::trace::threads::{Action, MAX_THREADS, Stored};
use marks::{Mark, Synchronisation};
use rustc_hash::FxHashMap;
use std::process::ExitStatus;
use thread::RecordedThread;

const PLUGIN: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/threads.so"));
#[cfg(target_arch = "x86_64")]
const WRAPPERS: Option<&[u8]> = Some(include_bytes!(concat!(env!("OUT_DIR"), "/wrappers.so")));
#[cfg(not(target_arch = "x86_64"))]
const WRAPPERS: Option<&[u8]> = None;

#[derive(Default)]
struct ThreadsSession {
    decoded: Vec<Decoded>,
    threads: Vec<RecordedThread>,
    /// Each thread's index, by its thread id in the kernel.
    numbers: FxHashMap<u64, u32>,
    /// The thread that each thread spawned last.
    children: FxHashMap<usize, u32>,
    current: usize,
    synchronisation: Synchronisation,
    /// The instructions that the window still has room for, those that turn out to be spinning included.
    left: u64,
    is_wrapped: bool,
    has_tasks: bool,
}

impl ThreadsSession {
    fn thread(&mut self, kernel_number: u64) -> Result<u32> {
        let number = *self.numbers.entry(kernel_number).or_insert(self.threads.len() as u32);
        let cause = format_args!("the program has started more than {MAX_THREADS} threads");
        let remedy = "run it with fewer, or end it earlier with --count and --kill";
        ensure(number as usize != MAX_THREADS, "--threads", cause, remedy)?;
        self.threads.resize_with(self.numbers.len(), RecordedThread::default);
        Ok(number)
    }

    fn mark(&mut self, mark: Mark, object: u64, value: u64) -> Result<()> {
        match mark {
            Mark::Switch => self.current = self.thread(object)? as usize,
            Mark::Open => self.synchronisation.is_open = true,
            Mark::Wrapped => self.is_wrapped = true,
            Mark::Task => self.has_tasks = true,
            Mark::Spawn => self.spawn(object, value)?,
            Mark::Name => {
                self.synchronisation.handles.extend(self.children.get(&self.current).map(|&child| (object, child)))
            }
            _ => {
                if let Some(action) = self.synchronisation.action(mark, object, value) {
                    self.threads[self.current].synchronise(action, action.object().map(|_| object));
                }
            }
        }
        Ok(())
    }

    fn spawn(&mut self, kernel_number: u64, exit_futex: u64) -> Result<()> {
        let child = self.thread(kernel_number)?;
        self.children.insert(self.current, child);
        self.synchronisation.exits.insert(exit_futex, child);
        if self.synchronisation.is_open {
            self.threads[self.current].synchronise(Action::Spawn(child), None);
        }
        Ok(())
    }

    fn warn(&self) {
        if !self.is_wrapped && self.threads.len() > 1 {
            console::warn(
                "the program did not load badco's wrappers, as a static one cannot; its threads wait for each other only where they slept in this recording",
            );
        }
        if self.has_tasks {
            console::warn("OpenMP's tasks were run at once, by the threads that made them");
        }
    }
}

impl Listener for ThreadsSession {
    fn replay(&mut self, words: &[u64]) -> Result<usize> {
        let mut rest = words;
        while !self.is_done() {
            rest = match *rest {
                [word, ..] if word & 3 == EXECUTE => {
                    self.threads[self.current].execute(&self.decoded[(word >> 2) as usize]);
                    self.left -= 1;
                    &rest[1..]
                }
                [word, ..] if word & 3 == ACCESS => {
                    self.threads[self.current].access((word as i64 >> 3) as u64, word & 4 != 0);
                    &rest[1..]
                }
                [word, ip, low, high, ..] if word & 3 == DEFINE => {
                    self.decoded.push(Decoded::for_threads(ip, word >> 2, bytemuck::cast_slice(&[low, high])));
                    &rest[4..]
                }
                [word, object, value, ..] if word & 3 != DEFINE => {
                    Mark::from_repr((word >> 2) as usize).map_or(Ok(()), |mark| self.mark(mark, object, value))?;
                    &rest[3..]
                }
                _ => return Ok(words.len() - rest.len()),
            };
        }
        Ok(words.len())
    }

    fn is_done(&self) -> bool {
        self.left == 0
    }
}

pub fn record(target: &Target) -> Result<(Recording, Option<ExitStatus>)> {
    let (job, wrappers) = (target.job, target.scratch.join("wrappers.so"));
    let output = AtomicFile::create(job.output)?;
    let qemu = Qemu::find(target.scratch, PLUGIN)?.map_err(|why| Error::input("--threads", why, super::INSTALL))?;
    WRAPPERS.iter().try_for_each(|bytes| atomic::write_scratch(&wrappers, bytes))?;
    let mut session = ThreadsSession { left: job.schedule.count, ..ThreadsSession::default() };
    let ending = qemu.run(target, WRAPPERS.map(|_| wrappers.as_path()), &mut session)?;
    ending.unrecorded.iter().for_each(console::warn);
    session.warn();
    let cause = format!("it {} before anything was recorded", process::describe(ending.status));
    let remedy = "lower --skip, or start at another function";
    ensure(session.left < job.schedule.count, job.command[0].display(), cause, remedy)?;
    // Each ends with a fence.
    let instructions = session.threads.iter().map(|thread| thread.instructions + 1).sum();
    let threads = session.threads.into_iter().map(RecordedThread::finish).collect();
    Stored { objects: session.synchronisation.objects, threads }.write(output, job.output)?;
    let written = Written { path: job.output.display().to_string(), start: job.schedule.skip, instructions };
    Ok((vec![written], ending.status))
}
