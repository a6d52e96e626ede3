//! What a wake-up experiment finds.

use serde::{Deserialize, Serialize};

use super::arrivals::Arrivals;
use crate::machine::Relation;
use crate::measure::{Estimate, Scenario, Tail};

/// One strategy at one gap, with one pattern of arrivals, in one scenario.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct WakeRow {
    /// The wait strategy's name.
    pub wait: String,
    /// The pattern of the gaps.
    pub arrivals: Arrivals,
    /// The mean gap between events.
    pub gap_ns: f64,
    /// The scenario.
    pub scenario: Scenario,
    /// The sender's CPU and the waiter's.
    pub cpus: Vec<usize>,
    /// What they share.
    pub relation: Relation,
    /// Whether both threads were pinned.
    pub pinned: bool,
    /// From each event's scheduled time until the waiter saw it. It includes one clock read.
    pub latency_ns: Tail,
    /// The median of the rounds' median latencies, with its interval.
    pub median_ns: Estimate,
    /// The part of the latency that passed before the sender published the event.
    pub sender_late_ns: Tail,
    /// Whether the sender slept until each event's time, because it shared its CPU.
    pub sender_sleeps: bool,
    /// The waiter's CPU time over the wall time, from 0 to 1.
    pub waiter_cpu_share: f64,
    /// What publishing an event and notifying cost the sender: the mean in a typical round.
    pub notify_ns: f64,
    /// False if the backlog kept growing in most rounds. The latency then depends on their length.
    pub keeps_up: bool,
    /// The time that it spins for, for a strategy that takes one.
    pub spin_ns: Option<f64>,
    /// The line of Rust that constructs the strategy as it was measured.
    pub rust: String,
    /// Whether each event was taken once and in order, by the number that it carried.
    pub verified: bool,
    /// Each round's median latency.
    pub samples_ns: Vec<f64>,
    /// Each round's CPU share.
    pub cpu_share_samples: Vec<f64>,
}

impl WakeRow {
    /// Whether the two rows waited for the same events under the same conditions.
    pub(crate) fn is_rival_of(&self, other: &Self) -> bool {
        (self.scenario, self.arrivals, self.gap_ns) == (other.scenario, other.arrivals, other.gap_ns)
    }
}
