//! Single samples on pinned threads: the floor, a zip, or the caller's own code.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use super::Strategy;
use super::floor::{LineJob, PingPong};
use super::pacing::Calibration;
use super::stats::median;
use super::team::{Job, Team};
use super::zip::ZipSeries;
use crate::error::require;
use crate::machine::Machine;
use crate::wait::{Cancel, Pace};
use crate::zip::{Board, Layout, Ordering, Program, Zip};
use crate::{Error, Result};

/// Pinned threads that take one sample at a time, for building your own interleaved comparisons.
///
/// ```no_run
/// use zipstep::measure::Sampler;
/// use zipstep::zip::{Program, Zip};
///
/// let mut sampler = Sampler::new(&[0, 1])?;
/// let ratio = sampler.zip(&Zip::new(Program::Tuned, 100_000), &"pause".parse()?)? / sampler.floor()?;
/// # Ok::<(), zipstep::Error>(())
/// ```
pub struct Sampler {
    pub(super) team: Team,
    floor_nanos: Option<f64>,
    /// Counts the boards made, so that each has its counters on another line.
    boards: usize,
    calibrations: HashMap<(Program, Ordering, Layout, &'static str), Calibration>,
}

impl Sampler {
    /// Starts a thread on each of two or more CPUs, which may repeat. Fails if one cannot be pinned.
    pub fn new(cpus: &[usize]) -> Result<Self> {
        require!(cpus.len() >= 2, "a sampler needs two threads at least, not {}", cpus.len());
        let sampler = Self::on(Team::new(cpus, &Cancel::new())?);
        match sampler.team.unpinned().first() {
            Some(cpu) => Err(Error::Unsupported(format!("cannot pin a thread to CPU {cpu}"))),
            None => Ok(sampler),
        }
    }

    /// Starts threads on the two CPUs that `zipstep zip` would choose.
    pub fn on_best_pair() -> Result<Self> {
        let machine = Machine::detect();
        let pair = machine.best_pair(&machine.usable());
        Self::new(&pair.ok_or_else(|| Error::Unsupported("only one CPU is usable, and a pair needs two".into()))?)
    }

    pub(super) fn on(team: Team) -> Self {
        Self { team, floor_nanos: None, boards: 0, calibrations: HashMap::new() }
    }

    /// The nanoseconds of one hand-off in the fastest plain ping-pong between the first two threads.
    pub fn floor(&mut self) -> Result<f64> {
        // The longer limits are for machines so loaded that the two threads seldom run at once.
        for limit in [20, 200, 5000].map(Duration::from_millis) {
            let stop = Cancel::new();
            let job = Arc::new(PingPong::new(9, 100, self.team.is_crowded([0, 1]), &stop)?);
            self.team.run_on(&[0, 1], job.clone(), &stop, limit)?;
            if let Some(nanos) = median(job.nanos_by_line()) {
                self.floor_nanos = Some(nanos);
                return Ok(nanos);
            }
        }
        Err(Error::Unsupported("two threads could not exchange a cache line in 5 s; the machine is overloaded".into()))
    }

    /// Runs `zip` once on fresh pages, verifies it, and returns its nanoseconds a cell.
    /// The sampler's threads stand in for the zip's own; a paced strategy is calibrated first.
    pub fn zip(&mut self, zip: &Zip, strategy: &Strategy) -> Result<f64> {
        zip.validate()?;
        require!(zip.threads == self.team.len(), "the zip has {} threads, the sampler {}", zip.threads, self.team.len());
        let (pace, stop) = (self.calibrate(zip, strategy)?, Cancel::new());
        let job = (strategy.zip_job)(self.board(zip)?, pace, &stop);
        let laps = self.team.run(job, &stop, Duration::MAX)?;
        laps.nanos_per_operation().ok_or_else(|| Error::Input("a zip of no cells has no time a cell".into()))
    }

    /// Starts `body(thread)` on all threads together, and returns the time until the last one ends.
    pub fn time(&mut self, body: impl Fn(usize) + Send + Sync + 'static) -> Result<Duration> {
        struct Plain<F>(F);
        impl<F: Fn(usize) + Send + Sync + 'static> Job for Plain<F> {
            fn run(&self, role: usize) -> u64 {
                (self.0)(role);
                0
            }
        }
        Ok(self.team.run(Arc::new(Plain(body)), &Cancel::new(), Duration::MAX)?.wall())
    }

    pub(super) fn board(&mut self, zip: &Zip) -> Result<Board> {
        self.boards += 1;
        Board::new(zip, self.boards * 17)
    }

    /// The best pace so far for a strategy that takes one, after another round of trials.
    pub(super) fn calibrate(&mut self, zip: &Zip, strategy: &Strategy) -> Result<Pace> {
        if !strategy.factory.takes_pace || zip.program == Program::Block || self.team.is_crowded(0..self.team.len()) {
            return Ok(Pace::NONE);
        }
        let floor_nanos = self.floor_nanos.map_or_else(|| self.floor(), Ok)?;
        let key = (zip.program, zip.ordering, zip.layout, strategy.name());
        let mut calibration = self.calibrations.remove(&key).unwrap_or_default();
        let paces = calibration.candidates(floor_nanos);
        for _ in 0..if calibration.rounds() == 0 { 3 } else { 1 } {
            let (stop, short) = (Cancel::new(), zip.with_cells(1000));
            let trial = |&pace: &Pace| Ok((strategy.zip_job)(self.board(&short)?, pace, &stop));
            let series = Arc::new(ZipSeries::new(paces.iter().map(trial).collect::<Result<_>>()?, &short));
            self.team.run(series.clone(), &stop, Duration::from_millis(30))?;
            calibration.record(series.nanos_by_line());
        }
        let best = calibration.best();
        self.calibrations.insert(key, calibration);
        Ok(best)
    }
}
