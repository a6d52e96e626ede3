//! Finds the best value of a setting by trying them all: the delay before a first poll, or the
//! size of a block. Both depend on how far apart the two CPUs are.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use super::job::Job;
use super::stats::median;
use super::team::Team;
use crate::Result;
use crate::wait::{Cancel, Pace};

/// Floors within this factor of each other count as the same distance. A hypervisor can move
/// virtual CPUs further than that in the middle of a run.
const SAME_DISTANCE: f64 = 1.4;
/// The trials of each value that are remembered.
const MEMORY: usize = 15;

/// The times of each candidate value, at one distance.
pub(crate) struct Trials<T> {
    floor_nanos: f64,
    times: Vec<(T, Vec<f64>)>,
}

impl<T: Copy> Trials<T> {
    pub(crate) fn candidates(&self) -> Vec<T> {
        self.times.iter().map(|(value, _)| *value).collect()
    }

    /// Records one time for each candidate, in order.
    pub(crate) fn record(&mut self, round: impl IntoIterator<Item = f64>) {
        for ((_, times), time) in self.times.iter_mut().zip(round) {
            times.insert(0, time);
            times.truncate(MEMORY);
        }
    }

    pub(crate) fn rounds(&self) -> usize {
        self.times.first().map_or(0, |(_, times)| times.len())
    }

    pub(crate) fn best(&self) -> Option<T> {
        let medians =
            self.times.iter().filter_map(|(value, times)| Some((*value, median(times.iter().copied())?)));
        medians.min_by(|a, b| a.1.total_cmp(&b.1)).map(|(value, _)| value)
    }
}

/// The trials at each distance seen so far.
#[derive(Default)]
pub(crate) struct Calibration<T>(Vec<Trials<T>>);

impl<T> Calibration<T> {
    /// The trials at this floor, begun with `candidates` if there are none yet.
    pub(crate) fn at(&mut self, floor_nanos: f64, candidates: impl Iterator<Item = T>) -> &mut Trials<T> {
        let is_near = |trials: &Trials<T>| (trials.floor_nanos / floor_nanos).ln().abs() < SAME_DISTANCE.ln();
        let index = self.0.iter().position(is_near).unwrap_or_else(|| {
            self.0.push(Trials { floor_nanos, times: candidates.map(|value| (value, Vec::new())).collect() });
            self.0.len() - 1
        });
        &mut self.0[index]
    }
}

/// Delays from none to a little over the floor: a thread's turn comes round every two hand-offs,
/// and its own poll takes one of them. They are counted out on the team's first CPU, since the caller's
/// may be of another kind.
pub(crate) fn paces(floor_nanos: f64, team: &Team) -> Result<impl Iterator<Item = Pace> + use<>> {
    struct CountOut(f64, OnceLock<Pace>);
    impl Job for CountOut {
        fn run(&self, _: usize) -> u64 {
            self.1.get_or_init(|| Pace::from_nanos(self.0));
            0
        }
    }
    let job = Arc::new(CountOut(floor_nanos, OnceLock::new()));
    team.run_on(&[0], job.clone(), &Cancel::new(), Duration::MAX)?;
    let floor = job.1.get().copied().unwrap_or_default();
    Ok((0..16).flat_map(move |step| floor.scaled(f64::from(step) / 14.0).variants()))
}

/// The best pace for work other than a zip, whose `time` is that of a brief run with a given pace.
pub(crate) fn pace_for(
    floor_nanos: f64,
    team: &Team,
    mut time: impl FnMut(Pace) -> Result<Option<f64>>,
) -> Result<Pace> {
    let mut calibration = Calibration::default();
    let trials = calibration.at(floor_nanos, paces(floor_nanos, team)?);
    for _ in 0..3 {
        let timed = |pace| Ok(time(pace)?.unwrap_or(f64::INFINITY));
        let round = trials.candidates().into_iter().map(timed).collect::<Result<Vec<_>>>()?;
        trials.record(round);
    }
    Ok(trials.best().unwrap_or_default())
}

/// Sizes from well within a core's cache to beyond a shared one. Between distant cores, lines that
/// have been written back to memory arrive sooner than lines that the other core still holds.
pub(crate) fn block_sizes(cells: usize) -> impl Iterator<Item = usize> {
    [64 << 10, 512 << 10, 4 << 20, 8 << 20].into_iter().filter(move |size| size * 16 <= cells)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_distance_has_its_own_best_value_which_survives_an_outlier() {
        let mut calibration = Calibration::default();
        for (floor, best) in [(30.0, 7), (33.0, 2), (100.0, 9), (28.0, 7)] {
            calibration.at(floor, 0..10u32).record((0..10u32).map(|value| f64::from(value.abs_diff(best))));
        }
        let mut best_at = |floor| calibration.at(floor, 0..10).best();
        assert_eq!([best_at(31.0), best_at(110.0), best_at(400.0)], [Some(7), Some(9), None]);
    }
}
