//! Files. `input` and `text` read them, `atomic` writes them, and `overwrite` keeps the two apart.
//! `blocks`, `varint` and `csv_table` are encodings, and `cache_folder` keeps what was made from a trace.

pub mod atomic;
pub mod blocks;
pub mod cache_folder;
pub mod csv_table;
pub mod input;
pub mod overwrite;
pub mod text;
pub mod varint;
mod zip;
