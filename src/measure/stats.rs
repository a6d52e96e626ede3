//! Medians and their confidence intervals. Timings have long tails, so nothing here assumes a distribution.

use serde::{Deserialize, Serialize};

/// A median and its 95% confidence interval. With fewer than six samples the interval is their
/// whole range, and holds the true median less often than that.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The median of the samples.
    pub median: f64,
    /// The interval's lower end.
    pub low: f64,
    /// The interval's upper end.
    pub high: f64,
}

impl Estimate {
    /// `None` without samples.
    pub fn of(samples: impl IntoIterator<Item = f64>) -> Option<Self> {
        let sorted = sorted(samples);
        let trimmed = outside_interval(sorted.len());
        Some(Self {
            median: quantile(&sorted, 0.5)?,
            low: sorted[trimmed],
            high: sorted[sorted.len() - 1 - trimmed],
        })
    }

    /// The ratio of samples taken side by side. Drift that both share cancels out.
    pub fn of_ratios(numerators: &[f64], denominators: &[f64]) -> Option<Self> {
        Self::of(numerators.iter().zip(denominators).map(|(above, below)| above / below))
    }

    /// A figure that comes without an interval.
    pub(crate) fn exact(value: f64) -> Self {
        Self { median: value, low: value, high: value }
    }

    /// Whether the interval is wider than a quarter of the median.
    pub(crate) fn is_noisy(&self) -> bool {
        self.high - self.low > 0.25 * self.median
    }
}

pub(crate) fn sorted(values: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values
}

/// Interpolates between neighbouring values.
pub(crate) fn quantile(sorted: &[f64], fraction: f64) -> Option<f64> {
    let place = sorted.len().checked_sub(1)? as f64 * fraction;
    let (below, above) = (sorted[place.floor() as usize], sorted[place.ceil() as usize]);
    Some(below + (above - below) * place.fract())
}

pub(crate) fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    quantile(&sorted(values), 0.5)
}

/// How many of `n` sorted samples lie below the interval: the largest k for which `n` coin tosses
/// give at most k heads no more than 2.5% of the time.
fn outside_interval(n: usize) -> usize {
    let mut log_chance = -(n as f64) * std::f64::consts::LN_2;
    let (mut tail, mut heads) = (log_chance.exp(), 0);
    while tail <= 0.025 {
        heads += 1;
        log_chance += ((n + 1 - heads) as f64 / heads as f64).ln();
        tail += log_chance.exp();
    }
    heads.saturating_sub(1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn intervals_are_the_order_statistics_of_the_sign_test() {
        let of = |n: u32| Estimate::of((1..=n).rev().map(f64::from)).map(|e| (e.low, e.median, e.high));
        assert_eq!(of(0), None);
        assert_eq!(of(1), Some((1.0, 1.0, 1.0)));
        assert_eq!(of(4), Some((1.0, 2.5, 4.0)));
        assert_eq!(of(9), Some((2.0, 5.0, 8.0)));
        assert_eq!(of(31), Some((10.0, 16.0, 22.0)));
        assert_eq!(of(10_000), Some((4902.0, 5000.5, 5099.0)));
    }

    #[test]
    fn paired_ratios_cancel_shared_drift() {
        let ratio = Estimate::of_ratios(&[20.0, 200.0, 60.0], &[10.0, 100.0, 30.0]).unwrap();
        assert_eq!((ratio.low, ratio.high), (2.0, 2.0));
    }
}
