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
    /// One row of requests and answers for each site that passes values, and each strategy.
    #[serde(default, rename = "request_results")]
    pub request_rows: Vec<SiteRow>,
}

impl SiteResults {
    pub(crate) fn all_rows(&self) -> impl Iterator<Item = &SiteRow> {
        self.rows.iter().chain(&self.request_rows)
    }
}

/// One site with one strategy, beside its peer.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SiteRow {
    /// The site.
    pub site: Site,
    /// The wait strategy's name, unless the site never waits.
    pub wait: Option<String>,
    /// In a row of requests, how many are sent through one site before their answers are read from another.
    #[serde(default)]
    pub requests: Option<usize>,
    /// The wall time over the operations of one thread: a value passed, a turn in a critical section, or
    /// a round of `requests` and all their answers.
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
    /// The same for the peer.
    #[serde(default)]
    pub peer_cpu_share: Option<f64>,
    /// How often each of the site's threads gave up its CPU to wait, in a typical sample. It is known
    /// where the system counts voluntary context switches.
    #[serde(default)]
    pub sleeps_per_sec: Option<f64>,
    /// The same for the peer.
    #[serde(default)]
    pub peer_sleeps_per_sec: Option<f64>,
    /// How many samples were taken.
    pub samples: usize,
    /// Whether every value arrived once and in order, and no update was lost.
    pub verified: bool,
}

impl SiteRow {
    pub(crate) fn label(&self) -> String {
        label(self.site, self.wait.as_deref(), self.requests)
    }
}

/// "word with futex", or "word with futex (1 request at a time)".
pub(super) fn label(site: Site, wait: Option<&str>, requests: Option<usize>) -> String {
    let name = wait.map_or(site.to_string(), |wait| format!("{site} with {wait}"));
    match requests {
        None => name,
        Some(1) => format!("{name} (1 request at a time)"),
        Some(count) => format!("{name} ({count} requests at a time)"),
    }
}
