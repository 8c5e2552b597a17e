//! Places in the stream from which a replay can start.

use super::node::Shape;

/// Nodes between two waypoints: more than an edge can reach.
const SPACING: usize = 2048;

#[derive(Debug, Clone, Copy, Default)]
pub struct Waypoint {
    pub position: usize,
    /// Before the last anchor.
    pub instructions: u64,
}

impl Waypoint {
    /// Also gives the shape of the node that is passed.
    #[inline(always)]
    pub fn after_node<'a>(self, stream: &[u32], shapes: &'a [u32]) -> Option<(Self, &'a Shape)> {
        let (Self { position, instructions }, shape) = (self, Shape::at(shapes, *stream.get(self.position)?));
        let next = match shape.is_anchor() {
            true => Self { position: position + 1, instructions: instructions + u64::from(shape.content) },
            false => Self { position: position + 2 + shape.write_backs(), instructions },
        };
        Some((next, shape))
    }
}

pub fn waypoints(stream: &[u32], shapes: &[u32]) -> Vec<Waypoint> {
    let next = |place: &Waypoint| Some(place.after_node(stream, shapes)?.0);
    std::iter::successors(Some(Waypoint::default()), next).step_by(SPACING).collect()
}
