//! Plans the sleeps that end just before a given time, from how late earlier ones were. It reads no
//! clock: all times are nanoseconds.
//!
//! A long sleep lets the CPU, or a virtual machine's host, sink into a state from which it wakes late and
//! erratically. A short one ends on time. So a long sleep is set to end well ahead, and a short one
//! covers the rest. However late sleeps are thought to be, a wait that is too long to spin through
//! begins with one. That keeps the record fresh, so no bad spell can end the sleeping for good.
//!
//! Where timers move in coarse steps no sleep ends on time, so the spin may cover one step.

use super::history::History;
use crate::sys::TIMER_STEP_NANOS;

/// Sleeps up to this long are short.
const SHORT_SLEEP: i64 = 180_000;
/// A sleep costs about this much CPU time, so a briefer one saves none.
const MIN_SLEEP: i64 = 8_000;
/// What a short sleep and a long one are taken to be late by until one has been timed.
const INITIAL_LATENESS: [i64; 2] = [5_000, 30_000];
/// The sleeps of each kind that are remembered.
const SAMPLES: usize = 16;
/// A spin may begin this part of the whole wait ahead of time, or `MIN_SPIN_BUDGET` if that is more.
const SPIN_BUDGET_DIVISOR: i64 = 40;
const MIN_SPIN_BUDGET: i64 = 15_000;

#[derive(Debug, Default)]
pub(super) struct SleepPlanner<const TIMER_STEP: i64 = TIMER_STEP_NANOS> {
    /// Of short sleeps, and of long ones.
    lateness: [History<SAMPLES>; 2],
    long_in_a_row: usize,
}

impl<const TIMER_STEP: i64> SleepPlanner<TIMER_STEP> {
    pub(super) fn record_sleep(&mut self, length: i64, late_by: i64) {
        let is_long = length > SHORT_SLEEP;
        self.lateness[usize::from(is_long)].push(late_by);
        self.long_in_a_row = if is_long { self.long_in_a_row + 1 } else { 0 };
        if self.long_in_a_row == SAMPLES {
            // The record of short sleeps may be what keeps them from being tried.
            self.lateness[0] = History::default();
        }
    }

    /// How long to sleep so as to be awake in time, if at all, when `left` remains of a wait of `total`.
    pub(super) fn next_sleep(&self, left: i64, total: i64) -> Option<i64> {
        let late =
            |kind: usize| self.lateness[kind].percentile(85, |late| late).unwrap_or(INITIAL_LATENESS[kind]);
        let step = (late(0).max(late(1)) * 3 / 2).min(TIMER_STEP);
        let margin = late(0).max(step);
        let spin_budget = (total / SPIN_BUDGET_DIVISOR).max(MIN_SPIN_BUDGET).max(step.min(total * 2 / 3));
        if left <= margin.min(spin_budget) + MIN_SLEEP {
            return None;
        }
        let short = left - margin;
        let length = if short <= SHORT_SLEEP { short } else { left - margin.max(2 * late(1)) };
        // The least that is worth asking for, unless a step would carry it past the time.
        Some(length.max((left / 3).min(left - step)).max(MIN_SLEEP))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Of 200 waits under a timer that fires every half millisecond: how many the waiter was awake for in
    /// time, and its mean spin.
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
