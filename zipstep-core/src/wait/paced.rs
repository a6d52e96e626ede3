//! Delays the first poll until the condition is likely to hold.

use std::time::Instant;

use super::WaitStrategy;
use super::deadline::spin_until;
use super::pace::{Pace, Polling};
use crate::sync::spin_loop;
use crate::sys::hint;

/// Waits out a calibrated delay, then polls in a tight loop.
///
/// Use it for a steady exchange between dedicated cores. A poll that comes too soon takes the cache
/// line from the thread about to write it; one that comes just in time is the only transfer. The
/// best delay belongs to the pair of CPUs and to the program: `zipstep::measure::calibrate`
/// finds it. The default has no delay, and polls like [`Pause`](super::Pause).
#[derive(Debug, Default)]
pub struct Paced {
    pace: Pace,
}

impl Paced {
    /// A strategy that delays its first poll by `pace`.
    pub fn new(pace: Pace) -> Self {
        Self { pace }
    }
}

impl WaitStrategy for Paced {
    const NAME: &'static str = "paced";

    #[inline(always)]
    fn wait(&self, ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        if self.pace.drains_stores() {
            // The peer cannot start its reply until it sees this thread's last store, so the delay is
            // counted from when that store becomes visible.
            hint::drain_stores();
        }
        self.pace.delay();
        match self.pace.polling {
            Polling::Pause => spin_until(ready, deadline, spin_loop),
            Polling::Barrier => spin_until(ready, deadline, hint::stop_speculation),
            Polling::Bare => spin_until(ready, deadline, || {}),
        }
    }

    fn with_pace(pace: Pace) -> Option<Self> {
        Some(Self::new(pace))
    }
}
