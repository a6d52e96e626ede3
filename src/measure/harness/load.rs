//! What a sweep asks of a workload. Experiments that lend it one import this, and not the sweep.

use super::loops::lock::{LockKind, Work};
use super::strategy::Strategy;
use crate::wait::{Cancel, Tuning};

/// What one sample asks of a workload.
pub(crate) struct Load<'a> {
    pub(crate) threads: usize,
    /// For each thread. Workloads that run until they are stopped have no use for it.
    pub(crate) operations: usize,
    pub(crate) strategy: Strategy,
    pub(crate) tuning: Tuning,
    /// Whether to time each wait.
    pub(crate) metered: bool,
    pub(crate) lock: Option<LockKind>,
    pub(crate) work: Work,
    pub(crate) stop: &'a Cancel,
}
