//! The ratio of two runs' times, with an interval that allows for what differs between any two runs.
//!
//! A hypervisor moves virtual CPUs, and the floor can then be four times what it was a second ago.
//! That says nothing about a kernel or a code change. So between runs on one kind of virtual
//! machine, each sample is first restated at a common floor.

use super::metric::Metric;
use crate::measure::Estimate;
use crate::measure::harness::stats::median;

/// What restating a spinner across floors a factor of e apart adds to the drift.
const RESTATING_ERROR: f64 = 0.12;
/// The most cache-line transfers that one hand-off is taken to hold, the kernel's included.
const MOST_TRANSFERS: f64 = 40.0;
/// Under this floor the threads share a core, and much of a spinner's time is their competing for it.
const SIBLING_FLOOR_NANOS: f64 = 15.0;
/// The further drift of a run with too few samples to have an interval.
const UNSAMPLED_DRIFT: f64 = 1.2;

/// The least and the most that a run's time can be.
type Bounds = [Estimate; 2];

pub(super) fn ratio(old: &Metric, new: &Metric, floor_wanders: bool) -> Estimate {
    let restated = floor_wanders.then(|| at_common_floor(old, new)).flatten();
    let ([old_least, old_most], [new_least, new_most], restating) =
        restated.unwrap_or(([old.nanos; 2], [new.nanos; 2], 0.0));
    let is_unsampled = [old, new].iter().any(|metric| (1..6).contains(&metric.samples.len()));
    let drift =
        old.drift.max(new.drift).ln() + restating + if is_unsampled { UNSAMPLED_DRIFT.ln() } else { 0.0 };

    // The two runs' noise and the drift are independent, so they add in squares.
    let spread =
        |one: f64, other: f64| (one.ln().powi(2) + other.ln().powi(2) + drift.powi(2)).sqrt().min(20.0).exp();
    let below = |nanos: Estimate| (nanos.median / nanos.low).max(1.0);
    let above = |nanos: Estimate| (nanos.high / nanos.median).max(1.0);
    let least = new_least.median / old_most.median;
    let most = new_most.median / old_least.median;
    Estimate {
        median: least.sqrt() * most.sqrt(),
        low: least / spread(below(new_least), above(old_most)),
        high: most * spread(above(new_most), below(old_least)),
    }
}

/// Both runs' times at the higher of their floors, and the error of that, as a logarithm.
///
/// A spinner's time is all transfers, and follows the floor. Any other may be transfers or system
/// calls, which do not, so it is bounded both ways.
fn at_common_floor(old: &Metric, new: &Metric) -> Option<(Bounds, Bounds, f64)> {
    let floor_of =
        |metric: &Metric| median(metric.samples.iter().map(|[_, floor]| *floor)).filter(|floor| *floor > 0.0);
    let old_floor = floor_of(old)?;
    let new_floor = floor_of(new)?;
    let common = old_floor.max(new_floor);
    let bound = |metric: &Metric, pick: fn(f64, f64) -> f64| {
        // The headline figure counts, and the samples only lend it their shape.
        let scale = metric.nanos.median / median(metric.samples.iter().map(|[nanos, _]| *nanos))?;
        let at_common = |&[nanos, floor]: &[f64; 2]| {
            let following = nanos + (common - floor) * (nanos / floor).min(MOST_TRANSFERS);
            scale
                * if metric.spins && floor > SIBLING_FLOOR_NANOS { following } else { pick(nanos, following) }
        };
        Estimate::of(metric.samples.iter().map(at_common))
            .filter(|nanos| nanos.low > 0.0 && nanos.high.is_finite())
    };
    let bounds = |metric| Some([bound(metric, f64::min)?, bound(metric, f64::max)?]);
    let error = if old.spins { RESTATING_ERROR * (old_floor / new_floor).ln().abs() } else { 0.0 };
    Some((bounds(old)?, bounds(new)?, error))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A run whose samples take `transfers` times the floor, give or take 5%.
    fn run(transfers: f64, floors: impl Fn(usize) -> f64) -> Metric {
        let samples: Vec<_> = (0..31)
            .map(|index| [floors(index) * transfers * (0.95 + (index % 11) as f64 / 100.0), floors(index)])
            .collect();
        let nanos = Estimate::of(samples.iter().map(|[nanos, _]| *nanos)).unwrap();
        Metric { command: "zip", label: String::new(), nanos, drift: 1.12, spins: true, samples }
    }

    #[test]
    fn a_moving_floor_neither_raises_an_alarm_nor_hides_a_doubling() {
        let floors: [fn(usize) -> f64; 3] =
            [|_| 28.0, |_| 115.0, |index| if index < 15 { 28.0 } else { 115.0 }];
        for (before, after) in floors.into_iter().flat_map(|before| floors.map(|after| (before, after))) {
            let same = ratio(&run(1.5, before), &run(1.5, after), true);
            assert!(same.low < 1.0 && same.high > 1.0, "{same:?}");
            assert!(ratio(&run(1.5, before), &run(3.0, after), true).low > 1.2);
        }
    }

    #[test]
    fn a_time_in_system_calls_need_not_follow_the_floor() {
        let calls = |nanos: f64, floor: f64| Metric { spins: false, ..run(nanos / floor, |_| floor) };
        for (before, after) in [(26.0, 108.0), (108.0, 26.0), (26.0, 26.0)] {
            let same = ratio(&calls(280.0, before), &calls(280.0, after), true);
            assert!(same.low < 1.0 && same.high > 1.0, "{same:?}");
            assert!(ratio(&calls(20_000.0, before), &calls(40_000.0, after), true).low > 1.2);
        }
    }

    #[test]
    fn a_spinner_moved_onto_its_peers_core_raises_no_alarm() {
        assert!(ratio(&run(1.6, |_| 26.0), &run(3.1, |_| 10.0), true).low < 1.0);
    }

    #[test]
    fn on_bare_metal_a_higher_floor_is_a_real_change() {
        assert!(ratio(&run(1.5, |_| 28.0), &run(1.5, |_| 56.0), false).low > 1.2);
    }
}
