//! Medians and their confidence intervals. Timings have long tails, so nothing here assumes a distribution.

use serde::{Deserialize, Serialize};

/// The fewest samples whose range is a 95% interval of their median.
pub(crate) const SAMPLES_FOR_INTERVAL: usize = 6;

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
    let below = sorted[place.floor() as usize];
    let above = sorted[place.ceil() as usize];
    Some(below + (above - below) * place.fract())
}

pub(crate) fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    quantile(&sorted(values), 0.5)
}

/// The medians of a row's quick and slow samples, if a fifth of them are over four times slower than
/// another fifth, and a moving floor does not explain it.
pub(crate) fn two_modes(times: &[f64], floors: &[f64]) -> Option<[f64; 2]> {
    let is_split = |sorted: &[f64]| quantile(sorted, 0.8) > quantile(sorted, 0.2).map(|low| 4.0 * low);
    let ratios = sorted(times.iter().zip(floors).map(|(time, floor)| time / floor));
    let times = sorted(times.iter().copied());
    if !is_split(&times) || !is_split(&ratios) {
        return None;
    }
    let middle = (quantile(&times, 0.2)? * quantile(&times, 0.8)?).sqrt();
    let (quick, slow) = times.split_at(times.partition_point(|&time| time <= middle));
    Some([quantile(quick, 0.5)?, quantile(slow, 0.5)?])
}

/// Whether `samples` are above `others`, taken in the same rounds, by more than their noise and 2%.
pub(crate) fn is_clearly_above(samples: &[f64], others: &[f64]) -> bool {
    let lowest_ratio = if samples.len() == others.len() {
        Estimate::of_ratios(samples, others).map(|ratio| ratio.low)
    } else {
        let of = |samples: &[f64]| Estimate::of(samples.iter().copied());
        of(samples).zip(of(others)).map(|(above, below)| above.low / below.high)
    };
    // One or two samples have no spread to go by.
    lowest_ratio.is_some_and(|ratio| ratio > if samples.len() < 3 { 1.5 } else { 1.02 })
}

/// How many of `n` sorted samples lie below the interval: the largest k for which `n` coin tosses
/// give at most k heads no more than 2.5% of the time.
fn outside_interval(n: usize) -> usize {
    let mut log_chance = -(n as f64) * std::f64::consts::LN_2;
    let mut tail = log_chance.exp();
    let mut heads = 0;
    while tail <= 0.025 {
        heads += 1;
        log_chance += ((n + 1 - heads) as f64 / heads as f64).ln();
        tail += log_chance.exp();
    }
    heads.saturating_sub(1)
}

/// Jain's index: 1 if all shares are equal, and 1/n if one of n has everything.
pub(crate) fn fairness(shares: &[u64]) -> Option<f64> {
    let sum: f64 = shares.iter().map(|&share| share as f64).sum();
    let squares: f64 = shares.iter().map(|&share| (share as f64).powi(2)).sum();
    (sum > 0.0).then(|| sum * sum / (shares.len() as f64 * squares))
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
    fn two_modes_are_found_unless_they_are_outliers_or_the_floors() {
        let split = [40.0, 50.0, 60.0, 4e6, 4e6];
        assert_eq!(two_modes(&split, &[30.0; 5]), Some([50.0, 4e6]));
        assert_eq!(two_modes(&split, &split), None);
        assert_eq!(two_modes(&[[40.0; 14].as_slice(), &[4e6]].concat(), &[30.0; 15]), None);
        assert_eq!(two_modes(&[], &[]), None);
    }

    #[test]
    fn paired_ratios_cancel_shared_drift() {
        let ratio = Estimate::of_ratios(&[20.0, 200.0, 60.0], &[10.0, 100.0, 30.0]).unwrap();
        assert_eq!((ratio.low, ratio.high), (2.0, 2.0));
    }
}
