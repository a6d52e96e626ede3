//! Spins for a given time, then blocks.

use std::time::{Duration, Instant};

use super::deadline::{earlier, spin_briefly};
use super::{Futex, Pause, WaitStrategy, deadline_after};
use crate::sync::MODEL_CHECKING;

/// Between the break-evens of bare metal and of a virtual machine.
const UNMEASURED_SPIN: Duration = Duration::from_micros(10);

/// Spins like [`Pause`] for a given time, then blocks like [`Futex`]: what most people write by hand.
///
/// Use it where most waits are short and some are long. Spinning for as long as a sleep costs in CPU
/// time never costs more than twice the better choice; `zipstep wake` reports that time as
/// `break_even_ns`. The default spins for 10 µs. On a CPU shared with the peer the spin is wasted.
#[derive(Debug)]
pub struct Hybrid {
    spin: Duration,
    sleepers: Futex,
}

impl Hybrid {
    /// A strategy that spins for `spin` before it blocks.
    pub fn new(spin: Duration) -> Self {
        Self { spin, sleepers: Futex::default() }
    }

    fn spin(&self, ready: &mut impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        // Loom has no clock, and the spin only repeats a poll.
        if MODEL_CHECKING || self.spin.is_zero() {
            return false;
        }
        // The first polls outlast a quick hand-off, which a clock read would slow down.
        let is_long = self.spin >= Duration::from_micros(10);
        (is_long && spin_briefly(ready)) || Pause.wait(ready, earlier(deadline_after(self.spin), deadline))
    }
}

impl Default for Hybrid {
    fn default() -> Self {
        Self::new(UNMEASURED_SPIN)
    }
}

impl WaitStrategy for Hybrid {
    const NAME: &'static str = "hybrid";

    #[inline]
    fn wait(&self, mut ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        ready() || self.spin(&mut ready, deadline) || self.sleepers.block(ready, deadline)
    }

    #[inline]
    fn notify(&self) {
        self.sleepers.notify();
    }

    #[inline]
    fn notify_one(&self) {
        self.sleepers.notify_one();
    }

    #[inline]
    fn notify_one_fenced(&self) -> bool {
        self.sleepers.notify_one_fenced()
    }

    #[inline]
    fn has_sleepers(&self) -> Option<bool> {
        self.sleepers.has_sleepers()
    }

    fn another(&self) -> Option<Self> {
        Some(Self::new(self.spin))
    }

    fn with_spin(spin: Duration) -> Option<Self> {
        Some(Self::new(spin))
    }
}
