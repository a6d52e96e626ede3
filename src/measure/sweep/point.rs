//! One workload at one thread count: sizes its samples, takes them, and sums them up.

use std::time::Duration;

use super::{Load, SweepRow, Workload};
use crate::measure::job::{Lap, Laps};
use crate::measure::meter::Meter;
use crate::measure::sizing::Sizing;
use crate::measure::stats::median;
use crate::measure::team::Team;
use crate::measure::{Estimate, Strategy};
use crate::wait::{Cancel, Tuning};
use crate::{Error, Result};

const SIZING: Sizing = Sizing { time: Duration::from_millis(25), least: 4, most: 4 << 20 };

pub(super) struct Point {
    workload: Workload,
    pub(super) strategy: Strategy,
    pub(super) tuning: Tuning,
    pub(super) threads: usize,
    /// From the pilot runs; `None` if they completed nothing.
    pilot_nanos: Option<f64>,
    samples: Vec<Laps>,
    meter: Meter,
}

impl Point {
    pub(super) fn new(workload: Workload, strategy: Strategy, threads: usize) -> Self {
        Self {
            workload,
            strategy,
            tuning: Tuning::default(),
            threads,
            pilot_nanos: None,
            samples: Vec::new(),
            meter: Meter::default(),
        }
    }

    pub(super) fn label(&self) -> String {
        format!("{} on {} threads with {}", self.workload.name(), self.threads, self.strategy.name())
    }

    fn run(&self, team: &Team, operations: usize, limit: Duration, metered: bool) -> Result<Laps> {
        let (stop, members) = (Cancel::new(), (0..self.threads).collect::<Vec<_>>());
        let load = Load {
            threads: self.threads,
            operations,
            strategy: self.strategy,
            tuning: self.tuning,
            metered,
            stop: &stop,
        };
        team.run_on(&members, (self.workload.job)(&load)?, &stop, limit).map_err(|error| match error {
            Error::WrongCell { .. } | Error::Check(_) => Error::Check(format!("{}: {error}", self.label())),
            other => other,
        })
    }

    fn run_sized(&self, team: &Team, metered: bool) -> Result<Option<Laps>> {
        let run = |nanos| {
            let operations = SIZING.operations(nanos);
            self.run(team, operations, Sizing::limit(operations, nanos).min(Duration::from_secs(3)), metered)
        };
        self.pilot_nanos.map(run).transpose()
    }

    /// Returns how long a sample should take.
    pub(super) fn choose_size(&mut self, team: &Team) -> Result<Duration> {
        self.pilot_nanos = SIZING.pilot(|operations, limit| self.run(team, operations, limit, false))?;
        Ok(Duration::from_nanos(
            self.pilot_nanos.map_or(0.0, |nanos| SIZING.operations(nanos) as f64 * nanos) as u64,
        ))
    }

    pub(super) fn sample(&mut self, team: &Team) -> Result<()> {
        let laps = self.run_sized(team, false)?;
        self.samples.extend(laps.filter(|laps| laps.average() > 0));
        Ok(())
    }

    /// The pass that times each wait.
    pub(super) fn meter(&mut self, team: &Team) -> Result<()> {
        self.meter = self.run_sized(team, true)?.map(|laps| laps.meter()).unwrap_or_default();
        Ok(())
    }

    /// `None` if no sample completed anything. `earlier` holds the rows of fewer threads.
    pub(super) fn into_row(self, team: &Team, pinned: bool, earlier: &[SweepRow]) -> Option<SweepRow> {
        let counted_by = (self.workload.counted_by)(self.threads) as f64;
        let operations =
            |laps: &Laps| laps.0.iter().map(|lap| lap.operations as f64).sum::<f64>() / counted_by;
        let ns_per_op =
            Estimate::of(self.samples.iter().map(|laps| laps.wall().as_nanos() as f64 / operations(laps)))?;
        let rate =
            |lap: &Lap| lap.operations as f64 * 1e9 / (lap.ended - lap.started).as_nanos().max(1) as f64;
        let extreme = |pick: fn(f64, f64) -> f64| {
            median(self.samples.iter().filter_map(|laps| laps.0.iter().map(rate).reduce(pick)))
        };
        let switches: Option<u64> = self.samples.iter().map(Laps::switches).sum();

        let wait = self.workload.waits.then(|| self.strategy.name().to_owned());
        let ops_per_sec = 1e9 / ns_per_op.median;
        let base = earlier.iter().find(|row| row.workload == self.workload.name() && row.wait == wait);
        let ideal =
            base.map_or(ops_per_sec, |base| base.ops_per_sec * self.threads as f64 / base.threads as f64);
        Some(SweepRow {
            workload: self.workload.name().to_owned(),
            operation: self.workload.operation.to_owned(),
            wait,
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
            context_switches_per_op: switches
                .map(|all| all as f64 / self.samples.iter().map(operations).sum::<f64>()),
            samples: self.samples.len(),
            // A sample that fails its check ends the experiment.
            verified: true,
            wait_ns: self.meter.wait_nanos(),
        })
    }
}
