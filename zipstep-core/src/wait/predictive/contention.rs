//! Decides whether a waiter's CPU is too contended to spin on.
//!
//! A thread that spins beside a busy thread uses up its share of the CPU and is preempted. An event then
//! has to wait for the other thread's whole time slice, whereas a sleeping waiter would have been scheduled
//! at once. So a waiter that is often preempted stops spinning for a cooldown, which doubles each time.
//! Isolated delays are tolerated, since they may be noise.

/// A delay of this many nanoseconds is too long for a wake-up, and is taken to be another thread's time
/// slice.
const PREEMPTION_DELAY: i64 = 400_000;
/// Each preemption adds this to the score, and each prompt response subtracts one. So the score grows only
/// if more than one spin in 13 is preempted.
const PENALTY: u32 = 12;
/// Two preemptions in quick succession are tolerated as noise. A third starts a cooldown.
const MAX_SCORE: u32 = 2 * PENALTY;
/// The length of the first cooldown, in waits. It is short because the contention may be brief.
const MIN_COOLDOWN: u32 = 24;
/// The limit on the doubling, which bounds how long the waiter takes to notice that the CPU is free again.
const MAX_COOLDOWN: u32 = 768;

#[derive(Debug, Default)]
pub(super) struct ContentionDetector {
    /// Rises with preemptions, and falls with prompt responses.
    score: u32,
    /// The length of the last cooldown, or 0 if the score has reached zero since.
    last_cooldown: u32,
    /// How many more waits must not spin.
    cooldown_left: u32,
}

impl ContentionDetector {
    /// Whether this wait may spin. Each call counts as one wait.
    pub(super) fn allows_spinning(&mut self) -> bool {
        let is_cooling_down = self.cooldown_left > 0;
        self.cooldown_left -= u32::from(is_cooling_down);
        !is_cooling_down
    }

    /// Records how long a waiter that meant to spin took to respond to its event, or to get onto another
    /// CPU.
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

    /// Simulates 3,000 waits in which one spin in `every` is preempted. Returns how many spun, and how many
    /// of those were preempted.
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
        assert_eq!(spins(&mut contention, 30), (3000, 100), "noise is tolerated");
        assert!(spins(&mut contention, 3).1 < 15);
        assert!(spins(&mut contention, u32::MAX).0 >= 3000 - MAX_COOLDOWN);
    }
}
