//! Turns a running x86-64 Linux program into instruction traces.
//!
//! A `job` runs under `qemu`, whose plugin fills a `ring`, or under Valgrind's `lackey`. The `session`
//! writes what they saw. All `threads` of a program have a plugin and a session of their own.

mod elf;
mod install;
mod job;
mod lackey;
mod process;
mod qemu;
mod ring;
mod session;
mod threads;

pub use install::install_qemu;
pub use job::{Job, Recorder};
pub use process::exit_like;
pub use session::{Recording, Schedule};

use crate::base::{Error, Result, atomic, console};
use elf::Symbol;
use job::{Ending, Target};
use qemu::Qemu;
use session::Session;
use std::process::ExitStatus;

const INSTALL: &str = "`badco record --install-qemu` installs a fast recorder";

impl Job<'_> {
    /// Returns what was written, and the program's own exit status.
    pub fn record(&self) -> Result<(Recording, Option<ExitStatus>)> {
        let program = elf::find_program(&self.command[0])?;
        let symbol = self.start_at.map(|name| Symbol::find(&program, name)).transpose()?;
        let scratch = atomic::scratch_folder()?;
        let target = Target { job: self, program, symbol, scratch: scratch.path() };
        if self.threads {
            return threads::record(&target);
        }
        let mut session = Session::new(self.output, self.schedule)?;
        let ending = record_main_thread(&target, &mut session)?;
        ending.unrecorded.iter().for_each(console::warn);
        let program = self.command[0].to_string_lossy();
        Ok((session.finish(&program, &process::describe(ending.status), self.start_at)?, ending.status))
    }
}

/// With the recorder that was asked for, or else with QEMU if it loads plugins, or else with Valgrind.
fn record_main_thread(target: &Target, session: &mut Session) -> Result<Ending> {
    let (choice, valgrind) = (target.job.recorder, lackey::find());
    if choice == Some(Recorder::Valgrind) {
        let missing = || Error::input("record", "Valgrind was not found", "install the package `valgrind`");
        return lackey::record(&valgrind.ok_or_else(missing)?, target, session);
    }
    let why = match Qemu::find(target.scratch, qemu::PLUGIN)? {
        Ok(qemu) => return qemu.record(target, session),
        Err(why) => why,
    };
    let valgrind = valgrind.filter(|_| choice.is_none()).ok_or_else(|| Error::input("record", &why, INSTALL))?;
    let instead = "recording with Valgrind instead, at about a million instructions a second";
    console::warn(format!("{why}; {instead}\n  help: {INSTALL}"));
    lackey::record(&valgrind, target, session)
}
