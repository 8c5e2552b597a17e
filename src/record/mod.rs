//! Turns a running x86-64 Linux program into instruction traces.

mod elf;
mod install;
mod lackey;
mod process;
mod qemu;
mod ring;
mod session;
mod x86;

pub use install::install_qemu;
pub use process::exit_like;
pub use session::{Recording, Schedule};

use crate::base::error::{Error, Result};
use crate::base::ui::console;
use elf::Symbol;
use lackey::Lackey;
use qemu::Qemu;
use session::Session;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::ExitStatus;

const INSTALL: &str = "`badco record --install-qemu` installs a fast recorder";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Recorder {
    Qemu,
    Valgrind,
}

pub struct Job<'a> {
    /// The program and its arguments.
    pub command: &'a [OsString],
    pub output: &'a Path,
    pub schedule: Schedule,
    pub start_at: Option<&'a str>,
    /// End the program after the last window.
    pub kill: bool,
    pub recorder: Option<Recorder>,
    /// The processor that QEMU shows the program.
    pub cpu: &'a str,
}

/// A job, with what it names looked up.
struct Target<'a> {
    job: &'a Job<'a>,
    program: PathBuf,
    symbol: Option<Symbol>,
    scratch: &'a Path,
}

/// What the program did that is not in the trace.
#[derive(Debug, Clone, Copy, Default)]
struct Unrecorded {
    threads: bool,
    forks: bool,
    execs: bool,
    long_doubles: bool,
}

/// How the program ended. There is no status if it was ended after its last window.
struct Ending {
    status: Option<ExitStatus>,
    unrecorded: Unrecorded,
}

impl Job<'_> {
    /// Returns what was written, and the program's own exit status.
    pub fn record(&self) -> Result<(Recording, Option<ExitStatus>)> {
        let program = elf::find_program(&self.command[0])?;
        let symbol = self.start_at.map(|name| Symbol::find(&program, name)).transpose()?;
        let scratch = process::scratch_folder()?;
        let target = Target { job: self, program, symbol, scratch: scratch.path() };
        let mut session = Session::new(self.output, self.schedule)?;
        let ending = match self.recorder {
            Some(Recorder::Valgrind) => Lackey::find()
                .ok_or_else(|| Error::input("record", "Valgrind was not found", "install the package `valgrind`"))?
                .run(&target, &mut session),
            choice => match (Qemu::find(target.scratch), Lackey::find().filter(|_| choice.is_none())) {
                (Ok(qemu), _) => qemu.run(&target, &mut session),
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

impl Unrecorded {
    fn warn(self) {
        let warnings = [
            (self.threads, "the program started other threads; only its main thread is recorded"),
            (self.forks, "the program started other processes; they are not recorded"),
            (self.execs, "the program called exec; what it became is not recorded, so give that program itself"),
            (
                self.long_doubles,
                "the program loads or stores 80-bit floats, which QEMU 10 does not report; --recorder valgrind does",
            ),
        ];
        warnings.into_iter().filter(|(happened, _)| *happened).for_each(|(_, warning)| console::warn(warning));
    }
}
