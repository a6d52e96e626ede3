//! Sleeps briefly between polls.

use std::time::{Duration, Instant};

use super::WaitStrategy;
use super::deadline::rest_until;
use crate::sync::{MODEL_CHECKING, thread};
use crate::sys;

/// The time between polls. It is Linux's default timer slack, and so about the shortest sleep that an
/// ordinary thread gets there.
const POLL_INTERVAL: Duration = Duration::from_micros(50);

/// Sleeps for about 50 µs between polls, or for the system's shortest sleep if that is longer.
///
/// Use it where the notifying thread must never make a system call, and tens of microseconds of
/// delay do not matter. It uses little CPU, but wakes thousands of times a second while idle.
///
/// On Linux it lowers the thread's timer slack while it waits, and restores it afterwards, so the interval
/// is the same for ordinary and real-time threads. A sandbox that kills a process for calling `prctl`
/// needs that call allowed.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Sleep;

impl WaitStrategy for Sleep {
    const NAME: &'static str = "sleep";

    #[inline(always)]
    fn wait(&self, ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        // Linux adds the timer slack to an ordinary thread's sleep, but not to a real-time thread's.
        // With the slack removed, one request gives both the same interval.
        let mut slack_guard = None;
        rest_until(ready, deadline, |time_left| {
            if MODEL_CHECKING {
                return thread::yield_now();
            }
            slack_guard.get_or_insert_with(sys::lower_timer_slack);
            std::thread::sleep(time_left.map_or(POLL_INTERVAL, |left| left.min(POLL_INTERVAL)));
        })
    }
}

#[cfg(all(test, target_os = "linux", not(zipstep_portable), not(zipstep_loom)))]
mod tests {
    use std::num::NonZeroU64;

    use rustix::thread::{current_timer_slack, set_current_timer_slack};

    use super::*;

    /// Runs `test` on a new thread whose timer slack is `nanos`.
    fn with_timer_slack(nanos: u64, test: fn()) {
        let thread = std::thread::spawn(move || {
            set_current_timer_slack(NonZeroU64::new(nanos)).unwrap();
            test();
        });
        thread.join().unwrap();
    }

    #[test]
    fn a_thread_without_timer_slack_still_sleeps_between_polls() {
        with_timer_slack(1, || {
            let mut polls = 0;
            let never = || {
                polls += 1;
                false
            };
            assert!(!Sleep.wait(never, Some(Instant::now() + Duration::from_millis(20))));
            // 20 ms hold at most 400 sleeps of 50 µs, and a poll comes before each and after the last.
            // A busy machine can only lower the count.
            assert!(polls <= 401, "{polls} polls");
        });
    }

    #[test]
    fn the_timer_slack_is_not_added_to_the_interval_and_is_restored() {
        with_timer_slack(70_000, || {
            let mut slack_at_polls = Vec::new();
            let third_poll = || {
                slack_at_polls.push(current_timer_slack().unwrap());
                slack_at_polls.len() == 3
            };
            assert!(Sleep.wait(third_poll, None));
            assert_eq!(slack_at_polls, [70_000, 1, 1]);
            assert_eq!(current_timer_slack(), Ok(70_000));
        });
    }
}
