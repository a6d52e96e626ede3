//! How a run's samples stand to the CPU quota: how many threads ran at once, and which were stalled.

use std::cell::Cell;

use super::warning::Warning;
use crate::machine::limits::throttled_periods;

/// The samples that the calling thread has taken under a quota.
#[derive(Clone, Copy, Default)]
pub(super) struct Tally {
    samples: usize,
    throttled: usize,
    /// The most CPUs that one of them ran on.
    most_cpus: usize,
}

thread_local! {
    static TALLY: Cell<Tally> = Cell::default();
}

impl Tally {
    /// The samples since the last call.
    pub(super) fn take() -> Self {
        TALLY.take()
    }

    pub(super) fn warnings(self, quota: f64) -> impl Iterator<Item = Warning> {
        let Self { samples, throttled, most_cpus } = self;
        let beyond = (most_cpus as f64 > quota).then_some(Warning::BeyondQuota { threads: most_cpus, quota });
        beyond.into_iter().chain((throttled > 0).then_some(Warning::Throttled { throttled, samples }))
    }
}

/// Watches one sample for stalls.
pub(super) struct Throttling {
    periods_before: Option<u64>,
}

impl Throttling {
    pub(super) fn start() -> Self {
        Self { periods_before: throttled_periods() }
    }

    /// Tallies the sample, which ran on so many `cpus`, and returns whether the quota stalled it.
    pub(super) fn finish(self, cpus: impl FnOnce() -> usize) -> bool {
        let Some(before) = self.periods_before else { return false };
        let is_throttled = throttled_periods().is_some_and(|after| after > before);
        let mut tally = TALLY.get();
        tally.samples += 1;
        tally.throttled += usize::from(is_throttled);
        tally.most_cpus = tally.most_cpus.max(cpus());
        TALLY.set(tally);
        is_throttled
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn threads_beyond_the_quota_and_stalled_samples_are_each_warned_of() {
        let warnings =
            |most_cpus, throttled| Tally { samples: 9, throttled, most_cpus }.warnings(3.0).collect();
        let [within, beyond, stalled]: [Vec<Warning>; 3] = [warnings(3, 0), warnings(4, 0), warnings(3, 2)];
        assert_eq!(within, []);
        assert_eq!(beyond, [Warning::BeyondQuota { threads: 4, quota: 3.0 }]);
        assert_eq!(stalled, [Warning::Throttled { throttled: 2, samples: 9 }]);
    }

    #[test]
    fn a_tally_keeps_its_widest_sample_until_it_is_taken() {
        for cpus in [2, 1] {
            Throttling { periods_before: Some(u64::MAX) }.finish(|| cpus);
        }
        assert_eq!(Tally::take().most_cpus, 2);
        assert_eq!(Tally::take().samples, 0);
    }
}
