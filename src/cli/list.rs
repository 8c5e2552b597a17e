//! `badco list`

use crate::cache::prefetch::AnyPrefetcher;
use crate::cache::replacement::AnyPolicy;
use crate::report::list::{Entry, List};
use clap::{Args, ValueEnum};

#[derive(Clone, Copy, ValueEnum)]
enum Topic {
    Presets,
    Policies,
    Prefetchers,
    Keys,
    Energies,
}

/// List the presets, policies, prefetchers, keys or energies, each with a line that explains it
#[derive(Args)]
#[command(after_help = "Example:\n  badco list prefetchers")]
pub struct Arguments {
    #[arg(value_enum, ignore_case = true)]
    topic: Topic,
}

impl Arguments {
    pub fn execute(&self) -> List {
        match self.topic {
            Topic::Presets => List::presets(),
            Topic::Policies => List::Policies(AnyPolicy::ALL.iter().map(Entry::of).collect()),
            Topic::Prefetchers => List::Prefetchers(AnyPrefetcher::ALL.iter().map(Entry::of).collect()),
            Topic::Keys => List::keys(),
            Topic::Energies => List::Energies(Box::default()),
        }
    }
}
