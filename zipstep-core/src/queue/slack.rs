//! Keeps the two ends of a busy queue from working on the same cache line.
//!
//! An end that catches up with the other in mid-stream lets it get ahead again before it looks. Looking
//! at once would take the line that the other end is writing, for every value. It stands back in proportion
//! to the run of values that it has just had. In a stream the runs then grow. In an exchange of requests
//! and answers they cannot, and the peer needs that time for the run's answers anyway.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use crate::wait::Pace;

/// An end stands back this long for each value of its run after the first.
const NANOS_A_VALUE: f64 = 6.0;
/// It counts no more than this many, or half of the capacity.
const LONGEST_RUN: usize = 160;

pub(super) struct Slack {
    /// The end's count when it last had to wait. Relaxed: it only steers, and pairs with nothing.
    run_began: AtomicUsize,
    longest_run: usize,
}

impl Slack {
    pub(super) fn new(capacity: Option<usize>) -> Self {
        let longest_run = capacity.map_or(LONGEST_RUN, |capacity| LONGEST_RUN.min(capacity / 2));
        Self { run_began: AtomicUsize::new(0), longest_run }
    }

    /// For an end that has to wait at this count.
    pub(super) fn stand_back(&self, count: usize) {
        let run = count.wrapping_sub(self.run_began.load(Relaxed)).min(self.longest_run);
        self.run_began.store(count, Relaxed);
        if run > 1 {
            Pace::from_nanos((run - 1) as f64 * NANOS_A_VALUE).delay();
        }
    }
}
