//! What people read and type: the `console`, counts and sizes, shell words, and notes on what was not understood.

pub mod console;
pub mod quantity;
pub mod shell;
pub mod skipped;
pub mod spelling;
