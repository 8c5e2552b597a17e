//! Finds the places in the stream from which a replay can start.

use super::node::Template;
use crate::model::file::{Model, Waypoint};

/// Nodes between two waypoints: more than an edge can reach.
const SPACING: usize = 2048;

impl Waypoint {
    /// The last place before so many instructions. `pass` sees more nodes before it than an edge can reach, each with its position.
    pub fn before<'a>(model: &'a Model, instructions: u64, mut pass: impl FnMut(&'a Template, usize)) -> Self {
        if instructions == 0 {
            return Self::default();
        }
        let (stream, templates) = (model.section(super::STREAM), model.section(super::TEMPLATES));
        let known = model.waypoints.get_or_init(|| waypoints(stream, templates));
        let mut place = known[known.partition_point(|place| place.instructions < instructions).saturating_sub(2)];
        while let Some((next, template)) = place.after_node(stream, templates)
            && next.instructions < instructions
        {
            pass(template, std::mem::replace(&mut place, next).position);
        }
        place
    }

    /// Also gives the template of the node that is passed.
    #[inline(always)]
    fn after_node<'a>(self, stream: &[u32], templates: &'a [u32]) -> Option<(Self, &'a Template)> {
        let (Self { position, instructions }, template) = (self, Template::at(templates, *stream.get(self.position)?));
        let next = match template.is_anchor() {
            true => Self { position: position + 1, instructions: instructions + u64::from(template.content) },
            false => Self { position: position + 2 + template.write_backs(), instructions },
        };
        Some((next, template))
    }
}

fn waypoints(stream: &[u32], templates: &[u32]) -> Vec<Waypoint> {
    let next = |place: &Waypoint| Some(place.after_node(stream, templates)?.0);
    std::iter::successors(Some(Waypoint::default()), next).step_by(SPACING).collect()
}
