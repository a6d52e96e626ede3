//! Decides whether a waiter's CPU is too contested to spin on.
//!
//! A thread that spins beside a busy one uses up its share of the CPU, and events then wait for a whole
//! time slice of the other's. A sleeper would have been let in at once. So a waiter that is often kept from
//! its CPU rests from spinning, for longer each time. One such delay alone may be the machine's noise.

/// A delay of this many nanoseconds is another thread's time slice, and no wake-up.
const LONG_DELAY: i64 = 400_000;
/// Each long delay counts this much, and each prompt event takes one off.
const STRIKE: u32 = 12;
const TOLERATED: u32 = 2 * STRIKE;
/// The waits of the first rest, and of the longest.
const FIRST_REST: u32 = 24;
const LONGEST_REST: u32 = 768;

#[derive(Debug, Default)]
pub(super) struct Rivalry {
    strikes: u32,
    last_rest: u32,
    rest_left: u32,
}

impl Rivalry {
    /// Whether this wait may spin. Each call counts as one wait.
    pub(super) fn allows_spinning(&mut self) -> bool {
        let is_resting = self.rest_left > 0;
        self.rest_left -= u32::from(is_resting);
        !is_resting
    }

    /// Notes how long a wait that was to spin was kept from its event, or from its CPU.
    pub(super) fn note_delay(&mut self, nanos: i64) {
        if nanos < LONG_DELAY {
            self.strikes = self.strikes.saturating_sub(1);
            if self.strikes == 0 {
                self.last_rest = 0;
            }
        } else if self.strikes + STRIKE <= TOLERATED {
            self.strikes += STRIKE;
        } else {
            self.strikes = TOLERATED;
            self.last_rest = (2 * self.last_rest).clamp(FIRST_REST, LONGEST_REST);
            self.rest_left = self.last_rest;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many of 3,000 waits spin, and how many of those are delayed, if one in `every` spins is.
    fn spins(rivalry: &mut Rivalry, every: u32) -> (u32, u32) {
        let (mut spun, mut delayed) = (0, 0);
        for _ in 0..3000 {
            if rivalry.allows_spinning() {
                spun += 1;
                delayed += u32::from(spun % every == 0);
                rivalry.note_delay(if spun % every == 0 { 3_000_000 } else { 300 });
            }
        }
        (spun, delayed)
    }

    #[test]
    fn a_waiter_gives_way_to_a_busy_thread_and_returns_when_that_has_gone() {
        let mut rivalry = Rivalry::default();
        assert_eq!(spins(&mut rivalry, 30), (3000, 100), "noise is put up with");
        assert!(spins(&mut rivalry, 3).1 < 15);
        assert!(spins(&mut rivalry, u32::MAX).0 >= 3000 - LONGEST_REST);
    }
}
