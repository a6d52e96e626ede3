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
    /// The sender's CPU and the waiter's. In `unpinned`, all that they were allowed.
    pub cpus: Vec<usize>,
    /// What they share.
    pub relation: Relation,
    /// Whether both threads were pinned.
    pub pinned: bool,
    /// From each event's scheduled time until the waiter saw it; in `unpinned`, from the sender's store.
    /// It includes one clock read.
    pub latency_ns: Tail,
    /// The median of the rounds' median latencies, with its interval.
    pub median_ns: Estimate,
    /// From each event's scheduled time until the sender published it. But for `unpinned`, the latency
    /// includes it.
    pub sender_late_ns: Tail,
    /// Whether the sender slept until each event's time, as it does in all but `dedicated`.
    pub sender_sleeps: bool,
    /// The waiter's CPU time over the wall time, from 0 to 1. In `dedicated` and `unpinned`, time that was
    /// taken from a waiter that was awake counts as its own, where the system counts its sleeps.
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
    /// The share of each round in which the waiter wanted a CPU, whether or not it had one.
    #[serde(default)]
    pub awake_share_samples: Vec<f64>,
}

impl WakeRow {
    /// Whether the two rows waited for the same events under the same conditions.
    pub(crate) fn is_rival_of(&self, other: &Self) -> bool {
        (self.scenario, self.arrivals, self.gap_ns) == (other.scenario, other.arrivals, other.gap_ns)
    }
}

#[cfg(test)]
impl WakeRow {
    /// A row of nine rounds, 1 ms apart, with noise of up to 8% that differs by name.
    pub(crate) fn example(wait: &str, nanos: f64, share: f64) -> Self {
        let noisy = |value: f64| -> Vec<f64> {
            (0..9).map(|round| value * (0.96 + (round * wait.len() % 9) as f64 / 100.0)).collect()
        };
        Self {
            wait: wait.into(),
            arrivals: Arrivals::Steady,
            gap_ns: 1e6,
            scenario: Scenario::Dedicated,
            cpus: vec![0, 1],
            relation: Relation::Unknown,
            pinned: true,
            latency_ns: Tail { p50: Some(nanos), ..Tail::default() },
            median_ns: Estimate::exact(nanos),
            sender_late_ns: Tail::default(),
            sender_sleeps: false,
            waiter_cpu_share: share,
            notify_ns: 0.0,
            keeps_up: true,
            spin_ns: None,
            rust: format!("{wait};"),
            verified: true,
            samples_ns: noisy(nanos.max(1.0)),
            cpu_share_samples: noisy(share),
            awake_share_samples: vec![share; 9],
        }
    }
}
