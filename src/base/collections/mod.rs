//! Containers for the hot path, which index by a mask: `table` and `ring`, and the queues `fifo` and `wheel`.

pub mod fifo;
pub mod ring;
pub mod wheel;
