//! `badco record`

use super::options::positive_count;
use crate::base::{Result, parse_count};
use crate::report::facts::Facts;
use clap::{Args, ValueEnum};
use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;

#[derive(Debug, Clone, Copy, ValueEnum)]
enum RecorderName {
    Qemu,
    Valgrind,
}

/// Record an x86-64 Linux program's main thread as a trace, or all its threads. badco then exits as the program did
#[derive(Args)]
#[command(after_help = "Examples:\n  badco record --install-qemu\n  \
                        badco record --skip 1G --count 100M -o sort.trace -- sort big.txt\n  \
                        badco record --start-at main --count 10M --every 1G -o parts.trace -- ./solver\n  \
                        badco record --threads -o solver.threads -- ./solver")]
pub struct Arguments {
    /// NAME.trace, or a ChampSim trace such as NAME.champsimtrace.xz
    #[arg(long, short, value_name = "OUT", required_unless_present = "install_qemu")]
    output: Option<PathBuf>,
    /// Instructions to run before recording
    #[arg(long, value_name = "N", default_value = "0", value_parser = parse_count)]
    skip: u64,
    /// Instructions to record [default: to the end]
    #[arg(long, value_name = "N", value_parser = positive_count)]
    count: Option<u64>,
    /// Count from the first call of this function, in the program or one of its libraries
    #[arg(long, value_name = "SYMBOL")]
    start_at: Option<String>,
    /// Start another window every N instructions, as NAME-0, NAME-1...
    #[arg(long, value_name = "N", requires = "count", value_parser = positive_count)]
    every: Option<u64>,
    /// With --every: the most windows to take
    #[arg(long, value_name = "N", default_value_t = 1000, requires = "every", value_parser = clap::value_parser!(u64).range(2..=1_000_000))]
    windows: u64,
    /// Record every thread with its synchronisation, as NAME.threads. --skip and --count are then of all threads together
    #[arg(long, conflicts_with_all = ["every", "recorder"])]
    threads: bool,
    /// End the program once everything is recorded
    #[arg(long)]
    kill: bool,
    /// [default: QEMU, or else Valgrind]
    #[arg(long, value_enum, ignore_case = true)]
    recorder: Option<RecorderName>,
    /// The processor that QEMU shows the program, such as Nehalem for one without AVX
    #[arg(long, value_name = "MODEL", default_value = "max,-fsrm")]
    cpu: String,
    /// Provide a QEMU that loads plugins, built from the distribution's source package if need be. SOURCE is
    /// another release of the distribution, or QEMU's source as a folder or a tar file
    #[arg(long, value_name = "SOURCE", conflicts_with_all = ["output", "command"])]
    install_qemu: Option<Option<PathBuf>>,
    /// The program and its arguments
    #[arg(required_unless_present = "install_qemu", trailing_var_arg = true, value_name = "PROGRAM")]
    command: Vec<OsString>,
}

#[cfg(target_os = "linux")]
impl Arguments {
    /// Calls `report` once the traces are written.
    pub fn execute(&self, report: impl FnOnce(&Facts) -> Result<()>) -> Result<ExitCode> {
        use crate::base::error::ensure;
        use crate::record::{self, Job, Recorder, Schedule};
        let Some(output) = &self.output else {
            let qemu = record::install_qemu(self.install_qemu.as_ref().and_then(Option::as_deref))?;
            return report(&Facts::default().with("qemu", qemu.display().to_string())).map(|()| ExitCode::SUCCESS);
        };
        let [skip, count, every] =
            [Some(self.skip), self.count, self.every].map(|count| count.unwrap_or(u64::MAX).min(Schedule::UNLIMITED));
        ensure(every >= count, "--every", "the windows would overlap", "make it at least --count")?;
        // The program itself, and the files that it is given.
        self.command.iter().try_for_each(|word| crate::base::io::overwrite::declare_input(word.as_ref()))?;
        let schedule = Schedule { skip, count, every, windows: self.every.map_or(1, |_| self.windows) };
        let recorder = self.recorder.map(|name| [Recorder::Qemu, Recorder::Valgrind][name as usize]);
        let (start_at, kill, cpu) = (self.start_at.as_deref(), self.kill, &self.cpu);
        let (traces, status) =
            Job { command: &self.command, output, schedule, start_at, kill, threads: self.threads, recorder, cpu }
                .record()?;
        report(&Facts::default().with("traces", traces))?;
        Ok(status.map_or(ExitCode::SUCCESS, record::exit_like))
    }
}

#[cfg(not(target_os = "linux"))]
impl Arguments {
    pub fn execute(&self, _: impl FnOnce(&Facts) -> Result<()>) -> Result<ExitCode> {
        use crate::base::error::Error;
        Err(Error::input("record", "recording needs Linux", "record there, and copy the trace here"))
    }
}
