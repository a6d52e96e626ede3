//! The latest few values of a series.

/// The latest `N` values, oldest first.
#[derive(Debug)]
pub(super) struct History<const N: usize> {
    values: [i64; N],
    count: usize,
}

impl<const N: usize> Default for History<N> {
    fn default() -> Self {
        Self { values: [0; N], count: 0 }
    }
}

impl<const N: usize> History<N> {
    pub(super) fn push(&mut self, value: i64) {
        if self.count == N {
            self.values.copy_within(1.., 0);
            self.count -= 1;
        }
        self.values[self.count] = value;
        self.count += 1;
    }

    pub(super) fn as_slice(&self) -> &[i64] {
        &self.values[..self.count]
    }

    /// The given percentile of the values after `transform` is applied to each, or `None` if there are
    /// none.
    pub(super) fn percentile(&self, percent: usize, transform: impl Fn(i64) -> i64) -> Option<i64> {
        let rank = self.count.checked_sub(1)?.min(self.count * percent / 100);
        Some(*self.values.map(transform)[..self.count].select_nth_unstable(rank).1)
    }
}
