//! A user's own event times, and the part of them that a run replays.

use std::io::Read;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use super::arrivals::{Arrivals, Series};
use crate::Result;
use crate::error::require;
use crate::input::format::LogFormat;
use crate::input::timestamps::Timestamps;
use crate::measure::harness::loops::relay::Schedule;
use crate::units::{span, time};

/// The most events that one strategy is given.
const MOST_EVENTS: usize = 1_000_000;
/// A part with fewer events has no median, so a busier one is looked for.
const FEWEST_EVENTS: usize = 10;
/// A trace is repeated until it has lasted this long, or has had a pass in each round.
const SHORTEST: Duration = Duration::from_millis(500);

/// The times of events, from a list, a column of a table, or the lines of a log.
///
/// ```
/// use zipstep::{auction::LogFormat, measure::Trace};
///
/// let trace = Trace::read("0.002\n0.001\n0.0045\n".as_bytes(), &LogFormat::default())?.at_speed(2.0)?;
/// # Ok::<(), zipstep::Error>(())
/// ```
#[derive(Clone)]
pub struct Trace {
    times: Arc<Timestamps>,
    speed: f64,
}

impl Trace {
    /// Reads times in any form and order that a [`BidLog`](crate::auction::BidLog) takes, or the gaps between
    /// them. An error names the line of the first bad one, or the readings that the file leaves open.
    pub fn read(input: impl Read, format: &LogFormat) -> Result<Self> {
        let times = Timestamps::read(input, format)?;
        let count = times.nanos.len();
        require!(count >= 2, "it has {count} event(s), and a gap needs two at least");
        require!(
            times.nanos[0] < times.nanos[count - 1],
            "all its {count} events are at one time, so it has no gap{}",
            if times.could_be_gaps { "; if the values are gaps, pass --gaps" } else { "" }
        );
        Ok(Self { times: Arc::new(times), speed: 1.0 })
    }

    /// The same events, `speed` times as fast as in the file.
    pub fn at_speed(self, speed: f64) -> Result<Self> {
        require!(speed.is_finite() && speed > 0.0, "the speed must be a number above 0, not {speed}");
        Ok(Self { speed, ..self })
    }

    /// What the reader had to assume.
    pub(super) fn doubts(&self) -> Vec<String> {
        self.times.warnings.clone()
    }

    /// The nanoseconds of the run between two events.
    fn between(&self, first: usize, last: usize) -> f64 {
        self.times.nanos[last].abs_diff(self.times.nanos[first]) as f64 / self.speed
    }

    /// The first events that fit `longest`, or if those are too few, the most that do.
    fn part(&self, longest: Duration) -> Range<usize> {
        let count = self.times.nanos.len();
        let mut end = 0;
        let mut best = 0..0;
        for start in 0..count {
            while end < count
                && end - start < MOST_EVENTS
                && self.between(start, end) <= longest.as_nanos() as f64
            {
                end += 1;
            }
            if end - start > best.len() && self.between(start, end - 1) > 0.0 {
                best = start..end;
            }
            if end == count || (start == 0 && best.len() >= FEWEST_EVENTS) {
                break;
            }
        }
        best
    }

    /// The rounds of a replay that takes a strategy no more than `longest`, and what they hold in words.
    pub(super) fn series(&self, longest: Duration, rounds: usize) -> Result<(Series, String)> {
        let part = self.part(longest);
        let count = self.times.nanos.len();
        let whole = self.between(0, count - 1);
        let fitting = (whole * self.speed / longest.as_nanos() as f64).ceil();
        require!(
            part.len() >= 2,
            "no two of the trace's times lie within {} of each other; --speed {fitting} would fit it all. It was read as {}{}",
            time(longest.as_nanos() as f64),
            self.times.read_as,
            self.times.warnings.iter().map(|warning| format!("\n{warning}")).collect::<String>()
        );
        let length = self.between(part.start, part.end - 1);
        require!(length >= 1e3, "at this speed the trace's events pass in under 1 µs; lower --speed");
        let passes =
            ((SHORTEST.as_nanos() as f64 / length) as usize).min(MOST_EVENTS / part.len()).clamp(1, rounds);
        let pieces = (rounds / passes).min(part.len() / FEWEST_EVENTS).max(1);
        let piece = |index: usize| {
            let [start, end] = [index, index + 1]
                .map(|edge| part.start + part.len() / pieces * edge + edge.min(part.len() % pieces));
            // A piece begins with the gap before its first event.
            let before = start.saturating_sub(1).max(part.start);
            Arc::new(Schedule {
                times: (start..end).map(|event| self.between(before, event) as u64).collect(),
                lead_in: 0,
            })
        };
        let pass: Vec<_> = (0..pieces).map(piece).collect();
        let rounds = pass.iter().cycle().take(passes * pieces).cloned().collect();

        let extent = match (part.start, part.end) {
            _ if part.len() == count => format!("all {count} events"),
            (0, end) => format!("the first {end} of {count} events"),
            (start, end) => format!("the busiest part, events {} to {end} of {count}", start + 1),
        };
        let mut words = format!("{extent}, in {} at {} × their speed", span(length / 1e9), self.speed);
        if passes > 1 {
            words += &format!(", {passes} times over");
        }
        if part.len() < count.min(MOST_EVENTS) {
            words += &format!(" (all would take {}; --speed {fitting} fits them in)", span(whole / 1e9));
        }
        let series = Series {
            arrivals: Arrivals::Trace,
            gap_nanos: length / (part.len() - 1) as f64,
            rounds,
            stride: 1,
        };
        Ok((series, format!("{words}. Read as {}", self.times.read_as)))
    }
}

impl std::fmt::Debug for Trace {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Trace").field("events", &self.times.nanos.len()).field("speed", &self.speed).finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn replay(seconds: impl Iterator<Item = f64>, speed: f64) -> Result<(Vec<Vec<u64>>, String)> {
        let text: String = seconds.map(|time| format!("{time}\n")).collect();
        let trace = Trace::read(text.as_bytes(), &LogFormat::default())?.at_speed(speed)?;
        let (series, words) = trace.series(Duration::from_secs(5), 9)?;
        Ok((series.rounds.iter().map(|round| round.times.clone()).collect(), words))
    }

    #[test]
    fn unsorted_and_equal_times_are_replayed_in_order_and_a_short_trace_repeats() {
        let (rounds, words) = replay([5.004, 5.0, 5.004, 5.002].into_iter(), 2.0).unwrap();
        assert_eq!(rounds, [[0, 1_000_000, 2_000_000, 2_000_000]; 9]);
        assert!(words.starts_with("all 4 events, in 2ms at 2 × their speed, 9 times over"), "{words}");
    }

    #[test]
    fn a_long_trace_is_cut_to_a_stated_part_that_keeps_every_gap() {
        let (rounds, words) = replay((0..100_000).map(f64::from), 100.0).unwrap();
        assert_eq!(rounds.concat().len(), 501);
        assert_eq!(rounds.iter().filter_map(|times| times.last()).sum::<u64>(), 5_000_000_000);
        assert!(
            words.starts_with("the first 501 of 100000 events") && words.contains("--speed 20000"),
            "{words}"
        );
        let (_, words) = replay([0.0, 60.0, 61.0, 62.0, 200.0].into_iter(), 1.0).unwrap();
        assert!(words.starts_with("the busiest part, events 2 to 4 of 5"), "{words}");
        assert!(replay([0.0, 60.0].into_iter(), 1.0).unwrap_err().to_string().contains("--speed 12"));
    }
}
