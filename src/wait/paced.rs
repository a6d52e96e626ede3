//! Holds back the first poll until the answer is likely to be there.

use std::sync::OnceLock;
use std::time::{Duration, Instant};

use super::{Pause, WaitStrategy};
use crate::machine::hint;

/// A delay of up to a few hundred nanoseconds, spent in a counted loop without reading a clock.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Pace {
    pub(super) steps: u32,
}

impl Pace {
    /// No delay.
    pub const NONE: Self = Self { steps: 0 };

    /// The pace that lasts about `delay` on this machine.
    pub fn new(delay: Duration) -> Self {
        Self::from_nanos(delay.as_nanos() as f64)
    }

    pub(crate) fn from_nanos(nanos: f64) -> Self {
        Self { steps: (nanos / nanos_per_step()).round() as u32 }
    }

    pub(crate) fn as_nanos(self) -> f64 {
        f64::from(self.steps) * nanos_per_step()
    }

    /// Spends the delay. Instructions on either side do not overlap it.
    #[inline(always)]
    pub fn delay(self) {
        if self.steps > 0 {
            hint::stop_speculation();
            hint::idle(self.steps);
            hint::stop_speculation();
        }
    }
}

fn nanos_per_step() -> f64 {
    // Brief, because the first call can come in the middle of a wait.
    const STEPS: u32 = 20_000;
    static NANOS: OnceLock<f64> = OnceLock::new();
    let time = |_| {
        let start = Instant::now();
        hint::idle(STEPS);
        start.elapsed().as_nanos().max(1) as f64 / f64::from(STEPS)
    };
    *NANOS.get_or_init(|| (0..5).map(time).fold(f64::INFINITY, f64::min))
}

/// Waits out a calibrated delay, then polls like [`Pause`].
///
/// Use it for a steady exchange between dedicated cores. A poll that comes too soon takes the cache
/// line from the thread about to write it; one that comes just in time is the only transfer. The
/// best delay belongs to the pair of CPUs and to the program: `zipstep zip` finds it and reports it
/// as `pace_ns`. The default has no delay.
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
        if self.pace != Pace::NONE {
            // The peer's turn begins when it can see our last store, so the delay begins there too.
            hint::drain_stores();
            self.pace.delay();
        }
        Pause.wait(ready, deadline)
    }

    fn with_pace(pace: Pace) -> Option<Self> {
        Some(Self::new(pace))
    }
}
