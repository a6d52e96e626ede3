//! What a look for interruptions finds.

use serde::{Deserialize, Serialize};

use crate::machine::Relation;
use crate::measure::{Estimate, Tail};

/// The CPUs of a [`JitterExperiment`](super::JitterExperiment).
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct JitterResults {
    /// Two readings of the clock that lie further apart than this have a gap between them.
    pub threshold_ns: f64,
    /// The two CPUs to spin on. Of those that lost about as little as any, they are the nearest two
    /// cores of the fastest kind.
    pub quietest_pair: Option<[usize; 2]>,
    /// What those two share.
    #[serde(default)]
    pub quietest_relation: Option<Relation>,
    /// One row for each CPU, in order of id.
    #[serde(rename = "results")]
    pub rows: Vec<JitterRow>,
}

/// What a spinning thread lost on one CPU.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct JitterRow {
    /// The CPU.
    pub cpu: usize,
    /// How long it was watched.
    pub seconds: f64,
    /// The share of that time in gaps, from 0 to 1.
    pub lost_share: f64,
    /// That share in each tenth of the run: their median, and its interval.
    pub lost_share_by_tenth: Option<Estimate>,
    /// How many gaps there were.
    pub gaps: u64,
    /// Their lengths, if there were any.
    pub gap_ns: Option<Tail>,
    /// The longest, or 0.
    pub longest_ns: f64,
    /// Whether the CPU quota stalled the thread, so that some gaps are not the CPU's.
    #[serde(default)]
    pub throttled: bool,
}
