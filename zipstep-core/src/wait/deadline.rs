//! The loops that keep a deadline, shared by the strategies.

use std::time::{Duration, Instant};

use super::Pace;
use crate::sync::{MODEL_CHECKING, spin_loop};
use crate::sys::hint::stop_speculation;

/// A clock read costs about as much as a hand-off, so a tight loop makes one only this often.
const POLLS_PER_CLOCK_READ: u32 = 32;
/// About 10 ns with its barriers. No answer comes sooner, and a poll would only take the line from the peer.
const STEPS_BEFORE_EAGER_POLLS: u32 = 20;
/// About as long as a hand-off between near cores takes. Loom needs only the poll that follows them.
const EAGER_POLLS: u32 = if MODEL_CHECKING { 0 } else { 8 };

/// The instant `duration` from now, or `None` if that is beyond the clock's range.
pub fn deadline_after(duration: Duration) -> Option<Instant> {
    Instant::now().checked_add(duration)
}

pub(crate) fn has_passed(deadline: Option<Instant>) -> bool {
    deadline.is_some_and(|deadline| Instant::now() >= deadline)
}

/// The sooner of two deadlines.
pub(crate) fn earlier(one: Option<Instant>, other: Option<Instant>) -> Option<Instant> {
    one.into_iter().chain(other).min()
}

/// A few polls, too brief to need a clock.
#[inline(always)]
pub(crate) fn spin_briefly(ready: &mut impl FnMut() -> bool) -> bool {
    if MODEL_CHECKING {
        return ready();
    }
    (0..POLLS_PER_CLOCK_READ).any(|_| {
        spin_loop();
        ready()
    })
}

/// A few polls, each as soon as the last is done. A pause can take as long as a whole hand-off.
#[inline(always)]
pub(super) fn spin_eagerly(ready: &mut impl FnMut() -> bool) -> bool {
    Pace::of_steps(STEPS_BEFORE_EAGER_POLLS).delay();
    #[cfg_attr(zipstep_loom, allow(clippy::reversed_empty_ranges, reason = "loom makes none of these polls"))]
    for _ in 0..EAGER_POLLS {
        if ready() {
            return true;
        }
        stop_speculation();
    }
    false
}

/// Polls `ready` in a tight loop, with `relax` between polls.
#[inline(always)]
pub(super) fn spin_until(
    mut ready: impl FnMut() -> bool,
    deadline: Option<Instant>,
    relax: impl Fn(),
) -> bool {
    let mut polls = 0u32;
    while !ready() {
        polls = polls.wrapping_add(1);
        if deadline.is_some() && polls.is_multiple_of(POLLS_PER_CLOCK_READ) && has_passed(deadline) {
            return false;
        }
        // Loom must be told that a loop waits for another thread.
        if MODEL_CHECKING { spin_loop() } else { relax() }
    }
    true
}

/// Polls `ready`, and between polls calls `rest` with the time left, if there is a deadline.
#[inline(always)]
pub(super) fn rest_until(
    mut ready: impl FnMut() -> bool,
    deadline: Option<Instant>,
    mut rest: impl FnMut(Option<Duration>),
) -> bool {
    while !ready() {
        match time_left(deadline) {
            Some(Duration::ZERO) => return false,
            left => rest(left),
        }
    }
    true
}

pub(super) fn time_left(deadline: Option<Instant>) -> Option<Duration> {
    deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()))
}
