//! Plotting: a `chart` is drawn as SVG, and a `page` of HTML holds charts and tables. A chart for a `paper` is
//! laid out as a `drawing` of a fixed size.

pub mod chart;
mod drawing;
mod font;
pub mod page;
pub mod paper;
