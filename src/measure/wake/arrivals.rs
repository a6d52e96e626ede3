//! When events come: the patterns, and the schedules of a run's rounds.

use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;

use crate::measure::harness::loops::relay::Schedule;
use crate::named::named_enum;

/// The events in a burst, and how many times closer than the mean gap they follow each other.
const BURST: usize = 10;
const BURST_DENSITY: f64 = 100.0;
/// The unmeasured events before a row's first round, and before each later one.
const FIRST_LEAD_IN: usize = 12;
const LEAD_IN: usize = 2;
/// A round spans many timed sleeps. In a shorter one, a sleeper's latency is an accident of its start.
const SHORTEST_ROUND: Duration = Duration::from_millis(3);

named_enum! {
    /// The pattern of the gaps between events.
    #[derive(Default)]
    pub enum Arrivals as "arrivals" {
        /// All equal.
        #[default]
        Steady = "steady",
        /// Exponential, as when events come independently of each other.
        Poisson = "poisson",
        /// Runs of ten events, a hundredth of the mean gap apart, between long silences.
        Bursts = "bursts",
        /// As in a [`Trace`](super::Trace).
        Trace = "trace",
    }
}

/// The events that all strategies are compared on, in rounds.
#[derive(Clone)]
pub(super) struct Series {
    pub(super) arrivals: Arrivals,
    /// The mean gap.
    pub(super) gap_nanos: f64,
    pub(super) rounds: Vec<Arc<Schedule>>,
    /// One in so many events counts, where those asked for would make too short a round.
    pub(super) stride: usize,
}

impl Series {
    /// About `events` measured events in all, whose gaps have the mean `gap` in each round.
    pub(super) fn generate(arrivals: Arrivals, gap: Duration, events: usize, rounds: usize) -> Self {
        let gap_nanos = gap.as_nanos() as f64;
        let mut random = Rng::with_seed(0);
        let each =
            events.div_ceil(rounds).next_multiple_of(if arrivals == Arrivals::Bursts { BURST } else { 1 });
        let mut stride = SHORTEST_ROUND.div_duration_f64(gap.mul_f64(each as f64)).ceil() as usize;
        // With no factor of `BURST` in it, the stride meets each place in a burst equally often.
        while stride.is_multiple_of(2) || stride.is_multiple_of(BURST / 2) {
            stride += 1;
        }
        let schedule = |round: usize| {
            let lead_in = if round == 0 { FIRST_LEAD_IN } else { LEAD_IN };
            let mut gaps = vec![0.0];
            gaps.extend(unit_gaps(arrivals, lead_in - 1, &mut random));
            gaps.extend(unit_gaps(arrivals, each * stride, &mut random));
            let times = gaps.into_iter().scan(0.0, |time, gap| {
                *time += gap * gap_nanos;
                Some(time.round() as u64)
            });
            Arc::new(Schedule { times: times.collect(), lead_in })
        };
        Self { arrivals, gap_nanos, rounds: (0..rounds).map(schedule).collect(), stride }
    }

    /// The same with only every `step`th round.
    pub(super) fn thinned(&self, step: usize) -> Self {
        Self { rounds: self.rounds.iter().step_by(step).cloned().collect(), ..*self }
    }

    /// How many events count.
    pub(super) fn events(&self) -> usize {
        self.rounds.iter().map(|round| (round.times.len() - round.lead_in).div_ceil(self.stride)).sum()
    }

    /// How long one strategy takes over it.
    pub(super) fn length(&self) -> Duration {
        self.rounds.iter().map(|schedule| schedule.length()).sum()
    }
}

/// `count` gaps whose mean is exactly 1, so that CPU shares compare across rounds and patterns.
fn unit_gaps(arrivals: Arrivals, count: usize, random: &mut Rng) -> impl Iterator<Item = f64> + use<> {
    let gap = |index: usize| match arrivals {
        Arrivals::Steady | Arrivals::Trace => 1.0,
        Arrivals::Poisson => f64::EPSILON - (1.0 - random.f64()).ln(),
        Arrivals::Bursts if index.is_multiple_of(BURST) => BURST as f64 * (0.5 + random.f64()),
        Arrivals::Bursts => 1.0 / BURST_DENSITY,
    };
    let gaps: Vec<f64> = (0..count).map(gap).collect();
    let mean = gaps.iter().sum::<f64>() / count as f64;
    gaps.into_iter().map(move |gap| gap / mean)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_pattern_has_the_mean_gap_and_its_own_share_of_short_ones() {
        for (arrivals, short) in [(Arrivals::Steady, 0.0), (Arrivals::Poisson, 0.39), (Arrivals::Bursts, 0.9)]
        {
            let round = &Series::generate(arrivals, Duration::from_millis(1), 9000, 3).rounds[1];
            let gaps: Vec<u64> =
                round.times[round.lead_in - 1..].windows(2).map(|pair| pair[1] - pair[0]).collect();
            assert!(gaps.len() == 3000 && gaps.iter().sum::<u64>().abs_diff(3_000_000_000) < 2, "{arrivals}");
            let share = gaps.iter().filter(|&&gap| gap < 500_000).count() as f64 / 3000.0;
            assert!((share - short).abs() < 0.03, "{arrivals}: {share}");
        }
    }

    #[test]
    fn few_events_at_a_short_gap_are_spread_over_rounds_of_a_fair_length() {
        for &arrivals in &[Arrivals::Steady, Arrivals::Bursts] {
            for (micros, stride) in [(1, 301), (10, 31), (100, 3), (1000, 1)] {
                let series = Series::generate(arrivals, Duration::from_micros(micros), 90, 9);
                assert_eq!((series.events(), series.stride), (90, stride));
                assert!(series.rounds.iter().all(|round| round.length() >= SHORTEST_ROUND));
            }
        }
    }
}
