//! What a sweep finds.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use crate::machine::Placement;
use crate::measure::{Estimate, Fit, Percentiles};

/// The points of a [`SweepExperiment`](super::SweepExperiment).
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SweepResults {
    /// The order in which threads were given CPUs.
    pub placement: Placement,
    /// One row for each workload, strategy and thread count, in that order.
    #[serde(rename = "results")]
    pub rows: Vec<SweepRow>,
    /// The Universal Scalability Law, fitted to each series without its oversubscribed and throttled points.
    #[serde(default)]
    pub fits: Vec<Fit>,
    /// The work in each turn at a lock, inside it.
    pub inside_ns: Option<f64>,
    /// The work between two turns.
    pub outside_ns: Option<f64>,
}

/// One workload with one strategy at one thread count.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SweepRow {
    /// The workload's name.
    pub workload: String,
    /// What one operation is, such as `cell`.
    pub operation: String,
    /// The wait strategy's name, unless the workload has its own way to wait.
    pub wait: Option<String>,
    /// The number of threads.
    pub threads: usize,
    /// Each thread's CPU.
    pub cpus: Vec<usize>,
    /// Whether every thread was pinned.
    pub pinned: bool,
    /// Whether threads shared a CPU.
    pub oversubscribed: bool,
    /// The operations that all threads together completed in a second, at the median.
    pub ops_per_sec: f64,
    /// The wall time over those operations.
    pub ns_per_op: Estimate,
    /// The throughput for each thread, as a share of that at the smallest thread count.
    pub efficiency: f64,
    /// The rate at which a sample's slowest thread took part in operations, at the median.
    pub slowest_thread_ops_per_sec: f64,
    /// The same for its fastest thread.
    pub fastest_thread_ops_per_sec: f64,
    /// The length of single waits, from a separate pass.
    pub wait_ns: Option<Percentiles>,
    /// The polls in a wait, from that pass.
    pub polls_per_wait: Option<f64>,
    /// All threads' context switches over the operations.
    pub context_switches_per_op: Option<f64>,
    /// How many samples were taken.
    pub samples: usize,
    /// Whether every sample's result was checked and right.
    pub verified: bool,
    /// The lock's name, for the workload `lock`.
    pub lock: Option<String>,
    /// Jain's index over the threads' operations in a sample, at the median: 1 is even, and 1/n is
    /// one thread with all of them.
    pub fairness: Option<f64>,
    /// The compare-and-swaps that failed for each that succeeded, for `cas`.
    pub retries_per_op: Option<f64>,
    /// The writer's rate, for `readers`.
    pub writes_per_sec: Option<f64>,
    /// How many of the samples the CPU quota stalled.
    #[serde(default)]
    pub throttled_samples: usize,
}

impl SweepRow {
    /// Whether its median may be that of a sample which the CPU quota stalled.
    pub(crate) fn is_throttled(&self) -> bool {
        2 * self.throttled_samples >= self.samples.max(1)
    }

    /// Whether it measures the cores, and not the scheduler or the quota.
    pub(crate) fn has_own_cpus(&self) -> bool {
        !self.oversubscribed && !self.is_throttled()
    }

    /// The name of the curve that the point lies on.
    pub(crate) fn series(&self) -> String {
        let lock = self.lock.as_ref().map_or(String::new(), |lock| format!(" {lock}"));
        let wait = self.wait.as_ref().map_or(String::new(), |wait| format!(" with {wait}"));
        format!("{}{lock}{wait}", self.workload)
    }
}

/// The rows of each series, by its name.
pub(super) fn by_series(rows: &[SweepRow]) -> IndexMap<String, Vec<&SweepRow>> {
    let mut series = IndexMap::<_, Vec<_>>::new();
    for row in rows {
        series.entry(row.series()).or_default().push(row);
    }
    series
}

impl SweepResults {
    pub(crate) fn series(&self) -> IndexMap<String, Vec<&SweepRow>> {
        by_series(&self.rows)
    }
}
