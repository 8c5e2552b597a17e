//! What every layer needs and none owns. Read `error` and `units` first; the folders stand alone.

pub mod collections;
pub mod error;
pub mod host;
pub mod io;
pub mod sorting;
pub mod ui;
pub mod units;

// What most folders import.
pub use collections::masked::{Ring, Table};
pub use error::{Error, Result, ensure};
pub use io::atomic::{self, AtomicFile};
pub use io::input::Input;
pub use sorting::ColdSort;
pub use ui::console::{self, Progress};
pub use ui::quantity::{format_count, format_size, parse_count, parse_size};
pub use units::*;
