//! Sizes samples by time. Operations differ in cost by a factor of a million, so no count suits all.

use std::time::Duration;

use super::job::Laps;
use crate::Result;
use crate::error::require;

/// A job that completes nothing in this long is given up on.
const LONGEST_PILOT: Duration = Duration::from_secs(2);

/// How often a pilot starts again because a trial sample belied it.
const MOST_RETRIES: usize = 3;

/// How long a sample should last, and the bounds on its operations.
#[derive(Clone, Copy)]
pub(crate) struct Sizing {
    pub(crate) time: Duration,
    pub(crate) least: usize,
    pub(crate) most: usize,
}

impl Sizing {
    /// Finds the nanoseconds of one operation by calls of `run(operations, limit)`, or `None` if
    /// none completes.
    pub(crate) fn pilot(self, mut run: impl FnMut(usize, Duration) -> Result<Laps>) -> Result<Option<f64>> {
        // One stall would make every sample so short that starting it is most of its time.
        for _ in 0..MOST_RETRIES {
            let Some(nanos) = self.grow(&mut run)? else { return Ok(None) };
            let trial = run(self.operations(nanos), self.time)?;
            if trial.wall().as_nanos() as f64 * 3.0 >= nanos * trial.average() as f64 {
                return Ok(Some(nanos));
            }
        }
        self.grow(run)
    }

    /// Runs ever more operations until a run is long enough to go by.
    fn grow(self, mut run: impl FnMut(usize, Duration) -> Result<Laps>) -> Result<Option<f64>> {
        let mut operations = self.least;
        let mut limit = self.time * 3;
        loop {
            let laps = run(operations, limit)?;
            let done = laps.average();
            match (done > 0).then(|| laps.wall().as_nanos() as f64 / done as f64) {
                None if limit >= LONGEST_PILOT => return Ok(None),
                None => limit = (limit * 4).min(LONGEST_PILOT),
                // A short run that was merely delayed looks slow, so only a stopped or long one is believed.
                Some(nanos) if done < operations as u64 || operations >= self.most => {
                    return Ok(Some(nanos));
                }
                Some(nanos) if laps.wall() >= self.time / 2 && operations > self.least => {
                    return Ok(Some(nanos));
                }
                Some(nanos) => {
                    operations = self.operations(nanos).clamp(2 * operations, 64 * operations).min(self.most)
                }
            }
        }
    }

    pub(crate) fn operations(self, nanos_each: f64) -> usize {
        ((self.time.as_nanos() as f64 / nanos_each) as usize).clamp(self.least, self.most)
    }

    /// When to stop a sample that is running far slower than its pilot did.
    pub(crate) fn limit(operations: usize, nanos_each: f64) -> Duration {
        Duration::from_nanos((6.0 * operations as f64 * nanos_each) as u64) + Duration::from_millis(100)
    }
}

/// The most samples that a row may be asked for.
pub(crate) const MOST_SAMPLES: usize = 1_000_000;

pub(crate) fn require_samples(samples: Option<usize>) -> Result<()> {
    let samples = samples.unwrap_or(1);
    require!(
        (1..=MOST_SAMPLES).contains(&samples),
        "the number of samples must be from 1 to {MOST_SAMPLES}, not {samples}"
    );
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::time::Instant;

    use super::*;
    use crate::machine::os::Usage;
    use crate::measure::harness::job::Lap;

    #[test]
    fn one_stall_anywhere_in_a_pilot_does_not_shrink_the_samples() {
        let sizing = Sizing { time: Duration::from_millis(5), least: 8, most: 1 << 26 };
        for stalled_run in 1..=3 {
            let mut runs = 0;
            let run = |operations: usize, _| {
                runs += 1;
                let stall = if runs == stalled_run { 20_000_000 } else { 0 };
                let started = Instant::now();
                let span = Duration::from_nanos(operations as u64 * 40 + stall);
                Ok(Laps(vec![Lap {
                    operations: operations as u64,
                    started,
                    ended: started + span,
                    usage: Usage::now(),
                    usage_span: span,
                    displaced: false,
                    lost: false,
                    throttled: false,
                    meter: None,
                }]))
            };
            assert_eq!(sizing.pilot(run).unwrap(), Some(40.0), "run {stalled_run} stalled");
        }
    }
}
