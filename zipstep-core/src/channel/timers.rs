//! Receivers that deliver the time, or nothing.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::Receiver;
use super::receiver::Source;
use crate::queue::Timer;
use crate::wait::deadline_after;

fn timer(first: Option<Instant>, period: Option<Duration>) -> Receiver<Instant> {
    Receiver(Source::Timer(Arc::new(Timer::new(first, period)), |time| time))
}

/// A receiver that gets one message when `duration` has passed: the time at which it was due. It is never
/// disconnected, and starts no thread.
pub fn after(duration: Duration) -> Receiver<Instant> {
    timer(deadline_after(duration), None)
}

/// Like [`after`], for a message at `when`.
pub fn at(when: Instant) -> Receiver<Instant> {
    timer(Some(when), None)
}

/// A receiver that gets a message every `period`: the time at which it was due.
///
/// As in crossbeam-channel, ticks never pile up. A `recv` that was waiting keeps the rate. After a `try_recv`, a
/// select or a late `recv`, the next period begins then, so those drift. For a fixed rate in a select use [`at`].
pub fn tick(period: Duration) -> Receiver<Instant> {
    timer(deadline_after(period), Some(period))
}

/// A receiver that never gets a message, and is never disconnected. It turns an arm of a select off.
pub const fn never<T>() -> Receiver<T> {
    Receiver(Source::Never)
}
