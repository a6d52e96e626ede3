//! The spin after which sleeping would have been cheaper.

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::loops::relay::{Schedule, Sender, Waiter};
use super::stats::median;
use super::strategy::Strategy;
use super::team::Team;
use crate::Result;
use crate::wait::Futex;

/// Long enough for the waiter's CPU to go idle.
const GAP_NANOS: u64 = 1_000_000;
const SAMPLES: usize = 7;
const EVENTS_A_SAMPLE: u64 = 16;

/// The CPU time that one sleep and its wake-up cost both threads. A spin that lasts longer costs more.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BreakEven {
    /// The CPU time that a `futex` waiter uses for an event.
    pub waiter_ns: f64,
    /// What the call that wakes it costs the sender.
    pub notify_ns: f64,
    /// The gap between those events.
    pub gap_ns: f64,
    /// How many events the two figures are from.
    pub events: usize,
    /// The sender's CPU and the waiter's.
    pub cpus: Vec<usize>,
}

impl BreakEven {
    /// Measures it between the team's first two threads, in about a tenth of a second.
    /// `None` if the machine is too loaded to pass an event, or counts CPU time too coarsely.
    pub(crate) fn measure(team: &Team) -> Result<Option<Self>> {
        if crate::machine::os::is_thread_time_coarse() {
            return Ok(None);
        }
        let times = (0..=EVENTS_A_SAMPLE).map(|event| event * GAP_NANOS).collect();
        let schedule = Arc::new(Schedule { times, lead_in: 1 });
        let waiter = Arc::new(Futex::default());
        let sender = if team.is_crowded([0, 1]) { Sender::Punctual } else { Sender::Spinning };
        let mut waits = Vec::new();
        let mut notifies = Vec::new();
        for _ in 0..SAMPLES {
            if let Some(sample) = waiter.relay(team, &schedule, sender)? {
                waits.push(sample.cpu_time.as_nanos() as f64 / sample.events.len() as f64);
                notifies.extend(sample.events.iter().map(|event| event.notify as f64));
            }
        }
        let events = notifies.len();
        Ok(median(waits).zip(median(notifies)).map(|(waiter_ns, notify_ns)| Self {
            waiter_ns,
            notify_ns,
            gap_ns: GAP_NANOS as f64,
            events,
            cpus: team.cpus()[..2].to_vec(),
        }))
    }

    /// The spin for these strategies. It is measured only if one of them takes it.
    pub(crate) fn spin_for<'a>(
        waits: impl IntoIterator<Item = &'a Strategy>,
        team: &Team,
    ) -> Result<Option<Duration>> {
        if team.len() < 2 || !waits.into_iter().any(|wait| wait.factory.takes_spin) {
            return Ok(None);
        }
        Ok(Self::measure(team)?.map(|found| found.spin()))
    }

    /// The sum of both threads' costs.
    pub fn spin(&self) -> Duration {
        Duration::from_nanos((self.waiter_ns + self.notify_ns) as u64)
    }
}
