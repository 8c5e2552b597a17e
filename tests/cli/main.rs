//! Drives the binary as its users do.

mod bad_input;
mod formats;
mod formulas;
mod models;
mod pitfalls;
mod reference;
mod support;
mod synthetic;
