//! One workload at one thread count: sizes its samples, takes them, and sums them up.

use std::time::Duration;

use super::results::SweepRow;
use super::workload::{Roles, Workload};
use crate::measure::harness::job::{Lap, Laps};
use crate::measure::harness::load::Load;
use crate::measure::harness::loops::lock::{LockKind, Work};
use crate::measure::harness::meter::Meter;
use crate::measure::harness::sizing::Sizing;
use crate::measure::harness::stats::{fairness, median};
use crate::measure::harness::team::Team;
use crate::measure::{Estimate, Strategy};
use crate::wait::{Cancel, Tuning};
use crate::{Error, Result};

const SIZING: Sizing = Sizing { time: Duration::from_millis(25), least: 4, most: 4 << 20 };
/// The length of a timed sample, for each thread that a CPU has to serve.
const TURN: Duration = Duration::from_millis(15);
const LONGEST_TIMED: Duration = Duration::from_millis(240);

/// What one curve measures.
#[derive(Clone, Copy)]
pub(super) struct Series {
    pub(super) workload: Workload,
    pub(super) lock: Option<LockKind>,
    pub(super) strategy: Strategy,
    pub(super) work: Work,
}

impl Series {
    pub(super) fn waits(&self) -> bool {
        self.workload.waits && self.lock.is_none_or(|lock| lock.waits)
    }
}

pub(super) struct Point {
    pub(super) series: Series,
    pub(super) tuning: Tuning,
    pub(super) threads: usize,
    /// The operations of a sample and its time limit; `None` if the pilot runs completed nothing.
    size: Option<(usize, Duration)>,
    samples: Vec<Laps>,
    retries: Option<u64>,
    meter: Meter,
}

impl Point {
    pub(super) fn new(series: Series, threads: usize) -> Self {
        let (tuning, meter) = Default::default();
        Self { series, tuning, threads, size: None, samples: Vec::new(), retries: None, meter }
    }

    pub(super) fn label(&self) -> String {
        let Series { workload, lock, strategy, .. } = self.series;
        let name = lock.map_or(workload.name().to_owned(), |lock| format!("lock {}", lock.name()));
        let wait = if self.series.waits() { format!(" with {}", strategy.name()) } else { String::new() };
        format!("{name} on {} threads{wait}", self.threads)
    }

    /// Returns the laps, and the attempts that had to be made again.
    fn run(&self, team: &Team, size: (usize, Duration), metered: bool) -> Result<(Laps, Option<u64>)> {
        let Series { workload, lock, strategy, work } = self.series;
        let (operations, limit) = size;
        let stop = Cancel::new();
        let members = (0..self.threads).collect::<Vec<_>>();
        let threads = self.threads;
        let tuning = self.tuning;
        let job = workload.job(&Load {
            threads,
            operations,
            strategy,
            tuning,
            metered,
            lock,
            work,
            stop: &stop,
        })?;
        match team.run_on(&members, job.clone(), &stop, limit) {
            Ok(laps) => Ok((laps, job.retries())),
            Err(error @ (Error::WrongCell { .. } | Error::Check(_))) => {
                Err(Error::Check(format!("{}: {error}", self.label())))
            }
            Err(other) => Err(other),
        }
    }

    /// Sizes its samples for a sweep over so many CPUs.
    pub(super) fn choose_size(&mut self, team: &Team, cpus: usize) -> Result<()> {
        self.size = if self.series.workload.roles.is_timed() {
            Some((0, (TURN * self.threads.div_ceil(cpus) as u32).min(LONGEST_TIMED)))
        } else {
            let pilot =
                SIZING.pilot(|operations, limit| Ok(self.run(team, (operations, limit), false)?.0))?;
            pilot.map(|nanos| {
                let operations = SIZING.operations(nanos);
                (operations, Sizing::limit(operations, nanos).min(Duration::from_secs(3)))
            })
        };
        Ok(())
    }

    pub(super) fn sample(&mut self, team: &Team) -> Result<()> {
        let Some(size) = self.size else { return Ok(()) };
        let (laps, retries) = self.run(team, size, false)?;
        if self.series.workload.roles.operations(&laps.0) >= 1.0 {
            self.samples.push(laps);
            self.retries = retries.map(|retries| retries + self.retries.unwrap_or(0));
        }
        Ok(())
    }

    /// The pass that times each wait, if there are waits.
    pub(super) fn meter(&mut self, team: &Team) -> Result<()> {
        let has_waits = !matches!(self.series.workload.roles, Roles::Each | Roles::Readers);
        if let Some(size) = self.size.filter(|_| has_waits) {
            self.meter = self.run(team, size, true)?.0.meter();
        }
        Ok(())
    }

    /// `None` if no sample completed anything. `earlier` holds the rows of fewer threads.
    pub(super) fn into_row(self, team: &Team, pinned: bool, earlier: &[SweepRow]) -> Option<SweepRow> {
        let Series { workload, lock, strategy, .. } = self.series;
        let operations = |laps: &Laps| workload.roles.operations(&laps.0);
        let all_operations: f64 = self.samples.iter().map(operations).sum();
        let ns_per_op =
            Estimate::of(self.samples.iter().map(|laps| laps.wall().as_nanos() as f64 / operations(laps)))?;
        let rate =
            |lap: &Lap| lap.operations as f64 * 1e9 / (lap.ended - lap.started).as_nanos().max(1) as f64;
        let extreme = |pick: fn(f64, f64) -> f64| {
            median(
                self.samples
                    .iter()
                    .filter_map(|laps| workload.roles.counted(&laps.0).iter().map(rate).reduce(pick)),
            )
        };
        let switches: Option<u64> = self.samples.iter().map(Laps::switches).sum();

        let shares = |laps: &Laps| fairness(&laps.0.iter().map(|lap| lap.operations).collect::<Vec<_>>());
        let is_each_alike = matches!(workload.roles, Roles::Each | Roles::Locked);

        let wait = self.series.waits().then(|| strategy.name().to_owned());
        let lock = lock.map(|lock| lock.name().to_owned());
        let ops_per_sec = 1e9 / ns_per_op.median;
        let base = earlier
            .iter()
            .find(|row| row.workload == workload.name() && row.wait == wait && row.lock == lock);
        let ideal =
            base.map_or(ops_per_sec, |base| base.ops_per_sec * self.threads as f64 / base.threads as f64);
        Some(SweepRow {
            workload: workload.name().to_owned(),
            operation: workload.operation.to_owned(),
            wait,
            lock,
            fairness: median(self.samples.iter().filter_map(shares)).filter(|_| is_each_alike),
            retries_per_op: self.retries.map(|retries| retries as f64 / all_operations),
            writes_per_sec: median(self.samples.iter().map(|laps| rate(&laps.0[0])))
                .filter(|_| workload.roles == Roles::Readers),
            threads: self.threads,
            cpus: team.cpus()[..self.threads].to_vec(),
            pinned,
            oversubscribed: team.is_crowded(0..self.threads),
            ops_per_sec,
            ns_per_op,
            efficiency: ops_per_sec / ideal,
            slowest_thread_ops_per_sec: extreme(f64::min)?,
            fastest_thread_ops_per_sec: extreme(f64::max)?,
            polls_per_wait: self.meter.polls_per_wait(),
            context_switches_per_op: switches.map(|all| all as f64 / all_operations),
            samples: self.samples.len(),
            throttled_samples: self.samples.iter().filter(|laps| laps.is_throttled()).count(),
            // A sample that fails its check ends the experiment.
            verified: true,
            wait_ns: self.meter.wait_nanos(),
        })
    }
}
