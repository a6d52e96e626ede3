//! Single samples on pinned threads: the floor, a zip, or the caller's own code.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::break_even::BreakEven;
use super::calibration::{Calibration, block_sizes, paces};
use super::floor::{LineJob, PingPong};
use super::job::Job;
use super::loops::zip::{ZipJob, ZipSeries};
use super::stats::median;
use super::strategy::Strategy;
use super::team::Team;
use crate::error::require;
use crate::machine::Machine;
use crate::wait::{Cancel, Pace, Paced, Pause, Tuning};
use crate::zip::{Board, Layout, Ordering, Program, Zip};
use crate::{Error, Result};

/// Finds the delay and the way to poll with which `program` is fastest on two CPUs, in a fraction of
/// a second. Fails if they are the same, or a thread cannot be pinned to one.
///
/// ```no_run
/// use zipstep::wait::{Limit, Paced};
/// use zipstep::zip::{Program, Zip};
///
/// let pace = zipstep::measure::calibrate(Program::Inline, [2, 3])?;
/// Zip::new(Program::Inline, 1 << 20).pinned([2, 3]).run_with(|| Paced::new(pace), &Limit::none())?;
/// # Ok::<(), zipstep::Error>(())
/// ```
pub fn calibrate(program: Program, cpus: [usize; 2]) -> Result<Pace> {
    require!(cpus[0] != cpus[1], "a pace is for two different CPUs, not CPU {} twice", cpus[0]);
    Sampler::new(&cpus)?.settled_pace(program, &Strategy::of::<Paced>())
}

/// The same for a measurement: no pace where `strategy` takes none, or its threads share a CPU.
pub(crate) fn pace_on(program: Program, strategy: &Strategy, cpus: [usize; 2], team: &Team) -> Result<Pace> {
    if cpus[0] == cpus[1] || !strategy.factory.takes_pace {
        return Ok(Pace::NONE);
    }
    Sampler::on(team.sibling(&cpus)?).settled_pace(program, strategy)
}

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
    pub(crate) team: Team,
    floor_nanos: Option<f64>,
    /// For the strategies that take a spin; by default the break-even, once one needs it.
    pub(crate) spin: Option<Duration>,
    /// Counts the boards made, so that each has its counters on another line.
    boards: usize,
    paces: HashMap<(Program, Ordering, Layout, &'static str), Calibration<Pace>>,
    /// By the sizes that the vector has room for.
    block_sizes: HashMap<Vec<usize>, Calibration<usize>>,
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
        Self::new(
            &pair.ok_or_else(|| Error::Unsupported("only one CPU is usable, and a pair needs two".into()))?,
        )
    }

    pub(crate) fn on(team: Team) -> Self {
        Self {
            team,
            floor_nanos: None,
            spin: None,
            boards: 0,
            paces: HashMap::new(),
            block_sizes: HashMap::new(),
        }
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
        Err(Error::Unsupported(
            "two threads could not exchange a cache line in 5 s; the machine is overloaded".into(),
        ))
    }

    /// Runs `zip` once on fresh pages, verifies it, and returns its nanoseconds a cell.
    /// The sampler's threads stand in for the zip's own. A pace, or a block size that the zip leaves
    /// open, is calibrated first.
    pub fn zip(&mut self, zip: &Zip, strategy: &Strategy) -> Result<f64> {
        zip.validate()?;
        require!(
            zip.threads == self.team.len(),
            "the zip has {} threads, the sampler {}",
            zip.threads,
            self.team.len()
        );
        let (zip, tuning) = self.calibrate(zip, strategy)?;
        let stop = Cancel::new();
        let job = (strategy.zip_job)(self.board(&zip)?, tuning, &stop);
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

    pub(crate) fn board(&mut self, zip: &Zip) -> Result<Board> {
        self.boards += 1;
        Board::new(zip, self.boards * 17)
    }

    /// `zip` with the best block size so far, and the best pace so far for a strategy that takes one.
    pub(crate) fn calibrate(&mut self, zip: &Zip, strategy: &Strategy) -> Result<(Zip, Tuning)> {
        let mut zip = zip.clone();
        let mut pace = None;
        if !self.team.is_crowded(0..self.team.len()) {
            if zip.program == Program::Block && zip.block_cells.is_none() {
                zip.block_cells = self.best_block_size(&zip)?;
            } else if zip.program != Program::Block && strategy.factory.takes_pace {
                pace = self.best_pace(&zip, strategy)?;
            }
        }
        Ok((zip, Tuning { pace: pace.unwrap_or_default(), spin: self.spin_for(strategy)? }))
    }

    pub(crate) fn spin_for(&mut self, strategy: &Strategy) -> Result<Option<Duration>> {
        if strategy.factory.takes_spin && self.spin.is_none() {
            self.spin = BreakEven::measure(&self.team)?.map(|found| found.spin());
        }
        Ok(self.spin.filter(|_| strategy.factory.takes_spin))
    }

    fn latest_floor(&mut self) -> Result<f64> {
        self.floor_nanos.map_or_else(|| self.floor(), Ok)
    }

    fn settled_pace(&mut self, program: Program, strategy: &Strategy) -> Result<Pace> {
        let started = Instant::now();
        let mut pace = None;
        // `block` hands over too seldom for a pace to matter.
        for _ in 0..if program == Program::Block { 0 } else { 11 } {
            self.floor()?;
            pace = self.best_pace(&Zip::new(program, 0), strategy)?;
            if started.elapsed() > Duration::from_millis(300) {
                break;
            }
        }
        Ok(pace.unwrap_or_default())
    }

    /// Trials of a pace are brief, so each call adds a round of them.
    fn best_pace(&mut self, zip: &Zip, strategy: &Strategy) -> Result<Option<Pace>> {
        let key = (zip.program, zip.ordering, zip.layout, strategy.name());
        let floor = self.latest_floor()?;
        let mut calibration = self.paces.remove(&key).unwrap_or_default();
        let trials = calibration.at(floor, paces(floor, &self.team)?);
        for _ in 0..if trials.rounds() == 0 { 3 } else { 1 } {
            let stop = Cancel::new();
            let short = zip.with_cells(1000);
            let trial =
                |pace| Ok((strategy.zip_job)(self.board(&short)?, Tuning { pace, spin: None }, &stop));
            let series = Arc::new(ZipSeries::new(
                trials.candidates().into_iter().map(trial).collect::<Result<_>>()?,
                &short,
            ));
            self.team.run(series.clone(), &stop, Duration::from_millis(30))?;
            trials.record(series.nanos_by_line());
        }
        let best = trials.best();
        self.paces.insert(key, calibration);
        Ok(best)
    }

    /// Trials of a block size are long, so there are only three rounds, for all strategies.
    fn best_block_size(&mut self, zip: &Zip) -> Result<Option<usize>> {
        let cells = zip.cells.min(256 << 20);
        let floor = self.latest_floor()?;
        let sizes: Vec<usize> = block_sizes(cells).collect();
        let mut calibration = self.block_sizes.remove(&sizes).unwrap_or_default();
        let trials = calibration.at(floor, sizes.iter().copied());
        if trials.rounds() < 3 {
            let trial = |size| {
                let board = self.board(&zip.with_cells(cells).block_cells(size))?;
                let stop = Cancel::new();
                let laps = self.team.run(
                    ZipJob::shared(board, |_| Pause::default(), &stop),
                    &stop,
                    Duration::from_secs(1),
                )?;
                Ok(laps.nanos_per_operation().unwrap_or(f64::INFINITY))
            };
            let round = trials.candidates().into_iter().map(trial).collect::<Result<Vec<_>>>()?;
            // A round in which the CPUs moved belongs to neither distance.
            if (self.floor()? / floor - 1.0).abs() < 0.4 {
                trials.record(round);
            }
        }
        let best = trials.best();
        self.block_sizes.insert(sizes, calibration);
        Ok(best)
    }
}
