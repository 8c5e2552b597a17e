//! The files of `traces/`, built into the binary and named `@NAME`.

use crate::base::{Error, Result};

macro_rules! traces {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_bytes!(concat!("../../traces/", $name, ".trace")))),*]
    };
}

static TRACES: &[(&str, &[u8])] = traces!["gcc", "hmmer", "minisat", "perl", "sort", "sqlite", "stream", "xz"];

/// Left out of `names`, as a threaded program does not fit where one trace is needed.
pub const THREADED: (&str, &[u8]) = ("jacobi", include_bytes!("../../traces/jacobi.threads"));

pub fn names() -> Vec<&'static str> {
    TRACES.iter().map(|&(name, _)| name).collect()
}

pub fn bytes(name: &str) -> Result<&'static [u8]> {
    let found = TRACES.iter().chain([&THREADED]).find(|(known, _)| known.eq_ignore_ascii_case(name));
    found.map(|&(_, bytes)| bytes).ok_or_else(|| Error::unknown(format!("@{name}"), "built-in trace", name, &names()))
}
