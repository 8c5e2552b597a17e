//! The ways to build a model.

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Method {
    /// The core's dependence graph, reduced to its requests: the most accurate
    #[default]
    Graph,
    /// The thesis's BADCO; a µop depends on the request that completed last before it issued
    Classic,
    /// The same, but a µop depends on the youngest request that completed before it issued
    ClassicOrder,
    /// The pairwise dependent cache miss model, with the thesis's improvements
    Pdcm,
    /// For in-order cores: the time of each request, and the delay to its first use
    Inorder,
    /// What a trace of misses gets, whichever method is asked for.
    #[value(skip)]
    MissTrace,
}

impl Method {
    pub fn name(self) -> String {
        clap::ValueEnum::to_possible_value(&self).map_or("miss-trace".to_owned(), |value| value.get_name().to_owned())
    }
}
