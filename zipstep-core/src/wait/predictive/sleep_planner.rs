//! Chooses sleep lengths that end just before a given time, based on how late earlier sleeps ended. It
//! reads no clock: all times are nanoseconds.
//!
//! During a long sleep the CPU, or a virtual machine's host, enters a deep idle state, from which it wakes
//! late and erratically. A short sleep ends on time. So a long sleep is set to end well ahead of the
//! target, and a short one covers the rest.
//!
//! A wait that is too long to spin through always begins with a sleep, however late recent sleeps were.
//! Otherwise a period of late wake-ups would stop all sleeping, and no new sample could correct the
//! estimate.
//!
//! On systems whose timers advance in coarse steps no sleep ends on time, so the spin may cover one step.

use super::history::History;
use crate::sys::TIMER_STEP_NANOS;

/// Sleeps up to this long count as short: they are assumed not to let the CPU enter a deep idle state.
const SHORT_SLEEP: i64 = 180_000;
/// A sleep costs about this much CPU time, so a shorter one saves nothing over spinning.
const MIN_SLEEP: i64 = 8_000;
/// The assumed lateness of a short sleep and of a long one. These guesses are used only until a sleep of
/// that kind has been measured.
const INITIAL_LATENESS: [i64; 2] = [5_000, 30_000];
/// How many sleeps of each kind are remembered. With so few, a period of late wake-ups is soon forgotten.
const SAMPLES: usize = 16;
/// The spin may start early by the whole wait divided by this, which limits it to 2.5% of a CPU.
const SPIN_BUDGET_DIVISOR: i64 = 40;
/// The spin may always start this early, since 2.5% of a brief wait would not cover a short sleep's
/// lateness.
const MIN_SPIN_BUDGET: i64 = 15_000;

#[derive(Debug, Default)]
pub(super) struct SleepPlanner<const TIMER_STEP: i64 = TIMER_STEP_NANOS> {
    /// How late recent sleeps ended: short sleeps at index 0, and long ones at index 1.
    lateness: [History<SAMPLES>; 2],
    /// The number of long sleeps since the last short one.
    long_in_a_row: usize,
}

impl<const TIMER_STEP: i64> SleepPlanner<TIMER_STEP> {
    pub(super) fn record_sleep(&mut self, length: i64, late_by: i64) {
        let is_long = length > SHORT_SLEEP;
        self.lateness[usize::from(is_long)].push(late_by);
        self.long_in_a_row = if is_long { self.long_in_a_row + 1 } else { 0 };
        if self.long_in_a_row == SAMPLES {
            // Old samples of late short sleeps may be the reason that none is tried, so discard them.
            self.lateness[0] = History::default();
        }
    }

    /// How long to sleep when `left` remains of a wait of length `total`, or `None` if it is time to spin.
    pub(super) fn next_sleep(&self, left: i64, total: i64) -> Option<i64> {
        // A high percentile covers most wake-ups, and still ignores the worst two of a full history.
        let late =
            |kind: usize| self.lateness[kind].percentile(85, |late| late).unwrap_or(INITIAL_LATENESS[kind]);
        // The allowance for a coarse timer. It is zero on systems with precise timers.
        let step = (late(0).max(late(1)) * 3 / 2).min(TIMER_STEP);
        let margin = late(0).max(step);
        let spin_budget = (total / SPIN_BUDGET_DIVISOR).max(MIN_SPIN_BUDGET).max(step.min(total * 2 / 3));
        if left <= margin.min(spin_budget) + MIN_SLEEP {
            return None;
        }
        let short = left - margin;
        let length = if short <= SHORT_SLEEP { short } else { left - margin.max(2 * late(1)) };
        // Even with a large margin, sleep for a third of the time left, unless one timer step would then
        // overshoot the target.
        Some(length.max((left / 3).min(left - step)).max(MIN_SLEEP))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Simulates 200 waits with a timer that fires every half millisecond. Returns how many events found
    /// the waiter awake, and the mean time that it spun.
    fn under_a_coarse_timer<const STEP: i64>(mut planner: SleepPlanner<STEP>, gap: i64) -> (i64, i64) {
        const TICK: i64 = 500_000;
        let (mut in_time, mut spun) = (0, 0);
        for event in 1..=200 {
            let (mut now, due) = ((event - 1) * gap, event * gap);
            while let Some(length) = planner.next_sleep(due - now, gap) {
                let woken = ((now + length) / TICK + 1) * TICK + 20_000;
                // An event ends the sleep, and hides how late it would have been.
                if woken.min(due) > now + length {
                    planner.record_sleep(length, woken.min(due) - now - length);
                }
                now = woken.min(due);
            }
            in_time += i64::from(now < due);
            spun += due - now;
        }
        (in_time, spun / 200)
    }

    #[test]
    fn the_spin_covers_a_coarse_timer_s_step_only_where_the_system_has_one() {
        for gap in [1_013_000, 2_071_000, 5_037_000, 16_667_000] {
            let (in_time, spin) = under_a_coarse_timer(SleepPlanner::<1_200_000>::default(), gap);
            assert!(in_time >= 180 && spin < 600_000, "{gap}: {in_time} in time, after {spin} ns");
            let (_, spin) = under_a_coarse_timer(SleepPlanner::<0>::default(), gap);
            assert!(spin <= gap / SPIN_BUDGET_DIVISOR, "{gap}: {spin} ns");
        }
    }
}
