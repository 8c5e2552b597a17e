//! What a policy or a prefetcher declares in its own file, so that the rest of badco knows it.

use crate::base::io::text::first_sentence;
use crate::config::{CacheConfig, Site};
use std::collections::BTreeMap;
use std::ops::RangeInclusive;

/// As many counters as the plug-ins of one cache may have together.
pub const MAX_COUNTERS: usize = 12;
/// In the order of `counter_names`.
pub type PlugInCounters = [u64; MAX_COUNTERS];

/// A key `CACHE.PLUG-IN.NAME`. Its value is a whole number.
#[derive(Debug)]
pub struct Parameter {
    pub name: &'static str,
    pub default: u64,
    pub range: RangeInclusive<u64>,
    pub help: &'static str,
}

/// The values of one plug-in's parameters, and the cache that it is in.
#[derive(Clone, Copy)]
pub struct Settings<'a> {
    values: Option<&'a BTreeMap<String, u64>>,
    pub site: Site,
}

impl<'a> Settings<'a> {
    pub const DEFAULT: Self = Self { values: None, site: Site::ANY };

    pub fn of(cache: &'a CacheConfig, plug_in: &str) -> Self {
        Self { values: cache.parameters.get(plug_in), site: cache.site }
    }

    pub fn get(self, parameter: &Parameter) -> u64 {
        self.values.and_then(|values| values.get(parameter.name).copied()).unwrap_or(parameter.default)
    }
}

/// A plug-in of the registry.
#[derive(Debug)]
pub struct Declaration {
    pub name: &'static str,
    /// Its folder and its file, as `build/fingerprints.rs` lists them.
    pub file: &'static str,
    pub type_name: &'static str,
    pub source: &'static str,
    pub parameters: &'static [Parameter],
    pub counters: &'static [&'static str],
}

impl Declaration {
    /// The first sentence of the comment on its type, if that is an alias, or else of the one on its file.
    pub fn summary(&self) -> String {
        let (lines, alias) = (self.source.lines().collect::<Vec<_>>(), format!("pub type {} ", self.type_name));
        let own =
            lines.windows(2).find(|pair| pair[1].starts_with(&alias)).and_then(|pair| pair[0].strip_prefix("/// "));
        let of_file: Vec<&str> = lines.iter().map_while(|line| line.strip_prefix("//! ")).collect();
        first_sentence(&own.map_or_else(|| of_file.join(" "), str::to_owned))
    }
}
