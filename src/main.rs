//! badco: a fast trace-driven multicore simulator. See `docs/architecture.md` for the layers.

mod base;
mod cache;
mod capture;
mod cli;
mod config;
mod detailed;
mod energy;
mod engine;
mod estimate;
mod explore;
mod import;
mod model;
mod module;
mod reconstruct;
#[cfg(target_os = "linux")]
mod record;
mod report;
mod stats;
mod study;
#[cfg(test)]
mod testing;
mod timeline;
mod trace;
mod uncore;

use clap::Parser;
use std::process::ExitCode;

fn main() -> ExitCode {
    match cli::Cli::parse().execute() {
        Ok(code) => code,
        Err(error) => {
            base::ui::console::note(format_args!("error: {error}"));
            ExitCode::from(error.exit_code())
        }
    }
}
