//! Sleeps until just before the next event is due, then spins.

use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, MutexGuard};
use std::time::{Duration, Instant};

use crossbeam_utils::CachePadded;

use super::deadline::{earlier, spin_briefly};
use super::rhythm::{Forecast, Rhythm};
use super::stage::Stage;
use super::{Futex, WaitStrategy};
use crate::sync::MODEL_CHECKING;

/// Learns the rhythm of events from its own waits, sleeps until just before the next is due, then spins.
///
/// Use it for one waiter whose events come at a steady rate, such as frames or audio buffers. It
/// then answers as soon as a spinner, for a few percent of a CPU. How early to wake it learns from
/// how late its sleeps are, so it needs no change to the thread's timer slack. It sleeps like
/// [`Futex`], so an early event wakes it, and without a rhythm it is no different. Gaps too short
/// to sleep in it spins through.
#[derive(Debug)]
pub struct Predictive {
    origin: Instant,
    /// Waiters write this, so it stays off the line that every notifier reads.
    learnt: CachePadded<Learnt>,
    sleepers: Futex,
}

#[derive(Debug, Default)]
struct Learnt {
    rhythm: Mutex<Rhythm>,
    /// When the last wait ended, or 0. The next wait learns from it, when nobody is kept waiting by
    /// that. Relaxed: it only steers, and pairs with nothing.
    unlearnt_event: AtomicI64,
    /// On a CPU shared with the sender, no event can come during a spin.
    spinning: Stage<2>,
}

impl Default for Predictive {
    fn default() -> Self {
        Self { origin: Instant::now(), learnt: CachePadded::default(), sleepers: Futex::default() }
    }
}

impl Predictive {
    fn now(&self) -> i64 {
        self.origin.elapsed().as_nanos() as i64
    }

    fn instant(&self, nanos: i64) -> Option<Instant> {
        self.origin.checked_add(Duration::from_nanos(nanos.max(0).unsigned_abs()))
    }

    /// `None` while another waiter has it: a lesson is not worth a wait.
    fn rhythm(&self) -> Option<MutexGuard<'_, Rhythm>> {
        self.learnt.rhythm.try_lock().ok()
    }

    fn forecast(&self) -> Option<Forecast> {
        let mut rhythm = self.rhythm()?;
        let event = self.learnt.unlearnt_event.swap(0, Relaxed);
        if event != 0 {
            rhythm.note_event(event);
        }
        rhythm.forecast(self.now())
    }

    /// Returns when the event was seen, if that was before it was overdue and before the deadline.
    fn follow(
        &self,
        forecast: Forecast,
        ready: &mut impl FnMut() -> bool,
        deadline: Option<Instant>,
    ) -> Option<i64> {
        if let Some(alarm) = forecast.alarm {
            let is_ready = self.sleepers.block(&mut *ready, earlier(self.instant(alarm), deadline));
            let woken = self.now();
            if woken > alarm
                && let Some(mut rhythm) = self.rhythm()
            {
                rhythm.note_sleep(woken - alarm);
            }
            if is_ready {
                return Some(woken);
            }
        }
        let mut now = self.now();
        while deadline.is_none_or(|deadline| self.instant(now) < Some(deadline)) {
            if spin_briefly(ready) {
                self.learnt.spinning.hit();
                // A few polls old, which is near enough, and spares the caller a clock read.
                return Some(now);
            }
            now = self.now();
            if now > forecast.overdue {
                self.learnt.spinning.miss();
                break;
            }
        }
        None
    }

    fn wait_longer(&self, mut ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        let forecast = self.forecast().filter(|_| self.learnt.spinning.is_due());
        let seen = forecast.and_then(|forecast| self.follow(forecast, &mut ready, deadline));
        let seen = seen.or_else(|| self.sleepers.block(ready, deadline).then(|| self.now()));
        self.learnt.unlearnt_event.store(seen.unwrap_or(0), Relaxed);
        seen.is_some()
    }
}

impl WaitStrategy for Predictive {
    const NAME: &'static str = "predictive";

    #[inline]
    fn wait(&self, mut ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        if MODEL_CHECKING {
            // Loom has no clock. A timed sleep and a spin only repeat these steps.
            return self.sleepers.wait(ready, deadline);
        }
        ready() || self.wait_longer(ready, deadline)
    }

    #[inline]
    fn notify(&self) {
        self.sleepers.notify();
    }
}
