//! What the auction benchmark finds.

use serde::{Deserialize, Serialize};

use crate::measure::{Estimate, Percentiles};

/// The figures of an [`AuctionExperiment`](super::AuctionExperiment).
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct AuctionResults {
    /// The bidder's CPU and the worker's.
    pub cpus: Vec<usize>,
    /// Whether both were pinned.
    pub pinned: bool,
    /// The bids in a batch.
    pub batch: usize,
    /// One bid in this many was accepted.
    pub accept_every: u64,
    /// The rate at which bids were offered while `verdict_us` was measured.
    pub offered_per_sec: u64,
    /// The median throughput.
    pub per_sec: BidRates,
    /// Microseconds from when a bid was due to be sent until its bidder had the verdict.
    pub verdict_us: VerdictLatency,
    /// The same at each offered rate, in the order given. The first is `verdict_us`.
    #[serde(default)]
    pub ladder: Vec<Rung>,
    /// The worker's wait strategy, unless it blocked.
    #[serde(default)]
    pub wait: Option<String>,
    /// Microseconds from a deadline until the poster's final call.
    pub timer_late_us: TimerLateness,
    /// The throughput with its intervals: a row for each field of `per_sec`.
    #[serde(rename = "results")]
    pub rows: Vec<AuctionRow>,
}

/// Bids a second.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BidRates {
    /// Submitted one by one, judged and posted.
    pub bids: f64,
    /// Submitted in batches, judged and posted.
    pub batched_bids: f64,
    /// The same messages, one by one, through a channel of the same size with no clock and no rules.
    pub bare_channel: f64,
}

/// The time to a verdict.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct VerdictLatency {
    /// From the engine.
    pub engine: Percentiles,
    /// From a thread that only answers each message on its own one-place channel.
    pub bare_channel: Percentiles,
}

/// The time to a verdict at one offered rate.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Rung {
    /// The bids a second that were due.
    pub offered_per_sec: u64,
    /// The verdicts a second that one bidder got from the engine, in a typical sample.
    pub achieved_per_sec: f64,
    /// Whether that is 95% of the offered rate. If not, the latency depends on the sample's length.
    pub keeps_up: bool,
    /// Microseconds from when a bid was due to be sent until its bidder had the verdict.
    pub verdict_us: VerdictLatency,
}

/// How late timers fire.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TimerLateness {
    /// In [`TimerMode::Precise`](crate::auction::TimerMode::Precise).
    pub precise: Percentiles,
    /// In [`TimerMode::Sleeping`](crate::auction::TimerMode::Sleeping).
    pub sleeping: Percentiles,
    /// The return of `recv_deadline` on an empty channel.
    pub bare_channel: Percentiles,
}

/// The throughput of one path.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct AuctionRow {
    /// `bids`, `batched_bids` or `bare_channel`.
    pub path: String,
    /// The wall time over the bids.
    pub ns_per_bid: Estimate,
    /// Its throughput over the bare channel's, in samples of the same round.
    pub speed_ratio: Estimate,
}
