//! Keeps cases running on all CPUs until the time is up, and adds up what they find.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use super::case::Case;
use super::litmus::Counts;
use super::{StressResults, StressRow, StressTest, Violation, Workload};
use crate::machine::os;
use crate::measure::{Control, Survey, Warning};
use crate::sync::lock;
use crate::wait::{Cancel, Futex, Limit};
use crate::{Error, Result};

/// A case has about this many threads, so a machine runs one case at a time for so many CPUs.
const CPUS_A_CASE: usize = 3;

/// What the cases of one run share.
pub(super) struct Run<'a> {
    pub(super) test: &'a StressTest,
    pub(super) cpus: Vec<usize>,
    /// Thrown when the time is up, a check has failed, or the run is interrupted.
    pub(super) halt: Cancel,
    /// How many cases are using each of `cpus`.
    pub(super) occupancy: Mutex<Vec<u32>>,
    pub(super) litmus: Mutex<Counts>,
    started: Instant,
    ledger: Mutex<Ledger>,
}

struct Ledger {
    /// Each workload's row and the time that it has had.
    rows: Vec<(StressRow, Duration)>,
    failures: Vec<Violation>,
}

pub(super) fn run(test: &StressTest, survey: &mut Survey, control: &Control) -> Result<StressResults> {
    let (started, workloads) = (Instant::now(), test.chosen_workloads()?);
    let cpus = survey.machine.select(test.cpus.as_ref())?;
    if cpus.len() == 1 {
        survey.warn(Warning::NoParallelism);
    }
    // Every thread that the run starts inherits this.
    let confinement = os::confine(&cpus);
    if confinement.is_none() {
        survey.warn(Warning::NotPinned);
    }
    let row = |&workload: &Workload| {
        (StressRow { workload, cases: 0, operations: 0, violations: 0 }, Duration::ZERO)
    };
    let run = Run {
        test,
        halt: Cancel::new(),
        occupancy: Mutex::new(vec![0; cpus.len()]),
        litmus: Mutex::default(),
        cpus,
        started,
        ledger: Mutex::new(Ledger { rows: workloads.iter().map(row).collect(), failures: Vec::new() }),
    };
    let _interrupt = control.interrupt.forward_to(&run.halt);
    std::thread::scope(|scope| {
        let lane = || run.run_cases().inspect_err(|_| run.halt.cancel());
        let start = |_| std::thread::Builder::new().name("zipstep-cases".into()).spawn_scoped(scope, lane);
        let lanes: Result<Vec<_>, _> = (0..run.cpus.len().div_ceil(CPUS_A_CASE)).map(start).collect();
        if lanes.is_ok() {
            run.keep_time(control);
        }
        run.halt.cancel();
        let join = |lane: std::thread::ScopedJoinHandle<'_, _>| {
            lane.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        };
        lanes.map_err(Error::no_thread)?.into_iter().try_for_each(join)
    })?;

    let mut ledger = lock(&run.ledger);
    for (row, _) in ledger.rows.iter().filter(|(row, _)| row.operations == 0 && ledger.failures.is_empty()) {
        survey.warn(Warning::LeftOut {
            reason: format!("{} checked nothing in the time; run for longer", row.workload),
        });
    }
    Ok(StressResults {
        seed: test.seed,
        seconds: started.elapsed().as_secs_f64(),
        cpus: run.cpus.clone(),
        injected: test.inject,
        rows: ledger.rows.drain(..).map(|(row, _)| row).collect(),
        litmus: if workloads.contains(&Workload::Litmus) { lock(&run.litmus).rows() } else { Vec::new() },
        failures: std::mem::take(&mut ledger.failures),
    })
}

impl Run<'_> {
    /// Reports progress until the time is up or the run is halted.
    fn keep_time(&self, control: &Control) {
        let (duration, sleeper) = (self.test.duration, std::sync::Arc::new(Futex::default()));
        while !self.halt.is_cancelled() && self.started.elapsed() < duration {
            let counts = |(row, _): &(StressRow, _)| format!("{} {}", row.workload, row.operations);
            let stage = lock(&self.ledger).rows.iter().map(counts).collect::<Vec<_>>().join(", ");
            control.report((self.started.elapsed().div_duration_f64(duration) * 1e3) as usize, 1000, &stage);
            let nap = duration.saturating_sub(self.started.elapsed()).min(Duration::from_millis(200));
            let _ = Limit::timeout(nap).or_cancel(&self.halt).wait_aside(&sleeper, || false);
        }
    }

    /// Runs one case after another, each of the workload that has had the least time.
    fn run_cases(&self) -> Result<()> {
        while !self.halt.is_cancelled() {
            let (index, workload, number) = {
                let mut ledger = lock(&self.ledger);
                let neediest =
                    ledger.rows.iter_mut().enumerate().min_by_key(|(_, (row, time))| (*time, row.cases));
                let Some((index, (row, _))) = neediest else { break };
                row.cases += 1;
                (index, row.workload, self.test.case.unwrap_or(row.cases - 1))
            };
            let (started, mut case) = (Instant::now(), Case::new(self, workload, number));
            workload.run(&mut case)?;

            let mut ledger = lock(&self.ledger);
            let (row, time) = &mut ledger.rows[index];
            (row.operations, *time) = (row.operations + case.operations, *time + started.elapsed());
            if let Some(finding) = lock(&case.crew.finding).take() {
                row.violations += 1;
                ledger.failures.push(Violation {
                    workload,
                    case: number,
                    description: case.description.clone(),
                    expected: finding.expected,
                    seen: finding.seen,
                    cpus: case.crew.cpus.get().cloned().unwrap_or_default(),
                    positions: finding.positions,
                    after_seconds: self.started.elapsed().as_secs_f64(),
                    rerun: self.test.rerun(workload, number, &self.cpus),
                });
                self.halt.cancel();
            }
        }
        Ok(())
    }
}
