//! The releases of ChampSim that differ in how they read a config, or in the modules that they ship.

use clap::ValueEnum;
use std::fmt::{self, Display, Formatter};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, ValueEnum)]
pub enum Release {
    #[value(name = "2022-01")]
    January2022,
    #[value(name = "2023-08")]
    August2023,
    // Later revisions read a file alike.
    #[value(name = "2024-12")]
    December2024,
    // The fork of December 2025. It has no key of its own.
    #[value(name = "dpc4")]
    Dpc4,
}

impl Display for Release {
    fn fmt(&self, formatter: &mut Formatter) -> fmt::Result {
        formatter.write_str(self.to_possible_value().expect("none is hidden").get_name())
    }
}
