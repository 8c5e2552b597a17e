//! A file for each format. `detect` tells them apart, and `decoder` is what each offers the reader.
//! `x86` decodes the machine code that some of them hold.

pub mod cbp;
pub mod champsim;
pub mod cvp;
pub mod decoder;
pub mod detect;
pub mod drmemtrace;
pub mod native;
pub mod ramulator;
pub mod x86;
