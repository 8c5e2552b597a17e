//! The machine that replays a model of a core, whichever method built it.

use super::{Method, Model, classic, graph};
use crate::config::CoreConfig;
use crate::uncore::{Core, Port};

/// It starts about `offset` instructions into the model. `core` gives a live one its L1D.
pub fn replay<'a, P: Port>(model: &'a Model, core: &'a CoreConfig, offset: u64) -> Box<dyn Core<P> + 'a> {
    match model.header.method {
        Method::Live => Box::new(graph::GraphCore::<true>::new(model, core).starting_at(offset)),
        Method::Classic | Method::ClassicOrder => Box::new(classic::ClassicCore::new(model).starting_at(offset)),
        _ => Box::new(graph::GraphCore::<false>::new(model, core).starting_at(offset)),
    }
}
