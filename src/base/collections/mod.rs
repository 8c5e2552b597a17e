//! Containers for the hot path: the `masked` arrays, and the queues `fifo` and `wheel` that are built on them.

pub mod bookings;
pub mod fifo;
pub mod free_times;
pub mod masked;
pub mod wheel;
