//! The ways in which a core can be simulated.

use crate::config::Simulator;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Engine {
    /// A program's model where that passes its check, and the detailed core elsewhere
    #[default]
    Auto,
    /// Replay behavioural core models
    Model,
    /// Replay the same models without an event queue: about twice as fast, and less exact
    Quick,
    /// Simulate each core cycle by cycle
    Detailed,
}

impl From<Engine> for Simulator {
    fn from(engine: Engine) -> Self {
        match engine {
            Engine::Auto | Engine::Model => Self::Model,
            Engine::Quick => Self::Quick,
            Engine::Detailed => Self::Detailed,
        }
    }
}
