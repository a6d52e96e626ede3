//! What a measurement of caches and memory finds.

use serde::{Deserialize, Serialize};

use crate::measure::Estimate;
use crate::named::named_enum;

named_enum! {
    /// The pages to ask the kernel for.
    pub enum PageSize as "page size" {
        /// Transparent huge pages, in which a load seldom has to walk the page tables.
        Huge = "huge",
        /// The ordinary ones.
        Small = "small",
    }
}

named_enum! {
    /// What a thread does to its memory.
    pub enum MemoryKernel as "kernel" {
        /// Adds up every word.
        Read = "read",
        /// Stores to every word.
        Write = "write",
        /// Copies one half to the other. A byte counts once as it is read, and once as it is written.
        Copy = "copy",
    }
}

/// The figures of a [`MemoryExperiment`](super::MemoryExperiment).
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MemoryResults {
    /// The CPU whose latency was measured; `None` if threads could not be pinned.
    pub cpu: Option<usize>,
    /// The sizes that the system claims for that CPU's data caches, from the first level on.
    pub cache_bytes: Vec<u64>,
    /// The memory that the process could have taken, if the system says.
    pub available_bytes: Option<u64>,
    /// The most that the run planned to hold at once.
    pub used_bytes: u64,
    /// The latency at the largest size in the first kind of page, if that is well past the last cache.
    pub memory_ns: Option<Estimate>,
    /// The latency of waking a thread that has slept on a futex for 1 ms. Only a whole report has it, from its `wake`.
    pub wake_up_ns: Option<Estimate>,
    /// The steps in the latency, for each kind of page and in order of size.
    pub steps: Vec<LatencyStep>,
    /// The latency, for each kind of page and in order of size.
    #[serde(rename = "results")]
    pub rows: Vec<LatencyRow>,
    /// The bandwidth, for each kind of page, count of threads and kernel.
    pub bandwidth: Vec<BandwidthRow>,
    /// The latency of a load from memory, as other threads read more and more.
    pub loaded: Vec<LoadedRow>,
    /// The CPUs of `hand_off`.
    pub hand_off_cpus: Option<[usize; 2]>,
    /// The time of a hand-off, likewise. With no CPU to spare it has only the row without load.
    pub hand_off: Vec<LoadedRow>,
    /// From each NUMA node's CPUs to each one's memory, where there are several.
    pub nodes: Vec<NodeRow>,
}

/// Dependent loads at random in one size of memory.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LatencyRow {
    /// The size.
    pub bytes: u64,
    /// The time of one load.
    pub ns: Estimate,
    /// The pages that were asked for.
    pub pages: PageSize,
    /// The share of the memory that the kernel put in huge pages, if it says. All sizes use one mapping.
    pub huge_share: Option<f64>,
}

/// A range of sizes with much the same latency, after which it rises.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LatencyStep {
    /// The largest size whose latency is nearer to this step's than to the next.
    pub bytes: u64,
    /// The latency in the middle of the step.
    pub ns: Estimate,
    /// The level, from 1, of the first cache that is claimed to hold the middle of the step.
    pub level: Option<usize>,
    /// The pages that were asked for.
    pub pages: PageSize,
}

/// One kernel on some threads, each in memory of its own.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BandwidthRow {
    /// The kernel.
    pub kernel: MemoryKernel,
    /// How many threads ran it.
    pub threads: usize,
    /// What they read and wrote together, in 10⁹ bytes a second. A line that the processor fetches only to
    /// write it does not count as read.
    pub gb_per_sec: Estimate,
    /// Each thread's CPU; empty if they could not be pinned.
    pub cpus: Vec<usize>,
    /// The size that they shared out.
    pub bytes: u64,
    /// Whether each thread's share is well past its caches, so that the figure is memory's.
    pub past_caches: bool,
    /// The form of the kernel that was fastest, such as `AVX2, streaming stores`.
    pub form: String,
    /// The pages that were asked for.
    pub pages: PageSize,
    /// The least share of the memory that the kernel put in huge pages, if it says.
    pub huge_share: Option<f64>,
    /// Whether all that was read and written had the right checksum.
    pub verified: bool,
}

/// A latency while other threads read memory.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LoadedRow {
    /// How many other threads there were.
    pub threads: usize,
    /// The share of their top speed that they aimed at, from 0 to 1.
    pub load: f64,
    /// What they did read, in 10⁹ bytes a second.
    pub gb_per_sec: Estimate,
    /// The latency.
    pub ns: Estimate,
}

/// One NUMA node's CPUs, using one node's memory.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct NodeRow {
    /// The node of the CPUs.
    pub from: usize,
    /// The node of the memory.
    pub to: usize,
    /// The time of one dependent load.
    pub ns: Estimate,
    /// How many threads read: one for each of the node's CPUs, within the CPU quota.
    pub threads: usize,
    /// What they read together, in 10⁹ bytes a second.
    pub gb_per_sec: Estimate,
    /// The share of the pages that was found on `to` afterwards.
    pub home_share: f64,
}
