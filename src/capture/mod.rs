//! The timing traces T0 and TL: the detailed core's µops under zero and under long request
//! latencies. Velásquez, "Behavioral Application-Dependent Superscalar Core Modeling", section 3.4.
//!
//! Read `timing` first. The `recorder` makes one under a `forced` latency, and a `file` of it is `text` or
//! `binary`.

mod binary;
mod file;
mod forced;
mod recorder;
mod text;
mod timing;

pub use file::{Form, TimingReader, is_timing_trace, write};
pub use recorder::{COUNTER_PERIOD, Capture};
pub use timing::{Header, Regime, TimedUop, reporting};
