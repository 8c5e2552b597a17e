//! Records through Valgrind's lackey tool, which prints every instruction and access. It gives no
//! code, so that is read from the files that Valgrind says it has loaded.

use super::elf::{Image, Symbol};
use super::job::{Ending, Target, Unrecorded};
use super::process::Running;
use super::session::{Decoded, Session};
use std::collections::BTreeSet;

use crate::base::{Error, Result};
use crate::trace::OpClass;
use rustc_hash::FxHashMap;
use std::ffi::CString;
use std::fs::File;
use std::io::{self, BufRead, BufReader, ErrorKind};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

const OPTIONS: [&str; 11] = [
    "--tool=lackey",
    "--trace-mem=yes",
    "--basic-counts=no",
    // Otherwise loads whose value is not used vanish, and so do the instructions that a short branch skips.
    "--vex-iropt-level=0",
    "--vex-guest-chase=no",
    "--child-silent-after-fork=yes",
    // These three put threads, system calls and load addresses into the same log, in order.
    "--trace-sched=yes",
    "--trace-syscalls=yes",
    "-v",
    "-v",
    "--vgdb=no",
];
const FORKS: [&str; 2] = ["sys_fork", "clone(fork)"];
const PAUSE: Duration = Duration::from_millis(1);

pub fn find() -> Option<PathBuf> {
    which::which("valgrind").ok()
}

pub fn record(valgrind: &Path, target: &Target, session: &mut Session) -> Result<Ending> {
    let (job, path) = (target.job, target.scratch.join("log"));
    let pipe = open_pipe(&path).map_err(|error| Error::writing(&path, error))?;
    let mut log = BufReader::with_capacity(1 << 16, pipe);
    let log_option = format!("--log-file={}", path.to_string_lossy().replace('%', "%%"));
    let mut running = Running::start(Command::new(valgrind).args(OPTIONS).args([&log_option, "--"]).args(job.command))?;
    let (mut reader, mut line, mut status) = (LogReader::new(target), Vec::new(), None);
    while !(job.kill && session.is_done()) {
        match log.read_until(b'\n', &mut line) {
            Ok(_) if line.ends_with(b"\n") => {
                reader.read(String::from_utf8_lossy(&line).trim_end(), session)?;
                line.clear();
            }
            Err(error) if error.kind() != ErrorKind::WouldBlock => return Err(Error::reading(&path, error)),
            _ if status.is_some() => break,
            _ => {
                status = running.status()?;
                std::thread::sleep(PAUSE);
            }
        }
    }
    // A successful exec leaves its line unfinished.
    reader.read(&String::from_utf8_lossy(&line), session)?;
    Ok(Ending { status: status.filter(|_| !(job.kill && session.is_done())), unrecorded: reader.unrecorded })
}

/// Reads do not block, as the program's children may hold the pipe open after it has ended.
fn open_pipe(path: &Path) -> io::Result<File> {
    // SAFETY: the name is a valid C string for the length of the call.
    if unsafe { libc::mkfifo(CString::new(path.as_os_str().as_bytes())?.as_ptr(), 0o600) } != 0 {
        return Err(io::Error::last_os_error());
    }
    File::options().read(true).custom_flags(libc::O_NONBLOCK).open(path)
}

#[derive(Default)]
struct LogReader<'a> {
    /// Loaded files, each with how far from its linked addresses it is.
    images: Vec<(u64, Image)>,
    loading: PathBuf,
    decoded: FxHashMap<u64, Decoded>,
    /// The function that is still to be reached, and its address.
    awaited: Option<(&'a Symbol, u64)>,
    is_main_thread: bool,
    unrecorded: BTreeSet<Unrecorded>,
}

fn hexadecimal(text: &str) -> Option<u64> {
    u64::from_str_radix(text.trim().trim_start_matches("0x"), 16).ok()
}

impl<'a> LogReader<'a> {
    /// Valgrind says nothing of a program without data, which then lies where it was linked.
    fn new(target: &'a Target) -> Self {
        let images = Vec::from_iter(Image::read(&target.program).map(|image| (0, image)));
        let awaited = target.symbol.as_ref().map(|symbol| (symbol, symbol.address));
        Self { images, awaited, is_main_thread: true, ..Self::default() }
    }

    fn read(&mut self, line: &str, session: &mut Session) -> Result<()> {
        let event = line.split_at_checked(3).and_then(|(kind, rest)| Some((kind, rest.split_once(',')?)));
        match event.and_then(|(kind, (address, size))| Some((kind, hexadecimal(address)?, size.parse::<u64>().ok()?))) {
            _ if session.is_done() => {}
            Some(_) if !self.is_main_thread => {}
            Some(("I  ", ip, length)) => self.execute(ip, length, session)?,
            Some((kind, address, _)) => {
                let directions = [(" S ", false), (" L ", true)].into_iter().filter(|(other, _)| kind != *other);
                directions.for_each(|(_, is_store)| session.access(address, is_store));
            }
            None => _ = self.note(line),
        }
        Ok(())
    }

    fn execute(&mut self, ip: u64, length: u64, session: &mut Session) -> Result<()> {
        self.awaited.take_if(|(_, address)| *address == ip);
        if self.awaited.is_some() {
            return Ok(());
        }
        if !session.needs_next() {
            session.pass();
            return Ok(());
        }
        let decode = || {
            let code = self.images.iter().rev().find_map(|(shift, image)| image.at(ip.wrapping_sub(*shift)));
            Decoded::new(ip, length, code.unwrap_or_default())
        };
        let decoded = self.decoded.entry(ip).or_insert_with(decode);
        self.unrecorded.extend((decoded.code.class == OpClass::Prefetch).then_some(Unrecorded::Prefetches));
        session.execute(decoded)
    }

    fn note(&mut self, line: &str) -> Option<()> {
        self.unrecorded.extend(FORKS.iter().any(|call| line.contains(call)).then_some(Unrecorded::Forks));
        self.unrecorded.extend(line.contains("sys_execve").then_some(Unrecorded::Execs));
        if let Some((_, thread)) = line.split_once("SCHED[").filter(|_| line.contains("acquired lock")) {
            self.is_main_thread = thread.starts_with("1]");
            self.unrecorded.extend((!self.is_main_thread).then_some(Unrecorded::Threads));
        } else if let Some((_, path)) = line.split_once("Reading syms from ") {
            self.loading = path.into();
        }
        let (linked, actual) = line.split_once("svma ")?.1.split_once(", avma ")?;
        let shift = hexadecimal(actual)?.wrapping_sub(hexadecimal(linked)?);
        if let Some((symbol, address)) = self.awaited.as_mut().filter(|(symbol, _)| symbol.file == self.loading) {
            *address = symbol.address.wrapping_add(shift);
        }
        // The file may lie where an unloaded one did.
        self.decoded.clear();
        self.images.push((shift, Image::read(&self.loading)?));
        Some(())
    }
}
