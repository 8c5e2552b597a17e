//! Records through QEMU's user mode, with the plugin that the binary carries.

use super::job::{Ending, Target, Unrecorded};
use super::process::Running;
use super::ring::{ACCESS, DEFINE, DEFINE_WORDS, EXECUTE, Ring};
use super::session::{Decoded, Session};
use std::iter::zip;

use crate::base::io::{atomic, cache_folder};
use crate::base::{Error, Result};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

pub const VARIABLE: &str = "BADCO_QEMU";
const PROGRAM: &str = "qemu-x86_64";
pub const PLUGIN: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/plugin.so"));
/// The levels of the plugin interface that `plugin.c` was checked against.
const LEVELS: std::ops::RangeInclusive<u32> = 1..=7;
const LEVEL_VARIABLE: &str = "BADCO_PLUGIN_LEVEL";
/// QEMU 10 lets the kernel place the program's memory among its own. These keep QEMU's allocator from mapping
/// any, which its threads would do in no fixed order.
const STEADY_ALLOCATOR: [(&str, &str); 2] = [("MALLOC_ARENA_MAX", "1"), ("MALLOC_MMAP_MAX_", "0")];
/// Without an offset, QEMU 10 lies where a position-independent program belongs, whose `brk` then fails.
const GUEST_BASE: &str = "0x10000000000";
const LONG_DOUBLE_BYTES: u8 = 10;
const PAUSE: Duration = Duration::from_micros(500);

/// Consumes the words that a plugin writes to the ring.
pub trait Listener {
    /// Returns how many words it used. The rest are the start of an incomplete event.
    fn replay(&mut self, words: &[u64]) -> Result<usize>;

    fn is_done(&self) -> bool;
}

pub struct Qemu {
    pub program: PathBuf,
    plugin_option: String,
    level: u32,
    ring: Ring,
}

/// Where `--install-qemu` puts it.
pub fn installed_path() -> Result<PathBuf> {
    let path = cache_folder::folder()?.join(PROGRAM);
    std::path::absolute(&path).map_err(|error| Error::writing(&path, error))
}

fn is_set(flag: &AtomicU64) -> bool {
    flag.load(Ordering::Relaxed) != 0
}

/// A QEMU that has loaded the plugin, or why it has not. A full disk is no fault of QEMU's, and so is an `Error`.
pub type Trial = std::result::Result<Qemu, String>;

impl Qemu {
    /// The QEMU that the user names, or else the one that badco installed, or else the system's.
    pub fn find(scratch: &Path, plugin: &[u8]) -> Result<Trial> {
        if let Some(name) = std::env::var_os(VARIABLE) {
            return Self::try_out(name.as_ref(), scratch, plugin);
        }
        match installed_path().ok().map(|path| Self::try_out(&path, scratch, plugin)).transpose()? {
            Some(Ok(qemu)) => Ok(Ok(qemu)),
            _ => Self::try_out(PROGRAM.as_ref(), scratch, plugin),
        }
    }

    pub fn try_out(name: &Path, scratch: &Path, library: &[u8]) -> Result<Trial> {
        let Ok(program) = which::which(name) else { return Ok(Err(format!("{} was not found", name.display()))) };
        let (plugin, shared) = (scratch.join("plugin.so"), scratch.join("shared"));
        atomic::write_scratch(&plugin, library)?;
        let [plugin_name, shared_name] = [&plugin, &shared].map(|path| path.to_string_lossy().replace(',', ",,"));
        let plugin_option = format!("file={plugin_name},shared={shared_name}");
        let mut qemu = Self { program, plugin_option, level: 0, ring: Ring::create(&shared)? };
        let mut complaint = String::new();
        for level in LEVELS {
            qemu.level = level;
            // QEMU loads its plugins before it finds that this is no program.
            let trial = qemu.command().arg("/dev/null").stdin(Stdio::null()).output();
            if is_set(&qemu.ring.shared().loaded) {
                return Ok(Ok(qemu));
            }
            complaint = trial
                .map_or_else(|error| error.to_string(), |output| String::from_utf8_lossy(&output.stderr).into_owned());
        }
        let (program, complaint) = (qemu.program.display(), complaint.lines().next().unwrap_or_default());
        let cause = "as it is statically linked or was built without them";
        Ok(Err(format!("{program} loads no plugins, {cause} ({complaint})")))
    }

    fn command(&self) -> Command {
        let mut command = Command::new(&self.program);
        let level = self.level.to_string();
        let allocator = STEADY_ALLOCATOR.into_iter().filter(|(name, _)| std::env::var_os(name).is_none());
        // The program sees none of these, so its trace does not depend on them.
        for (name, value) in allocator.chain([(LEVEL_VARIABLE, level.as_str())]) {
            command.env(name, value).args(["-U", name]);
        }
        command.env_remove(VARIABLE).args(["-plugin", &self.plugin_option]);
        command
    }

    pub fn record(&self, target: &Target, session: &mut Session) -> Result<Ending> {
        let mut listener = MainThread { session, decoded: Vec::new() };
        let mut ending = self.run(target, None, &mut listener)?;
        let is_long_double = |Decoded { code, .. }: &Decoded| code.load_size.max(code.store_size) == LONG_DOUBLE_BYTES;
        let has_long_doubles = self.level > 1 && listener.decoded.iter().any(is_long_double);
        ending.unrecorded.extend(has_long_doubles.then_some(Unrecorded::LongDoubles));
        session.skip_to(self.ring.shared().counted.load(Ordering::Relaxed));
        Ok(ending)
    }

    /// `preload` is a library for the program to load before its own.
    pub fn run(&self, target: &Target, preload: Option<&Path>, session: &mut impl Listener) -> Result<Ending> {
        let (job, shared) = (target.job, self.ring.shared());
        shared.order(job.schedule, target.symbol.as_ref());
        let mut command = self.command();
        if self.level > 1 && cfg!(target_arch = "x86_64") {
            command.args(["-B", GUEST_BASE]);
        }
        if let Some(library) = preload {
            let others = std::env::var("LD_PRELOAD").unwrap_or_default();
            command.args(["-E", &format!("LD_PRELOAD={} {others}", library.display())]);
        }
        // The seed fixes the random bytes that the kernel would give the program at its start.
        command.args(["-seed", "1", "-cpu", job.cpu, "-0"]).arg(&job.command[0]);
        let mut running = Running::start(command.arg(&target.program).args(&job.command[1..]))?;
        let (mut words, mut status) = (Vec::new(), None);
        while !(job.kill && session.is_done()) {
            if shared.read(&mut words) {
                let used = session.replay(&words)?;
                words.drain(..used);
            } else if status.is_some() {
                break;
            } else {
                // After the program has ended, the ring is read once more.
                status = running.status()?;
                std::thread::sleep(PAUSE);
            }
        }
        let flags = [&shared.threads, &shared.forks, &shared.execs, &shared.blind_prefetches];
        let causes = [Unrecorded::Threads, Unrecorded::Forks, Unrecorded::Execs, Unrecorded::Prefetches];
        let unrecorded = zip(flags, causes).filter(|(flag, _)| is_set(flag)).map(|(_, cause)| cause).collect();
        Ok(Ending { status: status.filter(|_| !(job.kill && session.is_done())), unrecorded })
    }
}

/// For what `plugin.c` sends.
struct MainThread<'a> {
    session: &'a mut Session,
    decoded: Vec<Decoded>,
}

impl Listener for MainThread<'_> {
    fn is_done(&self) -> bool {
        self.session.is_done()
    }

    fn replay(&mut self, words: &[u64]) -> Result<usize> {
        let (Self { session, decoded }, mut used) = (self, 0);
        while let Some(&word) = words.get(used) {
            match word & 3 {
                EXECUTE => {
                    decoded.get((word >> 2) as usize).map_or(Ok(()), |instruction| session.execute(instruction))?
                }
                ACCESS => session.access((word as i64 >> 3) as u64, word & 4 != 0),
                DEFINE => {
                    let Some(&[_, ip, low, high]) = words[used..].first_chunk::<DEFINE_WORDS>() else { break };
                    decoded.push(Decoded::new(ip, word >> 2, bytemuck::cast_slice(&[low, high])));
                    used += DEFINE_WORDS - 1;
                }
                _ => session.skip_to(word >> 2),
            }
            used += 1;
        }
        Ok(used)
    }
}
