//! Provides a QEMU that loads plugins, as most distributions' packages do not.

use super::qemu::{self, Qemu};
use crate::base::{Error, Result, atomic, console};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

const SCRIPT: &str = include_str!("install-qemu.sh");
const OPTION: &str = "--install-qemu";

/// Returns the QEMU that is ready to record. Without a `source`, one that already works will do.
pub fn install_qemu(source: Option<&Path>) -> Result<PathBuf> {
    let (scratch, target) = (atomic::scratch_folder()?, qemu::installed_path()?);
    let _lock = atomic::lock(&target.with_extension("lock"))?;
    let source = match source {
        Some(source) => resolve(source)?,
        None => match Qemu::find(scratch.path(), qemu::PLUGIN)? {
            Ok(qemu) => {
                console::note("this QEMU already loads plugins, so nothing was installed");
                return Ok(qemu.program);
            }
            Err(_) => PathBuf::new(),
        },
    };
    run_script(&target, &source)?;
    let qemu = Qemu::try_out(&target, scratch.path(), qemu::PLUGIN)?.map_err(Error::Failure)?;
    if std::env::var_os(qemu::VARIABLE).is_some() {
        console::warn(format!("`record` uses this QEMU only once {} is unset", qemu::VARIABLE));
    }
    Ok(qemu.program)
}

/// An absolute path, or the name of a release, such as `trixie` or `42`.
fn resolve(source: &Path) -> Result<PathBuf> {
    let is_release = source.to_str().is_some_and(|name| name.chars().all(|letter| letter.is_ascii_alphanumeric()));
    match source.canonicalize() {
        Err(_) if is_release => Ok(source.to_owned()),
        path => path.map_err(|error| Error::reading(source, error)),
    }
}

fn run_script(target: &Path, source: &Path) -> Result<()> {
    let mut shell = Command::new("/bin/sh");
    shell.args(["-c", SCRIPT, "badco"]).arg(target).arg(rayon::current_num_threads().to_string()).arg(source);
    let output =
        shell.stderr(Stdio::inherit()).output().map_err(|error| Error::Failure(format!("/bin/sh: {error}")))?;
    match String::from_utf8_lossy(&output.stdout).trim_end().rsplit_once('\n') {
        _ if output.status.success() => Ok(()),
        Some((cause, remedy)) => Err(Error::input(OPTION, cause, remedy)),
        None => Err(Error::Failure(format!(
            "QEMU was not installed\n  help: mend the cause above, or give other source with {OPTION}=qemu-VERSION.tar.xz"
        ))),
    }
}
