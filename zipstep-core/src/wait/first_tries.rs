//! Holds a race's time-out back until each alternative's thread has had one try.
//!
//! Otherwise, on busy CPUs, a time-out would win only because a thread had not yet run, although its value had
//! been there all along.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::time::{Duration, Instant};

use super::{Futex, Limit, Stopped, WaitStrategy};
use crate::sync::{AtomicBool, Mutex, lock};

/// How long a thread that has started gets to reach its first blocking call: a few time slices. One that takes
/// longer is doing other work, and nobody waits for that.
const GRACE: Duration = Duration::from_millis(10);

#[derive(Debug)]
pub(crate) struct FirstTries {
    /// How many threads have yet to start, and when the latest did.
    starts: Mutex<(usize, Instant)>,
    /// For each alternative. The Release pairs with the Acquire in `wait`, which then sees any claim that it made.
    has_tried: Box<[AtomicBool]>,
    changed: Arc<Futex>,
}

impl FirstTries {
    pub(crate) fn new(alternatives: usize) -> Self {
        let has_tried = (0..alternatives).map(|_| AtomicBool::new(false)).collect();
        Self { starts: Mutex::new((alternatives, Instant::now())), has_tried, changed: Arc::default() }
    }

    /// It wakes nobody, since a thread that it woke could take the caller's CPU just before its try.
    pub(crate) fn record_start(&self) {
        let mut starts = lock(&self.starts);
        *starts = (starts.0 - 1, Instant::now());
    }

    /// The alternative has found that it must wait, or has ended.
    pub(crate) fn record_try(&self, index: usize) {
        if let Some(has_tried) = self.has_tried.get(index).filter(|has_tried| !has_tried.load(Acquire)) {
            has_tried.store(true, Release);
            self.changed.notify();
        }
    }

    /// Waits until all have tried, or their grace is over. It fails only if `limit` is cancelled.
    pub(crate) fn wait(&self, limit: &Limit) -> Result<(), Stopped> {
        let limit = limit.outside_race();
        let all_have_tried = || self.has_tried.iter().all(|has_tried| has_tried.load(Acquire));
        loop {
            let (unstarted, latest_start) = *lock(&self.starts);
            let next_look = if unstarted == 0 { latest_start } else { Instant::now() } + GRACE;
            match limit.with_deadline(Some(next_look)).wait_until(&self.changed, all_have_tried) {
                Err(Stopped::TimedOut) if unstarted > 0 => {}
                Err(Stopped::TimedOut) => return Ok(()),
                waited => return waited,
            }
        }
    }
}
