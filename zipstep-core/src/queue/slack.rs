//! Keeps the two ends of a busy queue from working on the same cache line.
//!
//! An end that has caught up must look at the other's count, and that takes the line which the other is
//! writing. If it looks after every few values, both crawl. So in a stream it first stands back, and lets
//! the other get ahead. But where the other end is waiting for an answer, standing back is only lost time.
//!
//! The two cannot be told apart by how values arrive, so now and then an end *probes*: it stands back twice
//! without taking anything. If the other end goes on all the same, or has run into the capacity, this is a
//! stream. It stops being one when standing back brings few values. Probes that fail get ever rarer.

use crate::sync::MODEL_CHECKING;
use crate::wait::Pace;

/// A look that finds this many, or a quarter of the capacity, has cost little for each.
const PLENTY: usize = 400;
/// An end stands back this long for each of those.
const NANOS_A_VALUE: f64 = 4.0;
/// Standing back pays while it brings this part of plenty.
const PAYING_PARTS: usize = 16;
/// The poor looks between two probes, at first and at most.
const FIRST_INTERVAL: u32 = 8;
const LONGEST_INTERVAL: u32 = 2048;
/// A stream is probed again after this many. One that has lasted a quarter of them was real.
const STREAM_INTERVAL: u32 = 256;

pub(super) struct Slack {
    capacity: usize,
    plenty: usize,
    /// What the last look found: values, or room.
    found: usize,
    is_streaming: bool,
    interval: u32,
    looks_until_probe: u32,
}

impl Slack {
    pub(super) fn new(capacity: Option<usize>) -> Self {
        let capacity = capacity.unwrap_or(usize::MAX);
        let plenty = if MODEL_CHECKING { 0 } else { PLENTY.min(capacity / 4) };
        let interval = FIRST_INTERVAL;
        Self { capacity, plenty, found: plenty, is_streaming: false, interval, looks_until_probe: interval }
    }

    /// What `look` finds, after standing back if that pays and the caller `may_wait`.
    #[inline(always)]
    pub(super) fn look(&mut self, may_wait: bool, look: impl Fn() -> usize) -> usize {
        let is_poor = may_wait && self.found < self.plenty;
        self.looks_until_probe -= u32::from(is_poor);
        let is_slow = is_poor && (self.is_streaming || self.looks_until_probe == 0);
        self.found = if is_slow { self.look_slowly(look) } else { look() };
        self.found
    }

    #[inline(never)]
    fn look_slowly(&mut self, look: impl Fn() -> usize) -> usize {
        self.stand_back();
        let mut found = look();
        let mut pays = found > self.plenty / PAYING_PARTS;
        if self.looks_until_probe == 0 {
            if pays && found < self.capacity {
                self.stand_back();
                let before = std::mem::replace(&mut found, look());
                pays = found - before > self.plenty / PAYING_PARTS || found == self.capacity;
            }
            self.conclude(pays);
        } else if !pays {
            self.conclude(false);
        }
        found
    }

    #[cold]
    fn conclude(&mut self, is_streaming: bool) {
        let has_lasted = self.is_streaming && self.looks_until_probe <= STREAM_INTERVAL * 3 / 4;
        self.interval = if has_lasted { FIRST_INTERVAL } else { LONGEST_INTERVAL.min(2 * self.interval) };
        self.looks_until_probe = if is_streaming { STREAM_INTERVAL } else { self.interval };
        self.is_streaming = is_streaming;
    }

    #[inline(never)]
    fn stand_back(&self) {
        Pace::from_nanos(self.plenty as f64 * NANOS_A_VALUE).delay();
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;

    #[test]
    fn an_end_stands_back_in_a_stream_and_seldom_otherwise() {
        let mut slack = Slack::new(None);
        // Requests come thirty at a time, and no more until they are answered.
        let looks = Cell::new(0);
        for _ in 0..10_000 {
            slack.look(true, || {
                looks.set(looks.get() + 1);
                30
            });
            assert!(!slack.is_streaming);
        }
        assert!((10_001..10_020).contains(&looks.get()), "{looks:?}");

        for _ in 0..LONGEST_INTERVAL {
            let arrived = Cell::new(0);
            slack.look(true, || arrived.replace(arrived.get() + 50) + 50);
        }
        assert!(slack.is_streaming);
        slack.look(true, || 1);
        assert!(!slack.is_streaming);
    }
}
