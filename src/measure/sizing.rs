//! Sizes samples by time. Operations differ in cost by a factor of a million, so no count suits all.

use std::time::Duration;

use super::team::Laps;
use crate::Result;

/// A job that completes nothing in this long is given up on.
const LONGEST_PILOT: Duration = Duration::from_secs(2);

/// How long a sample should last, and the bounds on its operations.
#[derive(Clone, Copy)]
pub(super) struct Sizing {
    pub(super) time: Duration,
    pub(super) least: usize,
    pub(super) most: usize,
}

impl Sizing {
    /// Calls `run(operations, limit)` with ever more operations until a run is long enough to go by.
    /// Returns the nanoseconds of one operation, or `None` if none completes.
    pub(super) fn pilot(self, mut run: impl FnMut(usize, Duration) -> Result<Laps>) -> Result<Option<f64>> {
        let (mut operations, mut limit) = (self.least, self.time * 3);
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

    pub(super) fn operations(self, nanos_each: f64) -> usize {
        ((self.time.as_nanos() as f64 / nanos_each) as usize).clamp(self.least, self.most)
    }

    /// When to stop a sample that is running far slower than its pilot did.
    pub(super) fn limit(operations: usize, nanos_each: f64) -> Duration {
        Duration::from_nanos((6.0 * operations as f64 * nanos_each) as u64) + Duration::from_millis(100)
    }
}
