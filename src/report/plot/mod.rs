//! Plotting: a `chart` is drawn as SVG, and a `page` of HTML holds charts and tables. A chart for a `paper` is
//! laid out as a `drawing` of a fixed size.

mod chart;
mod drawing;
mod font;
mod page;
pub mod paper;

pub use chart::{Axis, Chart, MAX_SERIES, Mark, Scale, Series, bar};
pub use page::{Figure, Page};
