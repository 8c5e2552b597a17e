//! The folder in which an input becomes files, and commands run on them.

use crate::base::error::Result;
use crate::base::io::overwrite;
use crate::cli::Cli;
use clap::Parser;
use std::path::{Path, PathBuf};

pub fn path(name: &str) -> PathBuf {
    std::env::temp_dir().join(format!("badco-fuzz-{}", std::process::id())).join(name)
}

pub fn start() {
    // SAFETY: no other thread has started yet.
    unsafe { std::env::set_var("BADCO_CACHE", path("cache")) };
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global().unwrap();
    clear();
}

/// One process runs many commands here, so an input of one may be an output of the next.
fn allow_overwriting(path: &Path) {
    overwrite::allow(path);
    path.read_dir().into_iter().flatten().flatten().for_each(|entry| allow_overwriting(&entry.path()));
}

pub fn clear() {
    allow_overwriting(&path(""));
    _ = std::fs::remove_dir_all(path(""));
    std::fs::create_dir_all(path("")).unwrap();
}

pub fn write(name: &str, bytes: &[u8]) {
    std::fs::create_dir_all(path(name).parent().unwrap()).unwrap();
    std::fs::write(path(name), bytes).unwrap();
}

pub fn read(name: &str) -> Vec<u8> {
    std::fs::read(path(name)).unwrap()
}

/// Commands are apart by `&&`. `~/` is this folder, and `SMALL` a machine that is quick to set up.
pub fn run(commands: &str) -> Result<()> {
    let commands = commands.replace("SMALL", "--uncore single-001 --set l2.size=4KiB --set llc.size=16KiB");
    commands.split("&&").try_for_each(|command| {
        allow_overwriting(&path(""));
        let words = command.split_whitespace().map(|word| word.strip_prefix("~/").map_or_else(|| word.into(), path));
        Cli::try_parse_from([PathBuf::from("badco")].into_iter().chain(words)).unwrap().dispatch().map(drop)
    })
}
