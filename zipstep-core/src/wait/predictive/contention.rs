//! Decides whether a waiter's CPU is too contested to spin on.
//!
//! A thread that spins beside a busy one uses up its share of the CPU, and events then wait for a whole
//! time slice of the other's. A sleeper would have been let in at once. So a waiter that is often kept from
//! its CPU rests from spinning, for longer each time. One such delay alone may be the machine's noise.

/// A delay of this many nanoseconds is another thread's time slice, and no wake-up.
const PREEMPTION_DELAY: i64 = 400_000;
/// Each long delay counts this much, and each prompt event takes one off.
const PENALTY: u32 = 12;
const MAX_SCORE: u32 = 2 * PENALTY;
/// The waits of the first rest, and of the longest.
const MIN_COOLDOWN: u32 = 24;
const MAX_COOLDOWN: u32 = 768;

#[derive(Debug, Default)]
pub(super) struct ContentionDetector {
    score: u32,
    last_cooldown: u32,
    cooldown_left: u32,
}

impl ContentionDetector {
    /// Whether this wait may spin. Each call counts as one wait.
    pub(super) fn allows_spinning(&mut self) -> bool {
        let is_cooling_down = self.cooldown_left > 0;
        self.cooldown_left -= u32::from(is_cooling_down);
        !is_cooling_down
    }

    /// Notes how long a wait that was to spin was kept from its event, or from its CPU.
    pub(super) fn record_delay(&mut self, nanos: i64) {
        if nanos < PREEMPTION_DELAY {
            self.score = self.score.saturating_sub(1);
            if self.score == 0 {
                self.last_cooldown = 0;
            }
        } else if self.score + PENALTY <= MAX_SCORE {
            self.score += PENALTY;
        } else {
            self.score = MAX_SCORE;
            self.last_cooldown = (2 * self.last_cooldown).clamp(MIN_COOLDOWN, MAX_COOLDOWN);
            self.cooldown_left = self.last_cooldown;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many of 3,000 waits spin, and how many of those are delayed, if one in `every` spins is.
    fn spins(contention: &mut ContentionDetector, every: u32) -> (u32, u32) {
        let (mut spun, mut delayed) = (0, 0);
        for _ in 0..3000 {
            if contention.allows_spinning() {
                spun += 1;
                delayed += u32::from(spun % every == 0);
                contention.record_delay(if spun % every == 0 { 3_000_000 } else { 300 });
            }
        }
        (spun, delayed)
    }

    #[test]
    fn a_waiter_gives_way_to_a_busy_thread_and_returns_when_that_has_gone() {
        let mut contention = ContentionDetector::default();
        assert_eq!(spins(&mut contention, 30), (3000, 100), "noise is put up with");
        assert!(spins(&mut contention, 3).1 < 15);
        assert!(spins(&mut contention, u32::MAX).0 >= 3000 - MAX_COOLDOWN);
    }
}
