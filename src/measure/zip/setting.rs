//! What each scenario means for a zip.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use crate::measure::harness::scenario::Scenario;
use crate::wait::{AnyWait, Cancel, WaitStrategy};

impl Scenario {
    /// Beside busy neighbours a sample must span many time slices.
    pub(super) fn sample_time(self) -> Duration {
        Duration::from_millis(match self {
            Self::Dedicated | Self::Unpinned => 5,
            Self::SameCpu | Self::SlowPeer => 12,
            Self::BusyNeighbours => 40,
        })
    }

    /// The default for each of so many `rows`. A run of few rows takes more, so that it outlasts a short
    /// move of the CPUs, and has a floor in common with the next run.
    pub(super) fn most_samples(self, rows: usize) -> usize {
        if self == Self::Dedicated { (101 / rows).max(31) } else { 15 }
    }
}

/// A scenario with a CPU for each thread.
pub(super) struct Setting {
    pub(super) scenario: Scenario,
    pub(super) cpus: Vec<usize>,
    /// B's work before each turn, in `slow-peer`.
    pub(super) work: Option<Duration>,
}

/// A strategy that computes between the end of each wait and the turn that follows it.
pub(super) struct Working {
    pub(super) inner: AnyWait,
    pub(super) work: Duration,
    pub(super) stop: Cancel,
    /// Counts the turns whose work was finished.
    pub(super) turns: Arc<AtomicU64>,
}

impl WaitStrategy for Working {
    const NAME: &'static str = "working";

    fn wait(&self, ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        let outcome = self.inner.wait(ready, deadline);
        let start = Instant::now();
        while start.elapsed() < self.work && !self.stop.is_cancelled() {}
        // Relaxed: it is read after this thread has reported through a channel.
        self.turns.fetch_add((start.elapsed() >= self.work).into(), Relaxed);
        outcome
    }

    fn notify(&self) {
        self.inner.notify();
    }

    fn notify_one(&self) {
        self.inner.notify_one();
    }

    fn another(&self) -> Option<Self> {
        let inner = self.inner.another()?;
        Some(Self { inner, work: self.work, stop: self.stop.clone(), turns: self.turns.clone() })
    }
}
