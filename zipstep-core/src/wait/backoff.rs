//! Polls ever less often, then yields.

use std::time::{Duration, Instant};

use super::WaitStrategy;
use super::deadline::rest_until;
use crate::sync::{MODEL_CHECKING, spin_loop, thread};

/// The clock is not read until the gap between polls exceeds this many pauses, because a clock read would
/// slow down a quick hand-off.
const UNTIMED_PAUSES: u32 = 8;
/// How long the gaps keep doubling after that, before the waiter yields. It is of the order of a context
/// switch, so little is wasted if the peer needs this CPU.
const SPIN_TIME: Duration = Duration::from_micros(2);

/// Doubles the pauses between polls, and after a few microseconds yields between them.
///
/// Use it where many threads poll one line. It takes a whole CPU and answers late by up to the time
/// already waited, but gets by on a CPU shared with the peer.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Backoff;

impl WaitStrategy for Backoff {
    const NAME: &'static str = "backoff";

    #[inline(always)]
    fn wait(&self, ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        let mut pauses = 1u32;
        let mut since = None;
        rest_until(ready, deadline, |_| {
            let has_spun_enough =
                pauses > UNTIMED_PAUSES && since.get_or_insert_with(Instant::now).elapsed() > SPIN_TIME;
            if has_spun_enough || MODEL_CHECKING {
                thread::yield_now();
            } else {
                for _ in 0..pauses {
                    spin_loop();
                }
                pauses = pauses.saturating_mul(2);
            }
        })
    }
}
