//! Runs the recorded program so that it keeps its input, output, signals and exit status.

use crate::base::{Error, Result};
use libc::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, c_int};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command, ExitCode, ExitStatus};
use std::sync::Once;
use std::sync::atomic::{AtomicI32, Ordering};

const FORWARDED: [c_int; 6] = [SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2];

/// Zero while no program runs.
static PROGRAM: AtomicI32 = AtomicI32::new(0);

/// A terminal signals the whole process group, so only what a process sent is passed on. Either way
/// badco stays, to finish the trace.
fn forward(info: &libc::siginfo_t) {
    let program = PROGRAM.load(Ordering::Relaxed);
    if program != 0 && info.si_code != libc::SI_KERNEL {
        // SAFETY: a plain system call.
        unsafe { libc::kill(program, info.si_signo) };
    }
}

/// Handlers add up, and several programs may be started in turn, so this acts only once.
fn forward_signals() {
    static REGISTERED: Once = Once::new();
    REGISTERED.call_once(|| {
        for signal in FORWARDED {
            // SAFETY: `forward` only reads an atomic and calls `kill`, which a handler may do.
            unsafe { signal_hook_registry::register_sigaction(signal, forward) }.expect("these signals can be caught");
        }
    });
}

/// A program that is ended if its recording fails.
pub struct Running(Child);

impl Running {
    pub fn start(command: &mut Command) -> Result<Self> {
        // Fixed addresses make two recordings the same. Some containers forbid this; QEMU 7.2 and
        // Valgrind place nearly everything alike even then.
        let fix_addresses = || {
            // SAFETY: one system call, which is safe between fork and exec.
            unsafe { libc::personality(libc::ADDR_NO_RANDOMIZE as libc::c_ulong) };
            Ok(())
        };
        // SAFETY: see the closure.
        let child = unsafe { command.pre_exec(fix_addresses) }.spawn();
        let child = child.map_err(|error| Error::Failure(format!("{}: {error}", command.get_program().display())))?;
        PROGRAM.store(child.id() as i32, Ordering::Relaxed);
        forward_signals();
        Ok(Self(child))
    }

    pub fn status(&mut self) -> Result<Option<ExitStatus>> {
        let status =
            self.0.try_wait().map_err(|error| Error::Failure(format!("cannot wait for the program: {error}")))?;
        Ok(status.inspect(|_| PROGRAM.store(0, Ordering::Relaxed)))
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        PROGRAM.store(0, Ordering::Relaxed);
        // Both do nothing if it has ended by itself.
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

pub fn describe(status: Option<ExitStatus>) -> String {
    match status.and_then(|status| status.signal()) {
        Some(signal) => format!("was ended by signal {signal}"),
        None => "ended".to_owned(),
    }
}

/// Ends badco as the program ended: with its code, or by its signal.
pub fn exit_like(status: ExitStatus) -> ExitCode {
    if let Some(signal) = status.signal() {
        // SAFETY: plain system calls. The program has left its own core file, if any.
        unsafe {
            libc::setrlimit(libc::RLIMIT_CORE, &libc::rlimit { rlim_cur: 0, rlim_max: 0 });
            libc::signal(signal, libc::SIG_DFL);
            libc::raise(signal);
        }
    }
    ExitCode::from(status.code().unwrap_or(128 + status.signal().unwrap_or(0)) as u8)
}
