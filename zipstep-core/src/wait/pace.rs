//! A delay too short for a clock, and a way to poll after it.

use std::sync::OnceLock;
use std::time::{Duration, Instant};

use crate::sys::hint;

/// What a waiter does between two polls.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Polling {
    #[default]
    Pause,
    /// It lets the failed poll finish, so that only one is in flight.
    Barrier,
    Bare,
}

/// A delay of up to a few hundred nanoseconds, spent in a counted loop without reading a clock, and
/// a way to poll after it. `zipstep::measure::calibrate` finds the best for two CPUs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Pace {
    pub(super) steps: u32,
    pub(super) polling: Polling,
    /// Whether the delay begins without waiting for the thread's own stores.
    is_hasty: bool,
}

impl Pace {
    /// No delay.
    pub const NONE: Self = Self::of_steps(0);

    /// The pace that lasts about `delay` on this machine.
    pub fn new(delay: Duration) -> Self {
        Self::from_nanos(delay.as_nanos() as f64)
    }

    #[doc(hidden)]
    pub fn from_nanos(nanos: f64) -> Self {
        Self::of_steps((nanos / nanos_per_step()).round() as u32)
    }

    pub(super) const fn of_steps(steps: u32) -> Self {
        Self { steps, polling: Polling::Pause, is_hasty: false }
    }

    /// This delay with each way to begin it and to poll.
    #[doc(hidden)]
    pub fn variants(self) -> impl Iterator<Item = Self> {
        let beginnings = [false, true].into_iter().take(if self.steps == 0 { 1 } else { 2 });
        beginnings.flat_map(move |is_hasty| {
            [Polling::Pause, Polling::Barrier, Polling::Bare].map(|polling| Self {
                polling,
                is_hasty,
                ..self
            })
        })
    }

    /// The same way to poll, after a delay `factor` times as long.
    #[doc(hidden)]
    pub fn scaled(self, factor: f64) -> Self {
        Self { steps: (f64::from(self.steps) * factor).round() as u32, ..self }
    }

    /// The way to poll, as results name it.
    #[doc(hidden)]
    pub fn polling_name(self) -> String {
        let between = ["pause", "barrier", "bare"][self.polling as usize];
        if self.drains_stores() { format!("drain, {between}") } else { between.to_owned() }
    }

    #[inline(always)]
    pub(super) fn drains_stores(self) -> bool {
        self.steps > 0 && !self.is_hasty
    }

    #[doc(hidden)]
    pub fn as_nanos(self) -> f64 {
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
