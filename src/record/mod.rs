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

use crate::base::error::{Error, Result};
use crate::base::io::atomic;
use crate::base::ui::console;
use elf::Symbol;
use job::Target;
use lackey::Lackey;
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
        let ending = match self.recorder {
            Some(Recorder::Valgrind) => Lackey::find()
                .ok_or_else(|| Error::input("record", "Valgrind was not found", "install the package `valgrind`"))?
                .run(&target, &mut session),
            choice => match (Qemu::find(target.scratch, qemu::PLUGIN)?, Lackey::find().filter(|_| choice.is_none())) {
                (Ok(qemu), _) => qemu.record(&target, &mut session),
                (Err(why), Some(lackey)) => {
                    console::warn(format!(
                        "{why}; recording with Valgrind instead, at about a million instructions a second\n  help: {INSTALL}"
                    ));
                    lackey.run(&target, &mut session)
                }
                (Err(why), None) => Err(Error::input("record", why, INSTALL)),
            },
        }?;
        ending.unrecorded.warn();
        let program = self.command[0].to_string_lossy();
        Ok((session.finish(&program, &process::describe(ending.status), self.start_at)?, ending.status))
    }
}
