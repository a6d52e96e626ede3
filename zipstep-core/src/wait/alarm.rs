//! Plans the sleeps that end just before a given time, from how late earlier ones were. It reads no
//! clock: all times are nanoseconds.
//!
//! A long sleep lets the CPU, or a virtual machine's host, sink into a state from which it wakes late and
//! erratically. A short one ends on time. So a long sleep is set to end well ahead, and a short one
//! covers the rest. However late sleeps are thought to be, a wait that is too long to spin through
//! begins with one. That keeps the record fresh, so no bad spell can end the sleeping for good.

use super::recent::Recent;

/// Sleeps up to this long are short.
const SHORT_SLEEP: i64 = 180_000;
/// A sleep costs about this much CPU time, so a briefer one saves none.
const SHORTEST_SLEEP: i64 = 8_000;
/// What a short sleep and a long one are taken to be late by until one has been timed.
const UNTIMED_LATENESS: [i64; 2] = [5_000, 30_000];
/// The sleeps of each kind that are remembered.
const SLEEPS: usize = 16;
/// A spin may begin this part of the whole wait ahead of time, or `AFFORDABLE_SPIN` if that is more.
const SPIN_PARTS: i64 = 40;
const AFFORDABLE_SPIN: i64 = 15_000;

#[derive(Debug, Default)]
pub(super) struct Alarm {
    /// Of short sleeps, and of long ones.
    lateness: [Recent<SLEEPS>; 2],
    long_in_a_row: usize,
}

impl Alarm {
    pub(super) fn note_sleep(&mut self, length: i64, late_by: i64) {
        let is_long = length > SHORT_SLEEP;
        self.lateness[usize::from(is_long)].push(late_by);
        self.long_in_a_row = if is_long { self.long_in_a_row + 1 } else { 0 };
        if self.long_in_a_row == SLEEPS {
            // The record of short sleeps may be what keeps them from being tried.
            self.lateness[0] = Recent::default();
        }
    }

    /// How long to sleep so as to be awake in time, if at all, when `left` remains of a wait of `whole`.
    pub(super) fn next_sleep(&self, left: i64, whole: i64) -> Option<i64> {
        let late =
            |kind: usize| self.lateness[kind].percentile(85, |late| late).unwrap_or(UNTIMED_LATENESS[kind]);
        let margin = late(0);
        let affordable = (whole / SPIN_PARTS).max(AFFORDABLE_SPIN);
        if left <= margin.min(affordable) + SHORTEST_SLEEP {
            return None;
        }
        let short = left - margin;
        let length = if short <= SHORT_SLEEP { short } else { left - margin.max(2 * late(1)) };
        Some(length.max(left / 3))
    }
}
