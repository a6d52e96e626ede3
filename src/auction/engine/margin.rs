//! Learns how long before a deadline a precise timer must stop sleeping. It reads no clock.

use std::collections::VecDeque;
use std::time::Duration;

use crate::machine::os::TIMER_STEP;

/// It outlasts Linux's timer slack and two wake-ups from idle.
const LEAST: Duration = Duration::from_micros(400);
/// Until a sleep has been timed.
const FIRST: Duration = LEAST.saturating_add(TIMER_STEP);
/// It outlasts Windows's tick. A sleep that is later still has lost its CPU, as a spin would.
const MOST: Duration = Duration::from_millis(20);
/// What the courier needs to wake, once the worker has.
const COURIER_WAKES: Duration = Duration::from_micros(200);
/// The sleeps that are remembered.
const SLEEPS: usize = 16;
/// After so many deadlines without a sleep the record is dropped: it may be what keeps the worker awake.
const MOST_SLEEPLESS: usize = 64;

pub(super) struct Margin {
    /// How late the latest sleeps ended, oldest first.
    lateness: VecDeque<Duration>,
    sleepless_deadlines: usize,
    length: Duration,
}

impl Default for Margin {
    fn default() -> Self {
        Self { lateness: VecDeque::new(), sleepless_deadlines: 0, length: FIRST }
    }
}

impl Margin {
    pub(super) fn length(&self) -> Duration {
        self.length
    }

    /// A tick makes sleeps late by anything up to its length, which is then a third more than the upper
    /// quartile. A few stalls do not move that.
    pub(super) fn note_sleep(&mut self, late_by: Duration) {
        if self.lateness.len() == SLEEPS {
            self.lateness.pop_front();
        }
        self.lateness.push_back(late_by.min(MOST));
        self.sleepless_deadlines = 0;
        let mut sorted = Vec::from(self.lateness.clone());
        sorted.sort_unstable();
        self.length = (sorted[sorted.len() * 3 / 4] * 3 / 2 + COURIER_WAKES).clamp(LEAST, MOST);
    }

    pub(super) fn note_deadline(&mut self) {
        self.sleepless_deadlines += 1;
        if self.sleepless_deadlines > MOST_SLEEPLESS {
            *self = Self::default();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many of 200 sleeps end in time, when each is late by `micros`.
    fn in_time(margin: &mut Margin, mut micros: impl FnMut(u64) -> u64) -> usize {
        let mut is_in_time = |sleep: &u64| {
            let (late_by, allowed) = (Duration::from_micros(micros(*sleep)), margin.length());
            margin.note_sleep(late_by);
            margin.note_deadline();
            late_by < allowed
        };
        (0..200).filter(&mut is_in_time).count()
    }

    #[test]
    fn it_grows_to_cover_a_tick_and_shrinks_again_despite_stalls() {
        let (mut margin, mut random) = (Margin::default(), fastrand::Rng::with_seed(1));
        for tick in [1_000, 15_625] {
            assert!(in_time(&mut margin, |_| random.u64(..tick)) >= 185, "{tick}");
            assert!(margin.length() < Duration::from_micros(2 * tick));
        }
        assert_eq!(in_time(&mut margin, |sleep| if sleep % 10 == 9 { 50_000 } else { 70 }), 180);
        assert_eq!(margin.length(), LEAST);
    }

    #[test]
    fn a_bad_spell_does_not_end_the_sleeping_for_good() {
        let mut margin = Margin::default();
        margin.note_sleep(Duration::from_secs(3));
        assert_eq!(margin.length(), MOST);
        for _ in 0..=MOST_SLEEPLESS {
            margin.note_deadline();
        }
        assert_eq!(margin.length(), FIRST);
    }
}
