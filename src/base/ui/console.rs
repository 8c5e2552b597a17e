//! What the user sees: results on standard output; warnings and progress on standard error.

use crate::base::error::{Error, Result};
use indicatif::{HumanDuration, MultiProgress, ProgressBar, ProgressStyle};
use std::collections::BTreeSet;
use std::fmt::Display;
use std::io::{self, ErrorKind, IsTerminal, Write};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{LazyLock, Mutex};

/// Where no bar can be drawn, such as in a batch job's log, a line says how far the work is.
const SECONDS_BETWEEN_LINES: u64 = 30;

static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

/// Prints a result. A reader that has gone away is no failure.
pub fn print(text: &str) -> Result<()> {
    let mut output = io::stdout().lock();
    match output.write_all(text.as_bytes()).and_then(|()| output.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(Error::Failure(format!("standard output: {error}"))),
        _ => Ok(()),
    }
}

pub fn note(message: impl Display) {
    // There is nowhere left to report a failure to write to standard error.
    let _ = BARS.suspend(|| writeln!(io::stderr(), "{message}"));
}

/// For a fault that is met where no error can be returned.
#[cold]
pub fn exit_with(error: &Error) -> ! {
    note(format_args!("error: {error}"));
    std::process::exit(error.exit_code().into())
}

/// Ctrl-C will end the process with this note.
pub fn on_interrupt(message: &'static str) {
    const AS_A_SHELL_REPORTS_IT: i32 = 130;
    // Without a handler it ends all the same.
    let _ = ctrlc::try_set_handler(move || {
        note(format_args!("\n{message}"));
        std::process::exit(AS_A_SHELL_REPORTS_IT)
    });
}

/// A warning is given once, however often its cause is met.
pub fn warn(message: impl Display) {
    note_once(format_args!("warning: {message}"));
}

pub fn note_once(message: impl Display) {
    static GIVEN: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    if GIVEN.lock().is_ok_and(|mut given| given.insert(message.to_string())) {
        note(message);
    }
}

/// How far a long job is, with its estimated time. Threads share one by reference.
pub struct Progress {
    bar: ProgressBar,
    next_line_second: AtomicU64,
}

impl Progress {
    pub fn new(job: impl Display, total: Option<u64>) -> Self {
        let template = match total {
            Some(_) => "{msg} {wide_bar} {percent:>3}%, {eta} left",
            None => "{msg}: {human_pos} so far, {elapsed}",
        };
        let bar = BARS.add(total.map_or_else(ProgressBar::no_length, ProgressBar::new));
        bar.set_style(ProgressStyle::with_template(template).expect("both templates are valid"));
        bar.set_message(job.to_string());
        let first_line = if io::stderr().is_terminal() { u64::MAX } else { SECONDS_BETWEEN_LINES };
        Self { bar, next_line_second: AtomicU64::new(first_line) }
    }

    /// For work that is one step of a larger job with a bar of its own.
    pub fn hidden() -> Self {
        Self { bar: ProgressBar::hidden(), next_line_second: AtomicU64::new(u64::MAX) }
    }

    pub fn position(&self) -> u64 {
        self.bar.position()
    }

    pub fn advance(&self, steps: u64) {
        self.bar.inc(steps);
        let second = self.bar.elapsed().as_secs();
        let claim = |due: u64| (second >= due).then_some(second + SECONDS_BETWEEN_LINES);
        if self.next_line_second.fetch_update(Ordering::Relaxed, Ordering::Relaxed, claim).is_ok() {
            note(self.line());
        }
    }

    fn line(&self) -> String {
        let (job, done) = (self.bar.message(), self.bar.position());
        match self.bar.length() {
            Some(total) => {
                // The bar's own estimate follows the last seconds, which is too jumpy for a log.
                let left =
                    self.bar.elapsed().mul_f64((total.saturating_sub(done) as f64 / done.max(1) as f64).min(1e6));
                format!("{job}: {}%, {} left", done * 100 / total.max(1), HumanDuration(left))
            }
            None => format!("{job}: {} so far", indicatif::HumanCount(done)),
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
