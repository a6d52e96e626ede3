//! A look at another thread.

use std::time::Duration;

/// What another thread is doing.
#[derive(Clone, Copy)]
pub(crate) struct Activity {
    /// Whether it waits for an event, rather than runs or waits for a CPU.
    pub(crate) is_asleep: bool,
    pub(crate) cpu_time: Duration,
    /// How often it has gone to sleep.
    pub(crate) sleeps: u64,
}
