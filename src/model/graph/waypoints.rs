//! Places in the stream from which a replay can start.

use super::node::Template;

/// Nodes between two waypoints: more than an edge can reach.
const SPACING: usize = 2048;

#[derive(Debug, Clone, Copy, Default)]
pub struct Waypoint {
    pub position: usize,
    /// Before the last anchor.
    pub instructions: u64,
}

impl Waypoint {
    /// Also gives the template of the node that is passed.
    #[inline(always)]
    pub fn after_node<'a>(self, stream: &[u32], templates: &'a [u32]) -> Option<(Self, &'a Template)> {
        let (Self { position, instructions }, template) = (self, Template::at(templates, *stream.get(self.position)?));
        let next = match template.is_anchor() {
            true => Self { position: position + 1, instructions: instructions + u64::from(template.content) },
            false => Self { position: position + 2 + template.write_backs(), instructions },
        };
        Some((next, template))
    }
}

pub fn waypoints(stream: &[u32], templates: &[u32]) -> Vec<Waypoint> {
    let next = |place: &Waypoint| Some(place.after_node(stream, templates)?.0);
    std::iter::successors(Some(Waypoint::default()), next).step_by(SPACING).collect()
}
