//! Keeps cases running on all CPUs until the time is up.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use super::drill::{DRILLS, drills_of};
use super::fault::{self, Fault, Planted};
use super::harness::{Case, Venue, mishap};
use super::ledger::{Entry, Ledger};
use super::results::{Grade, StressResults, StressRow, Violation};
use super::settings::StressTest;
use super::workload::Workload;
use super::{clock, litmus};
use crate::error::panic_message;
use crate::machine::{CpuList, os};
use crate::measure::{Control, Survey, Warning};
use crate::sync::lock;
use crate::units::listing;
use crate::{Error, Result};

/// A case has about this many threads, so a machine runs one case at a time for so many CPUs.
const CPUS_A_CASE: usize = 3;
/// A run that keeps going ends once failed cases have left this many threads behind for each CPU.
const MOST_STRAGGLERS_A_CPU: usize = 8;

/// What ends a run before its time.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Until {
    /// The first violation, once its program has been shrunk.
    ShrunkViolation,
    Violation,
    Suspect,
    TimeIsUp,
}

struct Run<'a> {
    test: &'a StressTest,
    until: Until,
    planted: Planted,
    venue: Venue,
    started: Instant,
    ledger: Mutex<Ledger>,
}

pub(super) fn run(
    test: &StressTest,
    until: Until,
    survey: &mut Survey,
    control: &Control,
) -> Result<StressResults> {
    let started = Instant::now();
    let workloads = test.chosen_workloads()?;
    let cpus = survey.machine.select(test.cpus.as_ref())?;
    let planted = test.planted(&cpus)?;
    if cpus.len() == 1 {
        survey.warn(Warning::NoParallelism);
    }
    let is_pinned = survey.require_cpus(&cpus)?;
    // Every thread that the run starts inherits this.
    let _confinement = os::confine(&cpus);
    let waits = match test.inject {
        Some(Fault::LostWakeup) => vec![fault::forgetful()],
        _ => test.waits.iter().map(|wait| wait.factory).collect(),
    };
    let ledger = Mutex::new(Ledger::new(&workloads, &cpus));
    let mut venue = Venue::new(test.seed, waits, cpus);
    venue.locks.clone_from(&test.locks);
    venue.queues.clone_from(&test.queues);
    venue.shrinks = until == Until::ShrunkViolation;
    mishap::watch(test.owns_process);
    let run = Run { test, until, planted, venue, started, ledger };
    run.run_lanes(control)?;

    let ledger = lock(&run.ledger);
    let cpus = &run.venue.cpus;
    let has_litmus = workloads.contains(&Workload::Litmus);
    let results = StressResults {
        seed: test.seed,
        seconds: started.elapsed().as_secs_f64(),
        cpus: cpus.clone(),
        injected: test.inject,
        rows: ledger.rows.clone(),
        litmus: if has_litmus { litmus::rows(&ledger.counts, cpus.len()) } else { Vec::new() },
        litmus_skipped: if has_litmus { litmus::skipped(cpus.len()) } else { Vec::new() },
        clocks: ledger.steps_back.map_or_else(Vec::new, clock::rows),
        failures: ledger.failures.clone(),
        suspects: ledger.suspects(),
        coverage: is_pinned.then(|| ledger.coverage()),
        kept_going: matches!(until, Until::Suspect | Until::TimeIsUp),
    };
    for reason in omissions(&results, &ledger, is_pinned) {
        survey.warn(Warning::LeftOut { reason });
    }
    let has_reordered = results.litmus.iter().any(|row| row.grade == Grade::Interesting && row.count > 0);
    if has_litmus && cpus.len() > 1 && results.failures.is_empty() {
        if !has_reordered {
            survey.warn(Warning::NoReordering);
        } else if let Some(reason) = missing_races(&results, &ledger) {
            survey.warn(Warning::LeftOut { reason });
        }
    }
    for row in results.clocks.iter().filter(|row| !row.trusted && row.largest_step_back > 0) {
        survey.warn(Warning::UntrustedCounter { counter: row.clock.clone(), ticks: row.largest_step_back });
    }
    Ok(results)
}

/// The CPUs and the litmus tests for which the reordering that was seen does not vouch.
fn missing_races(results: &StressResults, ledger: &Ledger) -> Option<String> {
    let is_calm = |cpu: &usize| results.coverage.is_some() && ledger.has_reordered.get(cpu) != Some(&true);
    let cpus: CpuList = results.cpus.iter().copied().filter(is_calm).collect();
    let tests = litmus::unraced(&results.litmus);
    let mut parts = Vec::new();
    if !cpus.is_empty() {
        parts.push(format!("on CPU {cpus}, where no reordering showed"));
    }
    if !tests.is_empty() {
        parts.push(format!("in {}, with one outcome or none", listing(tests)));
    }
    let parts = parts.join(", and ");
    (!parts.is_empty()).then(|| format!("a real litmus race {parts}; run for longer, or on idle CPUs"))
}

/// What the run did not get to check.
fn omissions(results: &StressResults, ledger: &Ledger, is_pinned: bool) -> Vec<String> {
    let mut reasons = Vec::new();
    if results.failures.is_empty() {
        for row in results.rows.iter().filter(|row| row.operations == 0) {
            reasons.push(format!("{} checked nothing in the time; run for longer", row.workload));
        }
        if ledger.stragglers > 0 {
            reasons.push("a case that had not ended with the run; if that recurs, run for longer".to_owned());
        }
    } else if results.kept_going && ledger.stragglers >= MOST_STRAGGLERS_A_CPU * results.cpus.len() {
        reasons
            .push(format!("the rest of the time, because {} threads are stuck for good", ledger.stragglers));
    }
    if ledger.strayed > 0 && is_pinned {
        reasons.push(format!("{} case(s) from the coverage, because a CPU was taken away", ledger.strayed));
    }
    reasons
}

impl Run<'_> {
    fn run_lanes(&self, control: &Control) -> Result<()> {
        let halt = &self.venue.halt;
        std::thread::scope(|scope| {
            let lane = || self.run_cases().inspect_err(|_| _ = halt.raise());
            let start =
                |_| std::thread::Builder::new().name("zipstep-cases".into()).spawn_scoped(scope, lane);
            let lanes: Result<Vec<_>, _> =
                (0..self.venue.cpus.len().div_ceil(CPUS_A_CASE)).map(start).collect();
            if lanes.is_ok() {
                self.keep_time(control);
            }
            halt.raise();
            for lane in lanes.map_err(Error::no_thread)? {
                lane.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
            }
            Ok(())
        })
    }

    /// Reports progress until the time is up or the run is halted.
    fn keep_time(&self, control: &Control) {
        let duration = self.test.duration;
        let halt = &self.venue.halt;
        while !halt.is_raised() && !control.is_interrupted() && self.started.elapsed() < duration {
            let counts = |row: &StressRow| format!("{} {}", row.workload, row.operations);
            let stage = lock(&self.ledger).rows.iter().map(counts).collect::<Vec<_>>().join(", ");
            control.report((self.started.elapsed().div_duration_f64(duration) * 1e3) as usize, 1000, &stage);
            std::thread::sleep(
                duration.saturating_sub(self.started.elapsed()).min(Duration::from_millis(50)),
            );
        }
    }

    fn run_cases(&self) -> Result<()> {
        while !self.venue.halt.is_raised() {
            let Some((workload, number)) = lock(&self.ledger).next_case(self.test.case) else { break };
            self.run_case(workload, number)?;
        }
        Ok(())
    }

    fn run_case(&self, workload: Workload, number: u64) -> Result<()> {
        let started = Instant::now();
        let drills = drills_of(workload);
        let drill = drills[(number % drills.len() as u64) as usize];
        let mut case =
            Case::new(&self.venue, [workload as u64, number], (number / drills.len() as u64) as usize);
        match catch_unwind(AssertUnwindSafe(|| (DRILLS[drill].run)(&mut case, self.planted))) {
            Ok(ran) => ran?,
            Err(panic) => case.crew.note(Err(mishap::caught(panic_message(&*panic)))),
        }

        let violation = case.finding()?.map(|finding| Violation {
            workload,
            case: number,
            description: case.description.clone(),
            expected: finding.expected,
            seen: finding.seen,
            cpus: case.cpus().to_vec(),
            positions: finding.positions,
            program: finding.program,
            after_seconds: self.started.elapsed().as_secs_f64(),
            rerun: self.test.rerun(workload, number, &CpuList::from(&self.venue.cpus[..]), self.planted),
        });
        let has_failed = violation.is_some();
        let mut ledger = lock(&self.ledger);
        ledger.stragglers += case.stragglers();
        ledger.strayed += u64::from(case.has_strayed());
        ledger.enter(Entry {
            drill,
            time: started.elapsed(),
            operations: case.operations,
            counts: &case.counts,
            steps_back: case.steps_back,
            cpus: if case.has_strayed() { &[] } else { case.cpus() },
            violation,
        });
        if has_failed {
            self.venue.separate_cpus();
            let is_done = match self.until {
                Until::ShrunkViolation | Until::Violation => true,
                Until::Suspect => !ledger.suspects().is_empty(),
                Until::TimeIsUp => ledger.stragglers >= MOST_STRAGGLERS_A_CPU * self.venue.cpus.len(),
            };
            if is_done {
                self.venue.halt.raise();
            }
        }
        Ok(())
    }
}
