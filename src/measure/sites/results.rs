//! What pricing the sites finds.

use serde::{Deserialize, Serialize};

use crate::measure::{Estimate, Site};

/// The rows of a [`SiteExperiment`](super::SiteExperiment).
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SiteResults {
    /// The producer's CPU and the consumer's.
    pub cpus: Vec<usize>,
    /// Whether both were pinned.
    pub pinned: bool,
    /// One row for each site and strategy.
    #[serde(rename = "results")]
    pub rows: Vec<SiteRow>,
}

/// One site with one strategy, beside its peer.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SiteRow {
    /// The site.
    pub site: Site,
    /// The wait strategy's name, unless the site never waits.
    pub wait: Option<String>,
    /// The wall time over the operations of one thread: a value passed, or a turn in a critical section.
    pub ns_per_op: Estimate,
    /// The nearest equivalent.
    pub peer: String,
    /// The peer's time for the same work.
    pub peer_ns_per_op: Estimate,
    /// The median of each sample's time over the peer's beside it.
    pub peer_ratio: f64,
    /// The 95% interval of that median.
    pub peer_ratio_interval: [f64; 2],
    /// For a site around a critical section, Jain's index over the two threads' turns while both
    /// competed: 1 is even, and 0.5 means that one had them all.
    #[serde(default)]
    pub fairness: Option<f64>,
    /// The same for the peer.
    #[serde(default)]
    pub peer_fairness: Option<f64>,
    /// The mean number of turns that one thread took there before the other got in.
    #[serde(default)]
    pub turns_in_a_row: Option<f64>,
    /// The same for the peer.
    #[serde(default)]
    pub peer_turns_in_a_row: Option<f64>,
    /// The share of a CPU that each of the site's threads used, in a typical sample.
    #[serde(default)]
    pub cpu_share: Option<f64>,
    /// The same for the peer. It is the lower where the peer sleeps and the site spins.
    #[serde(default)]
    pub peer_cpu_share: Option<f64>,
    /// How many samples were taken.
    pub samples: usize,
    /// Whether every value arrived once and in order, and no update was lost.
    pub verified: bool,
}

impl SiteRow {
    pub(crate) fn label(&self) -> String {
        self.wait.as_ref().map_or(self.site.to_string(), |wait| format!("{} with {wait}", self.site))
    }
}
