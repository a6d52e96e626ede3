//! Times each wait and counts its polls. A clock read costs about as much as a hand-off, so this
//! runs in a pass of its own.

use std::cell::RefCell;
use std::time::{Duration, Instant};

use super::latency::{Latencies, Percentiles};
use crate::wait::{AnyWait, WaitStrategy};

/// The waits of one or more threads.
#[derive(Default)]
pub(crate) struct Meter {
    waits: Latencies,
    polls: u64,
    /// The latest wait. It is recorded during the next one, when the peer is not kept waiting by it.
    unrecorded: Option<Duration>,
}

thread_local! {
    static METER: RefCell<Option<Meter>> = const { RefCell::new(None) };
}

impl Meter {
    /// Takes what the calling thread has recorded, if anything.
    pub(crate) fn take() -> Option<Self> {
        let mut meter = METER.take()?;
        meter.catch_up();
        Some(meter)
    }

    /// Records a call that may block as one wait of the calling thread, without polls.
    pub(crate) fn time(call: impl FnOnce()) {
        let start = Instant::now();
        call();
        Self::record(start.elapsed());
    }

    /// Records one wait of the calling thread, without polls.
    pub(crate) fn record(waited: Duration) {
        METER.with_borrow_mut(|meter| meter.get_or_insert_default().waits.record(waited));
    }

    fn catch_up(&mut self) {
        if let Some(waited) = self.unrecorded.take() {
            self.waits.record(waited);
        }
    }

    pub(crate) fn sum<'a>(meters: impl IntoIterator<Item = &'a Self>) -> Self {
        meters.into_iter().fold(Self::default(), |mut sum, meter| {
            sum.waits.merge(&meter.waits);
            sum.polls += meter.polls;
            sum
        })
    }

    pub(crate) fn polls_per_wait(&self) -> Option<f64> {
        (self.polls > 0).then(|| self.polls as f64 / self.waits.len() as f64)
    }

    pub(crate) fn wait_nanos(self) -> Option<Percentiles> {
        self.waits.percentiles(Duration::from_nanos(1))
    }
}

/// A strategy that records its waits in the waiting thread's [`Meter`].
pub(crate) struct Metered(pub(crate) AnyWait);

impl WaitStrategy for Metered {
    const NAME: &'static str = "metered";

    fn wait(&self, mut ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        METER.with_borrow_mut(|meter| meter.get_or_insert_default().catch_up());
        let start = Instant::now();
        let mut polls = 0;
        let counted = || {
            polls += 1;
            ready()
        };
        let outcome = self.0.wait(counted, deadline);
        let waited = start.elapsed();
        METER.with_borrow_mut(|meter| {
            let meter = meter.get_or_insert_default();
            meter.unrecorded = Some(waited);
            meter.polls += polls;
        });
        outcome
    }

    fn notify(&self) {
        self.0.notify();
    }

    fn notify_one(&self) {
        self.0.notify_one();
    }

    fn another(&self) -> Option<Self> {
        self.0.another().map(Self)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::{Arc, Mutex};

    use super::*;
    use crate::sync::lock;

    /// Notes each notification, with the number of the place that got it.
    struct Logged(usize, Arc<Mutex<Vec<(usize, &'static str)>>>);

    impl WaitStrategy for Logged {
        const NAME: &'static str = "logged";

        fn wait(&self, mut ready: impl FnMut() -> bool, _: Option<Instant>) -> bool {
            ready()
        }

        fn notify(&self) {
            lock(&self.1).push((self.0, "all"));
        }

        fn notify_one(&self) {
            lock(&self.1).push((self.0, "one"));
        }

        fn another(&self) -> Option<Self> {
            Some(Self(self.0 + 1, self.1.clone()))
        }
    }

    #[test]
    fn a_metered_strategy_still_wakes_one_waiter_and_has_further_places() {
        let log = Arc::default();
        let first = Metered(AnyWait::new(Logged(0, Arc::clone(&log))));
        let second = first.another().unwrap();
        first.notify_one();
        second.notify();
        assert_eq!(*lock(&log), [(0, "one"), (1, "all")]);
        assert!(second.wait(|| true, None));
        assert_eq!(Meter::take().unwrap().polls_per_wait(), Some(1.0));
    }
}
