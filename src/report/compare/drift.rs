//! The ratio of two runs' times, with an interval that allows for what differs between any two runs.
//!
//! Runs differ by more than the samples of one do, and in two ways. The machine sways: a host's other
//! guests come and go, and all rows move together, each by a multiple of its own `drift`. The other
//! rows of the same command show how far. And each row scatters by itself, which only an allowance
//! can cover. All sums here are of logarithms of ratios, and a deviation is a standard one.

use super::floor::Times;
use super::metric::Metric;
use crate::measure::Estimate;
use crate::measure::harness::stats::{SAMPLES_FOR_INTERVAL, quantile, sorted};

/// The deviation of the steadiest row by itself.
const LEAST_SCATTER: f64 = 0.062;
/// The part of a row's drift that the other rows do not foretell.
const UNSHARED_DRIFT: f64 = 0.55;
/// The further deviation of a run with too few samples to have an interval.
const UNSAMPLED_SCATTER: f64 = 0.08;
/// The further deviation of a hosted spinner in a run with too few rows to show the sway.
const LONE_SCATTER: f64 = 0.07;
/// Rows that move together by more deviations than this have really changed.
const MOST_SWAY: f64 = 3.0;
/// So have rows that move together by more than this factor, whatever their drift.
const MOST_SHARED_CHANGE: f64 = 1.35;
/// Fewer other rows than this do not show the sway.
const LEAST_WITNESSES: usize = 3;
/// How many times slower a hand-off can become when a host moves two CPUs apart.
const MOVE: f64 = 5.0;
/// Other load on this share of a CPU can put two threads out of step, and then no time is to be trusted.
const HEAVY_LOAD: f64 = 0.25;
/// How many times slower a row may then be.
const HEAVY_SLOWING: f64 = 1e4;

/// One row of two runs.
pub(super) struct Pair<'a> {
    old: &'a Metric,
    new: &'a Metric,
    times: Times,
    /// Whether both runs come from one kind of machine, whose host or scheduler placed the threads. What
    /// that changes is of no interest.
    is_hosted: bool,
}

/// Why a row's interval is far wider than usual.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Doubt {
    OldLoad,
    NewLoad,
    FloorsApart,
    IsFloor,
}

impl<'a> Pair<'a> {
    pub(super) fn new(old: &'a Metric, new: &'a Metric, is_hosted: bool) -> Self {
        let at_one_floor = is_hosted.then(|| Times::at_one_floor(old, new)).flatten();
        Self { old, new, times: at_one_floor.unwrap_or_else(|| Times::as_measured(old, new)), is_hosted }
    }

    pub(super) fn doubt(&self) -> Option<Doubt> {
        let doubts = [
            (self.new.load >= HEAVY_LOAD, Doubt::NewLoad),
            (self.old.load >= HEAVY_LOAD, Doubt::OldLoad),
            (self.times.floor_gap > 0.0, Doubt::FloorsApart),
            (self.is_hosted && self.old.is_floor, Doubt::IsFloor),
        ];
        doubts.into_iter().find_map(|(holds, doubt)| holds.then_some(doubt))
    }

    /// The least and the most that the medians say of the change.
    fn change(&self) -> [f64; 2] {
        let Times { old, new, .. } = &self.times;
        [new.least.median / old.most.median, new.most.median / old.least.median].map(f64::ln)
    }

    fn drift(&self) -> f64 {
        self.old.drift.max(self.new.drift).ln()
    }

    /// Its change, if that is known well enough to say something of the other rows.
    fn clear_change(&self) -> Option<f64> {
        let [least, most] = self.change();
        self.doubt().is_none().then(|| least.midpoint(most))
    }

    /// The machine's sway in deviations, if this row's change is all due to that.
    fn implied_sway(&self) -> Option<f64> {
        Some(self.clear_change()? / self.drift())
    }

    /// The deviation of the change, beyond the samples' own noise.
    fn scatter(&self, is_sway_known: bool) -> f64 {
        let own = LEAST_SCATTER.hypot(UNSHARED_DRIFT * self.drift());
        let is_unsampled =
            [self.old, self.new].iter().any(|run| (1..SAMPLES_FOR_INTERVAL).contains(&run.samples.len()));
        own.hypot(own * self.times.floor_gap)
            .hypot(if is_sway_known { 0.0 } else { self.drift() })
            .hypot(if is_unsampled { UNSAMPLED_SCATTER } else { 0.0 })
    }

    /// How far something that was not measured may have raised a run's time.
    fn slowing(&self, run: &Metric) -> f64 {
        let by_load = if run.load >= HEAVY_LOAD { HEAVY_SLOWING } else { 1.0 / (1.0 - run.load) };
        let by_move = if self.is_hosted && run.is_floor { MOVE } else { 1.0 };
        (by_load * by_move).ln()
    }

    /// The ratio, with an interval of so many `deviations` each way.
    fn ratio(&self, sway: Option<f64>, is_lone: bool, deviations: f64) -> Estimate {
        let Times { old, new, .. } = &self.times;
        let below = |nanos: Estimate| (nanos.median / nanos.low).max(1.0).ln();
        let above = |nanos: Estimate| (nanos.high / nanos.median).max(1.0).ln();
        let noise_below = below(new.least).hypot(above(old.most));
        let noise_above = above(new.most).hypot(below(old.least));
        let lone = if is_lone && self.is_hosted && self.old.spins { LONE_SCATTER } else { 0.0 };
        let allowance = deviations * self.scatter(sway.is_some()).hypot(lone);

        // A host's sway is taken out. Elsewhere it may be the very change that is looked for, so it only
        // widens the interval. Either way the interval holds the change as it was measured.
        let swayed = sway.unwrap_or(0.0) * self.drift();
        let taken_out = if self.is_hosted { swayed } else { 0.0 };
        let [least, most] = self.change();
        let low = (least - swayed.max(taken_out) - allowance.hypot(noise_below)).min(least - noise_below);
        let high = (most - swayed.min(taken_out) + allowance.hypot(noise_above)).max(most + noise_above);
        let factor = |change: f64| change.clamp(-40.0, 40.0).exp();
        Estimate {
            median: factor(least.midpoint(most) - taken_out),
            low: factor(low - self.slowing(self.new)),
            high: factor(high + self.slowing(self.old)),
        }
    }
}

/// The ratios of the rows of one command, among `all_rows` that are judged.
pub(super) fn ratios(pairs: &[Pair<'_>], all_rows: usize) -> Vec<Estimate> {
    // By chance, one of so many rows lies this far out in about one comparison of a hundred.
    let deviations = (5.2 + 2.0 * (all_rows.max(2) as f64).ln()).sqrt();
    let implied = sorted(pairs.iter().filter_map(Pair::implied_sway));
    let changes = sorted(pairs.iter().filter_map(Pair::clear_change));
    let sway = |pair: &Pair<'_>| {
        let sway = median_of_others(&implied, pair.implied_sway())?;
        let change = median_of_others(&changes, pair.clear_change())?;
        (sway.abs() <= MOST_SWAY && change.abs() <= MOST_SHARED_CHANGE.ln()).then_some(sway)
    };
    pairs.iter().map(|pair| pair.ratio(sway(pair), pairs.len() <= LEAST_WITNESSES, deviations)).collect()
}

/// The median of `sorted` without `own`, if enough are left.
fn median_of_others(sorted: &[f64], own: Option<f64>) -> Option<f64> {
    // Leaving out a value moves the middle away from it, as leaving out that end would.
    let middle = quantile(sorted, 0.5)?;
    let others = match own {
        Some(own) if own < middle => &sorted[1..],
        Some(_) => &sorted[..sorted.len() - 1],
        None => sorted,
    };
    quantile(others, 0.5).filter(|_| others.len() >= LEAST_WITNESSES)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A steady spinner whose samples take `transfers` times the floor, give or take 5%.
    fn run(transfers: f64, floors: impl Fn(usize) -> f64) -> Metric {
        let samples: Vec<_> = (0..31)
            .map(|index| [floors(index) * transfers * (0.95 + (index % 11) as f64 / 100.0), floors(index)])
            .collect();
        let nanos = Estimate::of(samples.iter().map(|[nanos, _]| *nanos)).unwrap();
        Metric { spins: true, samples, ..Metric::plain("zip", String::new(), nanos, 1.03) }
    }

    fn alone(old: &Metric, new: &Metric, is_hosted: bool) -> Estimate {
        ratios(&[Pair::new(old, new, is_hosted)], 1)[0]
    }

    /// The drifts of a default `zip`'s rows.
    const DRIFTS: [f64; 14] = [1.03, 1.03, 1.03, 1.03, 1.03, 1.1, 1.1, 1.1, 1.1, 1.1, 1.17, 1.17, 1.17, 1.17];

    /// Its ratios at one floor, when the machine sways and each row also has a `change` of its own.
    fn together(sway: f64, change: impl Fn(usize) -> f64, is_hosted: bool) -> Vec<Estimate> {
        let row = |drift: f64, factor: f64| Metric { drift, ..run(2.0 * factor, |_| 28.0) };
        let rows = DRIFTS.iter().enumerate();
        let runs: Vec<_> =
            rows.map(|(at, &drift)| [row(drift, 1.0), row(drift, drift.powf(sway) * change(at))]).collect();
        let pairs: Vec<_> = runs.iter().map(|[old, new]| Pair::new(old, new, is_hosted)).collect();
        ratios(&pairs, pairs.len())
    }

    fn holds_one(ratio: &Estimate) -> bool {
        ratio.low < 1.0 && ratio.high > 1.0
    }

    #[test]
    fn a_moving_floor_neither_raises_an_alarm_nor_hides_a_half_more() {
        let floors: [fn(usize) -> f64; 3] =
            [|_| 28.0, |_| 115.0, |index| if index < 15 { 28.0 } else { 115.0 }];
        for (before, after) in floors.into_iter().flat_map(|before| floors.map(|after| (before, after))) {
            assert!(holds_one(&alone(&run(1.5, before), &run(1.5, after), true)));
            let [old, new] = [run(1.5, before), run(2.25, after)];
            let slower = alone(&old, &new, true);
            assert!((slower.median - 1.5).abs() < 0.06, "{slower:?}");
            assert_eq!(slower.low > 1.0, Pair::new(&old, &new, true).doubt().is_none(), "{slower:?}");
        }
    }

    #[test]
    fn samples_at_a_floor_that_both_runs_saw_decide_however_the_row_follows_it() {
        let calls = |nanos: f64, far_samples: usize| {
            let sample = |index| if index < far_samples { [3.0 * nanos, 115.0] } else { [nanos, 28.0] };
            let samples: Vec<_> = (0..31).map(sample).collect();
            let nanos = Estimate::of(samples.iter().map(|[nanos, _]| *nanos)).unwrap();
            Metric { spins: false, samples, nanos, ..run(1.0, |_| 28.0) }
        };
        let [old, new] = [calls(300.0, 24), calls(450.0, 0)];
        let ratio = alone(&old, &new, true);
        assert!((ratio.median - 1.5).abs() < 1e-9 && ratio.low > 1.2, "{ratio:?}");
        assert!(Pair::new(&old, &new, true).doubt().is_none());
        assert!(Pair::new(&calls(300.0, 31), &new, true).doubt() == Some(Doubt::FloorsApart));
    }

    #[test]
    fn a_row_with_two_modes_is_judged_by_its_usual_one() {
        let modes = |slow: f64, quick_samples: usize| {
            let sample = |index| [if index < quick_samples { 290.0 } else { slow + index as f64 }, 28.0];
            let samples: Vec<_> = (0..31).map(sample).collect();
            let nanos = Estimate::of(samples.iter().map(|[nanos, _]| *nanos)).unwrap();
            Metric { spins: false, samples, nanos, ..run(1.0, |_| 28.0) }
        };
        assert!(holds_one(&alone(&modes(5000.0, 17), &modes(5000.0, 3), true)));
        assert!(alone(&modes(5000.0, 3), &modes(7500.0, 13), true).low > 1.2);
        // Here the slow samples are a spell of disturbance.
        let disturbed = alone(&modes(900.0, 31), &modes(900.0, 18), true);
        assert!(holds_one(&disturbed) && disturbed.high < 1.5, "{disturbed:?}");
    }

    #[test]
    fn a_spinner_is_judged_by_its_quickest_samples_unless_most_are_far_slower() {
        let mostly = |factor: f64| {
            let mut metric = run(1.2, |_| 28.0);
            metric.samples[8..].iter_mut().for_each(|[nanos, _]| *nanos *= factor);
            metric.nanos = Estimate::of(metric.samples.iter().map(|[nanos, _]| *nanos)).unwrap();
            alone(&run(1.2, |_| 28.0), &metric, true)
        };
        let disturbed = mostly(1.5);
        assert!(disturbed.median < 1.05 && disturbed.low < 1.0 && disturbed.high > 1.5, "{disturbed:?}");
        assert!(mostly(3.0).low > 1.2);
    }

    #[test]
    fn across_floors_a_spinner_need_not_keep_in_proportion() {
        for (near, far) in [([34.0, 29.0], [295.0, 126.0]), ([34.0, 20.0], [34.0, 29.0])] {
            let [near, far] = [near, far].map(|[nanos, floor]| run(nanos / floor, |_| floor));
            assert!(holds_one(&alone(&near, &far, true)) && holds_one(&alone(&far, &near, true)));
        }
        assert!(alone(&run(1.2, |_| 29.0), &run(6.0, |_| 126.0), true).low > 1.2);
    }

    #[test]
    fn a_half_more_in_all_rows_stays_in_their_ratios_however_much_they_drift() {
        let [old, new] =
            [100.0, 150.0].map(|ns| Metric::plain("wake", String::new(), Estimate::exact(ns), 1.2));
        let pairs: Vec<_> = (0..14).map(|_| Pair::new(&old, &new, true)).collect();
        assert!(ratios(&pairs, 14).iter().all(|ratio| (ratio.median - 1.5).abs() < 1e-9));
    }

    #[test]
    fn a_time_in_system_calls_need_not_follow_the_floor() {
        let calls = |nanos: f64, floor: f64| Metric { spins: false, ..run(nanos / floor, |_| floor) };
        for (before, after) in [(26.0, 108.0), (108.0, 26.0), (26.0, 26.0)] {
            assert!(holds_one(&alone(&calls(280.0, before), &calls(280.0, after), true)));
            assert!(alone(&calls(20_000.0, before), &calls(40_000.0, after), true).low > 1.2);
        }
    }

    #[test]
    fn a_spinner_moved_onto_its_peers_core_raises_no_alarm() {
        assert!(alone(&run(1.6, |_| 26.0), &run(3.1, |_| 10.0), true).low < 1.0);
    }

    #[test]
    fn on_bare_metal_a_higher_floor_is_a_real_change() {
        assert!(alone(&run(1.5, |_| 28.0), &run(1.5, |_| 56.0), false).low > 1.2);
    }

    #[test]
    fn a_hosts_sway_neither_raises_an_alarm_nor_hides_a_half_more_in_any_row() {
        for sway in [-2.0, 0.0, 2.0] {
            assert!(together(sway, |_| 1.0, true).iter().all(holds_one));
            for slow in 0..DRIFTS.len() {
                let mut ratios = together(sway, |at| if at == slow { 1.5 } else { 1.0 }, true);
                let ratio = ratios.remove(slow);
                assert!(ratio.low > 1.0 && (ratio.median - 1.5).abs() < 1e-9, "{sway} {slow} {ratio:?}");
                assert!(ratios.iter().all(holds_one));
            }
        }
    }

    #[test]
    fn a_slowdown_of_all_rows_or_most_is_not_taken_for_sway() {
        assert!(together(0.0, |_| 1.5, true).iter().all(|ratio| (ratio.median - 1.5).abs() < 1e-9));
        for (sway, slow_rows) in [(-2.0, 14), (0.0, 14), (2.0, 14), (0.0, 8)] {
            let ratio = together(sway, |at| if at < slow_rows { 1.5 } else { 1.0 }, true)[0];
            assert!(ratio.low > 1.0 && ratio.median > 1.3, "{sway} {slow_rows} {ratio:?}");
        }
    }

    #[test]
    fn a_row_is_not_slower_because_the_others_got_faster() {
        for gain in [0.9, 0.8, 0.75, 0.7, 0.5] {
            for same in 0..DRIFTS.len() {
                assert!(holds_one(&together(0.0, |at| if at == same { 1.0 } else { gain }, true)[same]));
            }
        }
    }

    #[test]
    fn on_bare_metal_what_all_rows_share_stays_in_their_ratios() {
        assert!(together(0.0, |_| 1.15, false).iter().all(|ratio| (ratio.median - 1.15).abs() < 1e-9));
    }

    #[test]
    fn heavy_load_excuses_only_the_run_that_bore_it() {
        let [quick, slow] = [1.5, 6.0].map(|transfers| run(transfers, |_| 28.0));
        let loaded = |metric: &Metric| Metric { load: 0.4, ..metric.clone() };
        assert!(holds_one(&alone(&quick, &loaded(&slow), true)));
        assert!(holds_one(&alone(&loaded(&slow), &quick, true)));
        assert!(alone(&loaded(&quick), &slow, true).low > 3.0);
    }

    #[test]
    fn a_guests_matrix_may_have_been_moved_and_a_hosts_may_not() {
        let pair = |nanos| Metric {
            is_floor: true,
            ..Metric::plain("matrix", String::new(), Estimate::exact(nanos), 1.03)
        };
        assert!(holds_one(&alone(&pair(29.0), &pair(125.0), true)));
        assert!(alone(&pair(29.0), &pair(44.0), false).low > 1.2);
    }
}
