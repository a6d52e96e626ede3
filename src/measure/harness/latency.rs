//! Histograms of durations, and their percentiles.

use std::time::Duration;

use hdrhistogram::Histogram;
use serde::{Deserialize, Serialize};

/// Longer durations are counted as overflows, and recorded as this.
const LONGEST_NANOS: u64 = 600_000_000_000;

/// Durations to two significant figures. Recording never allocates.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Latencies {
    nanos: Histogram<u64>,
    overflows: u64,
    /// The histogram knows only the bucket of its maximum.
    longest: u64,
}

impl Default for Latencies {
    fn default() -> Self {
        let nanos = Histogram::new_with_bounds(1, LONGEST_NANOS, 2).expect("the bounds are valid constants");
        Self { nanos, overflows: 0, longest: 0 }
    }
}

impl Latencies {
    pub(crate) fn record(&mut self, duration: Duration) {
        let nanos = u64::try_from(duration.as_nanos()).unwrap_or(u64::MAX);
        self.longest = self.longest.max(nanos);
        self.overflows += u64::from(nanos > LONGEST_NANOS);
        self.nanos.saturating_record(nanos);
    }

    /// Empties the histogram, which writes all its memory.
    pub(crate) fn touch(&mut self) {
        self.nanos.clear();
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        self.nanos += &other.nanos;
        self.overflows += other.overflows;
        self.longest = self.longest.max(other.longest);
    }

    pub(crate) fn len(&self) -> u64 {
        self.nanos.len()
    }

    /// The percentiles as multiples of `unit`, or `None` if nothing was recorded.
    pub(crate) fn percentiles(self, unit: Duration) -> Option<Percentiles> {
        let scale = |nanos: u64| nanos.min(self.longest) as f64 / unit.as_nanos() as f64;
        let [p50, p99, p999] =
            [0.5, 0.99, 0.999].map(|quantile| scale(self.nanos.value_at_quantile(quantile)));
        let max = scale(self.longest);
        let count = self.len();
        (count > 0).then_some(Percentiles {
            p50,
            p99,
            p999,
            max,
            count,
            overflows: self.overflows,
            nanos: Some(self.nanos),
        })
    }
}

/// A distribution of durations, in the unit that the field holding it names.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Percentiles {
    /// The median, to within 1%.
    pub p50: f64,
    /// The 99th percentile, to within 1%.
    pub p99: f64,
    /// The 99.9th percentile, to within 1%.
    pub p999: f64,
    /// The exact maximum.
    pub max: f64,
    /// How many durations were recorded.
    pub count: u64,
    /// How many were beyond the histogram's ten minutes.
    pub overflows: u64,
    /// The whole histogram, which saved results leave out.
    #[serde(skip)]
    pub(crate) nanos: Option<Histogram<u64>>,
}

/// A distribution of durations in nanoseconds. A percentile is left out unless five of them lie beyond it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Tail {
    /// The median, to within 1%. It needs 10 durations.
    pub p50: Option<f64>,
    /// The 99th percentile, to within 1%. It needs 500.
    pub p99: Option<f64>,
    /// The 99.9th percentile, to within 1%. It needs 5,000.
    pub p999: Option<f64>,
    /// The exact maximum.
    pub max: f64,
    /// How many durations were recorded.
    pub count: u64,
    /// How many were beyond the histogram's ten minutes.
    pub overflows: u64,
    /// The whole histogram, which saved results leave out.
    #[serde(skip)]
    pub(crate) nanos: Option<Histogram<u64>>,
}

impl Tail {
    /// The durations that the median, the p99 and the p99.9 need.
    pub(crate) const FEWEST: [u64; 3] = [10, 500, 5000];

    /// The 95% interval of a quantile, from the ranks around it. Saved results have none.
    pub(crate) fn interval(&self, quantile: f64) -> Option<[f64; 2]> {
        let nanos = self.nanos.as_ref()?;
        let spread = 1.96 * (quantile * (1.0 - quantile) / self.count as f64).sqrt();
        Some([quantile - spread, quantile + spread].map(|end| nanos.value_at_quantile(end) as f64))
    }
}

impl Latencies {
    /// `None` if nothing was recorded.
    pub(crate) fn tail(self) -> Option<Tail> {
        let Percentiles { p50, p99, p999, max, count, overflows, nanos } =
            self.percentiles(Duration::from_nanos(1))?;
        let backed = |value: f64, fewest: u64| (count >= fewest).then_some(value);
        Some(Tail {
            p50: backed(p50, Tail::FEWEST[0]),
            p99: backed(p99, Tail::FEWEST[1]),
            p999: backed(p999, Tail::FEWEST[2]),
            max,
            count,
            overflows,
            nanos,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_percentile_needs_five_durations_beyond_it() {
        let known = |count: u64| {
            let mut latencies = Latencies::default();
            for nanos in 0..count {
                latencies.record(Duration::from_nanos(nanos));
            }
            latencies.tail().map(|tail| [tail.p50, tail.p99, tail.p999].iter().flatten().count())
        };
        assert_eq!(
            [0, 9, 10, 499, 500, 4999, 5000].map(known),
            [None, Some(0), Some(1), Some(1), Some(2), Some(2), Some(3)]
        );
    }

    #[test]
    fn the_maximum_is_exact_and_overflows_are_counted() {
        let mut all = Latencies::default();
        let mut other = Latencies::default();
        for micros in 1..=999 {
            all.record(Duration::from_micros(micros));
        }
        other.record(Duration::new(3600, 1000));
        all.merge(&other);
        let micros = all.percentiles(Duration::from_micros(1)).unwrap();
        assert!((500.0..505.0).contains(&micros.p50) && (990.0..1000.0).contains(&micros.p99), "{micros:?}");
        assert_eq!((micros.max, micros.count, micros.overflows), (3_600_000_001.0, 1000, 1));
        assert_eq!(Latencies::default().percentiles(Duration::from_nanos(1)), None);
    }

    #[test]
    fn a_tail_s_interval_spans_the_ranks_that_chance_could_give() {
        let mut latencies = Latencies::default();
        for rank in 1..=1000u64 {
            latencies.record(Duration::from_nanos(rank.saturating_sub(900)));
        }
        assert_eq!(latencies.tail().unwrap().interval(0.99), Some([84.0, 97.0]));
    }
}
