//! Sleeps briefly between polls.

use std::time::{Duration, Instant};

use super::WaitStrategy;
use super::deadline::rest_until;
use crate::sync::{MODEL_CHECKING, thread};

/// The system rounds this up to its timer slack, by default 50 µs on Linux.
const NAP: Duration = Duration::from_micros(1);

/// Takes the system's shortest sleep between polls.
///
/// Use it where the notifying thread must never make a system call, and tens of microseconds of
/// delay do not matter. It uses little CPU, but wakes thousands of times a second while idle.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Sleep;

impl WaitStrategy for Sleep {
    const NAME: &'static str = "sleep";

    #[inline(always)]
    fn wait(&self, ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        rest_until(ready, deadline, |_| {
            if MODEL_CHECKING { thread::yield_now() } else { std::thread::sleep(NAP) }
        })
    }
}
