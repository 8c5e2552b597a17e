//! Containers for the hot path: the `masked` arrays, and the queues `fifo` and `wheel` that are built on them.

pub mod fifo;
pub mod masked;
pub mod wheel;
