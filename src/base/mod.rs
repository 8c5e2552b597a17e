//! What every layer needs and none owns: errors, units, files, progress and a timing wheel.

pub mod allocator;
pub mod atomic;
pub mod blocks;
pub mod console;
pub mod conveyor;
pub mod error;
pub mod fifo;
pub mod history;
pub mod host;
pub mod input;
pub mod memory;
pub mod output;
pub mod overwrite;
pub mod quantity;
pub mod ring;
pub mod sheet;
pub mod shell;
pub mod skipped;
pub mod spelling;
pub mod stash;
pub mod text;
pub mod units;
pub mod varint;
pub mod wheel;
