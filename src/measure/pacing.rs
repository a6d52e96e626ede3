//! Finds the best delay before a first poll.

use super::stats::median;
use crate::wait::Pace;

/// The delays tried, evenly spaced from none to [`WIDEST`] times the floor.
const CANDIDATES: usize = 20;
/// A thread's turn comes round every two hand-offs, and its own poll takes one of them.
const WIDEST: f64 = 1.3;
/// A floor that has moved by more than this factor means that the CPUs have, and old trials are void.
const DRIFT: f64 = 1.4;
/// The trials of each delay that are remembered.
const MEMORY: usize = 15;

/// Trials of each candidate delay, for one program on one pair of CPUs.
#[derive(Default)]
pub(super) struct Calibration {
    floor_nanos: f64,
    trials: Vec<(Pace, Vec<f64>)>,
}

impl Calibration {
    /// The delays to try at this floor.
    pub(super) fn candidates(&mut self, floor_nanos: f64) -> Vec<Pace> {
        if !(self.floor_nanos / DRIFT..=self.floor_nanos * DRIFT).contains(&floor_nanos) {
            let delay = |step| Pace::from_nanos(floor_nanos * WIDEST * step as f64 / (CANDIDATES - 1) as f64);
            *self = Self { floor_nanos, trials: (0..CANDIDATES).map(|step| (delay(step), Vec::new())).collect() };
        }
        self.trials.iter().map(|(pace, _)| *pace).collect()
    }

    /// Records one time for each candidate, in order.
    pub(super) fn record(&mut self, times: impl IntoIterator<Item = f64>) {
        for ((_, trials), time) in self.trials.iter_mut().zip(times) {
            trials.insert(0, time);
            trials.truncate(MEMORY);
        }
    }

    pub(super) fn rounds(&self) -> usize {
        self.trials.first().map_or(0, |(_, trials)| trials.len())
    }

    pub(super) fn best(&self) -> Pace {
        let medians = self.trials.iter().filter_map(|(pace, trials)| Some((*pace, median(trials.iter().copied())?)));
        medians.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(Pace::NONE, |(pace, _)| pace)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_best_delay_survives_an_outlier_but_not_a_move() {
        let mut calibration = Calibration::default();
        let paces = calibration.candidates(300.0);
        for best in [7, 2, 7] {
            calibration.record((0..CANDIDATES).map(|step| 30.0 + step.abs_diff(best) as f64));
        }
        assert_eq!((calibration.candidates(330.0), calibration.best()), (paces.clone(), paces[7]));
        assert_ne!(calibration.candidates(900.0), paces);
        assert_eq!((calibration.rounds(), calibration.best()), (0, Pace::NONE));
    }
}
