//! Exponential backoff, counted in waits, for an optional operation that keeps failing.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

/// Decides when to try the operation again. Each consecutive failure makes attempts four times rarer, down
/// to one in 4 to the power `MAX_EXPONENT`. A success resets it.
///
/// The atomics are Relaxed and pair with nothing. They are only hints: a race between waiters can at worst
/// add or skip attempts.
#[derive(Debug, Default)]
pub(crate) struct RetryBackoff<const MAX_EXPONENT: u32> {
    misses_in_a_row: AtomicU32,
    waits_to_skip: AtomicU32,
}

impl<const MAX_EXPONENT: u32> RetryBackoff<MAX_EXPONENT> {
    /// Whether this wait should try the operation. Each call counts as one wait.
    #[inline(always)]
    pub(crate) fn is_due(&self) -> bool {
        let skip = self.waits_to_skip.load(Relaxed);
        if skip > 0 {
            self.waits_to_skip.store(skip - 1, Relaxed);
        }
        skip == 0
    }

    /// Records a success.
    #[inline(always)]
    pub(crate) fn hit(&self) {
        if self.misses_in_a_row.load(Relaxed) > 0 {
            self.misses_in_a_row.store(0, Relaxed);
            self.waits_to_skip.store(0, Relaxed);
        }
    }

    /// Records a failure.
    pub(crate) fn miss(&self) {
        let misses = self.misses_in_a_row.load(Relaxed);
        self.waits_to_skip.store(4u32.pow(misses) - 1, Relaxed);
        self.misses_in_a_row.store((misses + 1).min(MAX_EXPONENT), Relaxed);
    }

    /// Records the outcome of an attempt, and returns it.
    #[inline(always)]
    pub(crate) fn record(&self, succeeded: bool) -> bool {
        if succeeded {
            self.hit()
        } else {
            self.miss()
        }
        succeeded
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failing_operation_is_tried_less_and_less_until_it_succeeds() {
        let backoff = RetryBackoff::<6>::default();
        let after_miss = |_| {
            backoff.miss();
            std::iter::repeat_with(|| backoff.is_due()).take_while(|due| !due).count()
        };
        assert_eq!([(); 8].map(after_miss), [0, 3, 15, 63, 255, 1023, 4095, 4095]);
        backoff.miss();
        backoff.hit();
        assert!(backoff.is_due());
        assert_eq!(after_miss(()), 0);
    }
}
