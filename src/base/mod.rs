//! What every layer needs and none owns. Read `error` and `units` first; the folders stand alone.

pub mod collections;
pub mod error;
pub mod host;
pub mod io;
pub mod sorting;
pub mod ui;
pub mod units;
