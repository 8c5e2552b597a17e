//! Plotting: a `chart` is drawn as SVG, and a `page` of HTML holds charts and tables.

pub mod chart;
pub mod page;
