//! Work for a team of threads, and the record of each thread's part in it.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::meter::Meter;
use crate::machine::os::Usage;
use crate::{Error, Result};

/// Work for several threads, each in a numbered role.
pub(crate) trait Job: Send + Sync + 'static {
    /// Runs before the clock starts, on the thread that will play `role`.
    fn prepare(&self, _role: usize) {}

    /// Plays `role` to its end or until the job's stop switch is thrown. Returns the operations done.
    fn run(&self, role: usize) -> u64;

    /// Checks the result after the clock has stopped, given what each role returned.
    fn verify(&self, _operations: &[u64]) -> Result<()> {
        Ok(())
    }

    /// How many attempts failed and were made again, if any can. It is asked after the run.
    fn retries(&self) -> Option<u64> {
        None
    }

    /// How its roles shared a critical section, if they had one. It is asked after the run.
    fn turns(&self) -> Option<Turns> {
        None
    }
}

/// How threads shared a critical section.
#[derive(Clone, Copy)]
pub(crate) struct Turns {
    /// Jain's index over the threads' turns while all were competing.
    pub(crate) fairness: f64,
    /// The mean number of turns that one thread took before another got in.
    pub(crate) in_a_row: f64,
}

/// Jobs of two roles each, run at once.
pub(crate) struct Pairs(pub(crate) Vec<Arc<dyn Job>>);

impl Job for Pairs {
    fn prepare(&self, role: usize) {
        self.0[role / 2].prepare(role % 2);
    }

    fn run(&self, role: usize) -> u64 {
        self.0[role / 2].run(role % 2)
    }

    fn verify(&self, operations: &[u64]) -> Result<()> {
        for (job, operations) in self.0.iter().zip(operations.chunks(2)) {
            job.verify(operations)?;
        }
        Ok(())
    }
}

/// One thread's part in a job.
pub(crate) struct Lap {
    pub(crate) operations: u64,
    pub(crate) started: Instant,
    pub(crate) ended: Instant,
    pub(crate) usage: Usage,
    /// The time over which `usage` was counted, a little more than the lap.
    pub(crate) usage_span: Duration,
    /// Whether the thread ended on another CPU than its own.
    pub(crate) displaced: bool,
    /// Whether it could not be pinned there again, because the CPU has gone offline or left the cpuset.
    pub(crate) lost: bool,
    /// Whether the CPU quota stalled the process during the job.
    pub(crate) throttled: bool,
    pub(crate) meter: Option<Meter>,
}

/// The laps of one job, by role.
pub(crate) struct Laps(pub(crate) Vec<Lap>);

impl Laps {
    /// From the first start to the last end, and never zero.
    pub(crate) fn wall(&self) -> Duration {
        let span = self.0.iter().map(|lap| lap.ended).max().zip(self.0.iter().map(|lap| lap.started).min());
        span.map_or(Duration::ZERO, |(end, start)| end - start).max(Duration::from_nanos(1))
    }

    /// The operations that every role got through.
    pub(crate) fn completed(&self) -> u64 {
        self.0.iter().map(|lap| lap.operations).min().unwrap_or(0)
    }

    /// The operations of a role on average. Where roles share work, one may get none of it.
    pub(crate) fn average(&self) -> u64 {
        self.0.iter().map(|lap| lap.operations).sum::<u64>() / self.0.len().max(1) as u64
    }

    /// `None` if no operation was completed.
    pub(crate) fn nanos_per_operation(&self) -> Option<f64> {
        (self.completed() > 0).then(|| self.wall().as_nanos() as f64 / self.completed() as f64)
    }

    /// The share of a CPU that a role used on average.
    pub(crate) fn cpu_share(&self) -> f64 {
        let total = |time: fn(&Lap) -> Duration| self.0.iter().map(time).sum::<Duration>();
        let span = total(|lap| lap.usage_span).max(Duration::from_nanos(1));
        total(|lap| lap.usage.cpu_time).div_duration_f64(span).min(1.0)
    }

    /// How often a role gave up its CPU to wait, in a second and on average.
    pub(crate) fn sleeps_per_sec(&self) -> Option<f64> {
        let sleeps: u64 = self.0.iter().map(|lap| lap.usage.sleeps).sum::<Option<_>>()?;
        let span: Duration = self.0.iter().map(|lap| lap.usage_span).sum();
        Some(sleeps as f64 / span.max(Duration::from_nanos(1)).as_secs_f64())
    }

    pub(crate) fn is_throttled(&self) -> bool {
        self.0.iter().any(|lap| lap.throttled)
    }

    pub(crate) fn switches(&self) -> Option<u64> {
        self.0.iter().map(|lap| lap.usage.switches).sum()
    }

    pub(crate) fn meter(&self) -> Meter {
        Meter::sum(self.0.iter().filter_map(|lap| lap.meter.as_ref()))
    }
}

/// Checks a counter after the threads have reported back, which orders the Relaxed load.
pub(crate) fn require_count(counter: &AtomicUsize, additions: u64) -> Result<()> {
    match counter.load(Relaxed) {
        count if count == additions as usize => Ok(()),
        count => Err(Error::Check(format!("a counter holds {count} after {additions} additions"))),
    }
}
