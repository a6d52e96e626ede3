//! Two runs' times for one row, at one floor.
//!
//! A hypervisor moves virtual CPUs, and the floor can then be four times what it was a second ago.
//! That says nothing about a kernel or a code change. So the samples that both runs took at about
//! the same floor are compared. Where there are none, each sample is restated at a common floor.

use super::metric::Metric;
use crate::measure::Estimate;
use crate::measure::harness::stats::{SAMPLES_FOR_INTERVAL, median, quantile, sorted};

/// The most cache-line transfers that one hand-off is taken to hold, the kernel's included.
const MOST_TRANSFERS: f64 = 40.0;
/// Under this floor the threads share a core, and much of a spinner's time is their competing for it.
const SIBLING_FLOOR_NANOS: f64 = 15.0;
/// Floors within this factor of each other come from CPUs that lay equally far apart.
const SAME_FLOOR: f64 = 1.28;
/// Two runs' intervals that are this wide together hold more than one mode.
const CLIFF: f64 = 1.6;
/// The quantile that stands for a spinner's time. A neighbour on its core slows it for seconds on end.
const UNDISTURBED: f64 = 0.1;
/// Beyond following a move of the floor, a spinner's time may stray by this power of it either way.
const STRAY_POWER: f64 = 0.5;

/// A sample's time, and the floor beside it.
type Sample = [f64; 2];

/// A way to sum up times in one figure with an interval.
type Summary = fn(Vec<f64>) -> Option<Estimate>;

/// The least and the most that a run's time can be.
pub(super) struct Bounds {
    pub(super) least: Estimate,
    pub(super) most: Estimate,
}

/// What two runs have to say about one row.
pub(super) struct Times {
    pub(super) old: Bounds,
    pub(super) new: Bounds,
    /// The logarithm of the factor between their floors, if they have none in common, and else 0.
    pub(super) floor_gap: f64,
}

impl Times {
    pub(super) fn as_measured(old: &Metric, new: &Metric) -> Self {
        let [old, new] = [old, new].map(|metric| Bounds { least: metric.nanos, most: metric.nanos });
        Self { old, new, floor_gap: 0.0 }
    }

    /// `None` unless both runs sampled the floor.
    pub(super) fn at_one_floor(old: &Metric, new: &Metric) -> Option<Self> {
        let shared = at_shared_floor([&old.samples, &new.samples]);
        let (old_samples, new_samples) =
            shared.as_ref().map_or((&old.samples, &new.samples), |[old, new]| (old, new));
        let floor_of = |samples: &[Sample]| median(floors(samples)).filter(|floor| *floor > 0.0);
        let old_floor = floor_of(old_samples)?;
        let new_floor = floor_of(new_samples)?;
        let common = old_floor.max(new_floor);
        let gap = (old_floor / new_floor).ln().abs();
        let is_near = shared.is_some() || gap < SAME_FLOOR.ln();
        let by = |summary: Summary| {
            Some(Self {
                old: restated(old, old_samples, common, is_near, summary)?,
                new: restated(new, new_samples, common, is_near, summary)?,
                floor_gap: if is_near { 0.0 } else { gap },
            })
        };
        let by_median = by(Estimate::of)?;
        let quickest = (old.spins && is_near).then(|| by(|values| at_quantile(values, UNDISTURBED)));
        if let Some(quickest) = quickest.flatten().filter(|quickest| quickest.is_one_mode_with(&by_median)) {
            return Some(quickest.reaching(&by_median));
        }
        // Where samples have a quick mode and a slow one, the median can lie on the cliff between them.
        let is_better = |times: &Self| by_median.width() > (2.0 * times.width()).max(CLIFF.ln());
        let usual: Summary = if are_most_slow([old_samples, new_samples]) {
            |values| quartile(values, 0.75)
        } else {
            |values| quartile(values, 0.25)
        };
        let by_quartile = by(usual).filter(|times| is_near && is_better(times));
        by_quartile.or(Some(by_median))
    }

    /// Whether the `usual` times are so near to these that a neighbour may be all the difference.
    fn is_one_mode_with(&self, usual: &Self) -> bool {
        let is_near = |own: &Bounds, usual: &Bounds| usual.least.median < CLIFF * own.least.median;
        is_near(&self.old, &usual.old) && is_near(&self.new, &usual.new)
    }

    /// Widens the interval up to the change in the `usual` times, lest a slowdown of most samples pass unseen.
    fn reaching(mut self, usual: &Self) -> Self {
        let slowed = self.old.least.median * usual.new.most.median / usual.old.least.median;
        self.new.most.high = self.new.most.high.max(slowed);
        self
    }

    /// The logarithmic width of both runs' intervals together.
    fn width(&self) -> f64 {
        [self.old.least, self.new.least].iter().map(|nanos| (nanos.high / nanos.low).ln()).sum()
    }
}

/// Whether most samples of two runs lie nearer to the slowest than to the quickest. The others are then
/// lucky hand-offs; otherwise the slow ones are a spell of disturbance.
fn are_most_slow(runs: [&[Sample]; 2]) -> bool {
    let times = sorted(runs.into_iter().flatten().map(|[nanos, _]| nanos.ln()));
    let [quick, usual, slow] = [0.1, 0.5, 0.9].map(|fraction| quantile(&times, fraction).unwrap_or(0.0));
    usual >= quick.midpoint(slow)
}

/// The quartile at `place` and its 95% interval, if there are enough values for that.
fn quartile(values: Vec<f64>, place: f64) -> Option<Estimate> {
    let are_enough = values.len() >= 2 * SAMPLES_FOR_INTERVAL;
    at_quantile(values, place).filter(|_| are_enough)
}

/// The quantile at `place` and its 95% interval, as far as the values reach.
fn at_quantile(values: Vec<f64>, place: f64) -> Option<Estimate> {
    let sorted = sorted(values);
    let reach = 1.96 * (place * (1.0 - place) / sorted.len() as f64).sqrt();
    let at = |fraction: f64| quantile(&sorted, fraction.clamp(0.0, 1.0));
    Some(Estimate { median: at(place)?, low: at(place - reach)?, high: at(place + reach)? })
}

fn floors(samples: &[Sample]) -> impl Iterator<Item = f64> {
    samples.iter().map(|[_, floor]| *floor)
}

fn is_same_floor(one: f64, other: f64) -> bool {
    (one / other).ln().abs() < SAME_FLOOR.ln()
}

/// Each run's samples at the floor that both saw most of, if they are enough for an interval.
fn at_shared_floor(runs: [&[Sample]; 2]) -> Option<[Vec<Sample>; 2]> {
    let candidates = runs.iter().flat_map(|samples| {
        let floors = sorted(floors(samples));
        [0.1, 0.9, 0.5].map(|fraction| quantile(&floors, fraction))
    });
    let near = |wanted: f64| {
        runs.map(|samples| {
            samples.iter().copied().filter(|&[_, floor]| is_same_floor(floor, wanted)).collect::<Vec<_>>()
        })
    };
    let fewest = |[old, new]: &[Vec<Sample>; 2]| old.len().min(new.len());
    candidates.flatten().map(near).max_by_key(fewest).filter(|both| fewest(both) >= SAMPLES_FOR_INTERVAL)
}

/// A row's time at the floor `common`, from some of its `samples`.
///
/// Unless that floor `is_near` its own, the time is bounded both ways. A spinner's is all transfers, and
/// roughly follows the floor. Any other may be transfers or system calls, which do not.
fn restated(
    metric: &Metric,
    samples: &[Sample],
    common: f64,
    is_near: bool,
    summary: Summary,
) -> Option<Bounds> {
    // The headline figure counts, and the samples only lend it their shape.
    let scale = metric.nanos.median / median(metric.samples.iter().map(|[nanos, _]| *nanos))?;
    let bound = |pick: fn(f64, f64) -> f64| {
        let at_common = |&[nanos, floor]: &Sample| {
            let following = nanos + (common - floor) * (nanos / floor).min(MOST_TRANSFERS);
            if is_near && is_same_floor(floor, common) {
                scale * following
            } else if metric.spins && floor > SIBLING_FLOOR_NANOS {
                let stray = (common / floor).powf(STRAY_POWER);
                scale * following * pick(stray, stray.recip())
            } else {
                scale * pick(nanos, following)
            }
        };
        summary(samples.iter().map(at_common).collect())
            .filter(|nanos| nanos.low > 0.0 && nanos.high.is_finite())
    };
    Some(Bounds { least: bound(f64::min)?, most: bound(f64::max)? })
}
