//! After a kill or a full disk, no damaged file has its final name, and the same command then gives the same result.
#![cfg(target_os = "linux")]

use crate::support::{Sandbox, compiled, succeeded};
use rand::{RngExt, SeedableRng};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

/// A command that writes only in the folder `disk`.
struct Job {
    sandbox: Sandbox,
    arguments: String,
    output: &'static str,
    /// Those of a run that nothing disturbed.
    expected: Vec<u8>,
    duration: Duration,
}

impl Job {
    fn new(sandbox: Sandbox, arguments: &str, output: &'static str) -> Self {
        let mut job =
            Self { sandbox, arguments: arguments.to_owned(), output, expected: Vec::new(), duration: Duration::ZERO };
        job.start_afresh();
        let started = Instant::now();
        succeeded(job.command().output().unwrap());
        (job.duration, job.expected) = (started.elapsed(), job.sandbox.read(output));
        job
    }

    fn start_afresh(&self) {
        // A compiler that outlived badco may still be writing there.
        while std::fs::remove_dir_all(self.sandbox.path("disk")).is_err() && self.sandbox.path("disk").exists() {}
        std::fs::create_dir(self.sandbox.path("disk")).unwrap();
    }

    fn command(&self) -> Command {
        self.command_after(&["sh", "-c", "exec \"$0\" \"$@\""])
    }

    /// A recording depends on the program's environment, so every run has the same one.
    fn command_after(&self, prefix: &[&str]) -> Command {
        let mut command = Command::new(prefix[0]);
        command.args(&prefix[1..]).arg(env!("CARGO_BIN_EXE_badco")).args(self.arguments.split_whitespace());
        command.env("BADCO_CACHE", self.sandbox.path("disk/cache")).env("TMPDIR", self.sandbox.path("disk"));
        command.current_dir(self.sandbox.path("")).env_remove("_").env("PWD", self.sandbox.path(""));
        command
    }

    fn is_whole_or_absent(&self) -> bool {
        std::fs::read(self.sandbox.path(self.output)).map_or(true, |bytes| bytes == self.expected)
    }

    /// A sweep that fails still writes the table of the runs that it has made.
    fn has_only_whole_rows(&self) -> bool {
        let [table, expected] =
            [&self.sandbox.read(self.output), &self.expected].map(|bytes| String::from_utf8_lossy(bytes).into_owned());
        self.output.ends_with(".csv")
            && table.ends_with('\n')
            && table.lines().skip(1).all(|row| expected.lines().any(|whole| whole == row))
    }

    fn assert_recovers(&self, after: &str) {
        succeeded(self.command().output().unwrap());
        assert!(self.sandbox.read(self.output) == self.expected, "{} differs after {after}", self.output);
    }

    /// Returns whether it was still running.
    fn kill_after(&self, delay: Duration, with_children: bool) -> bool {
        let mut child = self.command().process_group(0).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        std::thread::sleep(delay);
        let id = child.id() as libc::pid_t;
        // SAFETY: the id is that of our own child, which leads its group and has not been waited for.
        unsafe { libc::kill(if with_children { -id } else { id }, libc::SIGKILL) };
        let status = child.wait().unwrap();
        assert!(status.success() || status.signal() == Some(libc::SIGKILL), "{status}");
        assert!(self.is_whole_or_absent(), "{} is damaged after a kill", self.output);
        !status.success()
    }

    fn survives_kills(&self) {
        let wanted = std::env::var("BADCO_KILLS").map_or(6, |count| count.parse().unwrap());
        let (mut random, mut kills) = (rand::rngs::Xoshiro256PlusPlus::seed_from_u64(1), 0);
        while kills < wanted {
            self.start_afresh();
            for _ in 0..random.random_range(1..=5) {
                kills += usize::from(self.kill_after(self.duration.mul_f64(random.random()), random.random()));
            }
            self.assert_recovers("kills");
        }
        println!("{kills} kills of {}", self.arguments);
    }

    /// The disk grows by half until the job fits. It is a tmpfs in a namespace, and what it held is copied out.
    fn survives_full_disks(&self) {
        let sizes = std::iter::successors(Some(1u64), |pages| Some(pages + pages.div_ceil(2)));
        for (pages, failures) in sizes.zip(0..) {
            self.start_afresh();
            let script = format!(
                "mount -t tmpfs -o size={}k none disk || exit 99; \"$0\" \"$@\"; status=$?
                 cp -a disk copy && umount disk && rmdir disk && mv copy disk && exit $status",
                4 * pages
            );
            let output = self.command_after(&["unshare", "-rm", "sh", "-c", &script]).output().unwrap();
            let message = String::from_utf8_lossy(&output.stderr);
            let is_explained = output.status.code() == Some(1) && message.contains("No space left");
            assert!(output.status.success() || is_explained, "{pages} pages, {}: {message}", output.status);
            assert!(self.is_whole_or_absent() || is_explained && self.has_only_whole_rows(), "{message}");
            assert!(is_explained || self.sandbox.path(self.output).exists(), "{message}");
            self.assert_recovers("a full disk");
            if output.status.success() {
                assert!(failures > 0);
                return println!("{failures} full disks under {}", self.arguments);
            }
        }
    }
}

fn sweep() -> Job {
    let sweep = "sweep @gcc @sort @xz --cores 2 --instructions 20k --vary llc.policy=lru,rnd -o disk/study";
    Job::new(Sandbox::new(), sweep, "disk/study/results.csv")
}

fn build() -> Job {
    Job::new(Sandbox::new(), "build @gcc --instructions 100k -o disk", "disk/gcc.badco")
}

fn record() -> Job {
    let record = "record --recorder qemu -o disk/program.trace -- ./program private 1 100000";
    Job::new(compiled("parallel.c", "-O1 -pthread"), record, "disk/program.trace")
}

fn module() -> Job {
    let policy = format!("llc.policy={}/tests/modules/fifo_2017.cc", env!("CARGO_MANIFEST_DIR"));
    let sweep =
        format!("sweep @minisat --cores 1 --instructions 20k --set {policy} --set llc.size=256KiB -o disk/study");
    Job::new(Sandbox::new(), &sweep, "disk/study/results.csv")
}

#[test]
fn sweeps_and_builds_survive_kills() {
    [sweep(), build()].iter().for_each(Job::survives_kills);
}

#[test]
#[ignore = "needs QEMU and a C++ compiler"]
fn recordings_and_the_compiling_of_modules_survive_kills() {
    [record(), module()].iter().for_each(Job::survives_kills);
}

#[test]
#[ignore = "needs QEMU, a C++ compiler and user namespaces"]
fn all_four_survive_full_disks() {
    [sweep(), build(), record(), module()].iter().for_each(Job::survives_full_disks);
}
