//! What a sweep asks of a workload. Experiments that lend it one import this, and not the sweep.

use super::Strategy;
use super::contention::{LockKind, Work};
use crate::wait::{Cancel, Tuning};

/// What one sample asks of a workload.
pub(super) struct Load<'a> {
    pub(super) threads: usize,
    /// For each thread. Workloads that run until they are stopped have no use for it.
    pub(super) operations: usize,
    pub(super) strategy: Strategy,
    pub(super) tuning: Tuning,
    /// Whether to time each wait.
    pub(super) metered: bool,
    pub(super) lock: Option<LockKind>,
    pub(super) work: Work,
    pub(super) stop: &'a Cancel,
}
