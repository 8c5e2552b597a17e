//! A file for each format. `detect` tells them apart, and `decoder` is what each offers the reader.

pub mod cbp;
pub mod champsim;
pub mod cvp;
pub mod decoder;
pub mod detect;
pub mod native;
pub mod ramulator;
