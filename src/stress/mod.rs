//! A stress test that proves it can find bugs.
//!
//! A run is a stream of short *cases*. A case's number and the run's seed decide its program, its
//! size, its wait strategy and how its threads are disturbed. The checkers know nothing of the
//! [`Fault`]s that [`StressTest::self_test`] plants for them to catch.
//!
//! ```
//! use std::time::Duration;
//! use zipstep::measure::Control;
//! use zipstep::stress::StressTest;
//!
//! let mut test = StressTest::default();
//! test.duration = Duration::from_millis(200);
//! assert!(test.run(&Control::default())?.data.failures.is_empty());
//! # Ok::<(), zipstep::Error>(())
//! ```

mod auction;
mod caller;
mod clock;
mod drill;
mod fault;
mod harness;
mod ledger;
mod litmus;
mod objects;
mod payload;
mod programs;
mod relay;
mod results;
mod run;
mod settings;
mod streams;
mod suspects;
mod waits;
mod workload;
mod zip;

pub use fault::Fault;
pub use results::{
    ClockRow, Coverage, CpuCoverage, FaultRow, Grade, LitmusRow, PairCoverage, SelfTestResults, SkippedTest,
    StressResults, StressRow, Violation,
};
pub use settings::StressTest;
pub use workload::Workload;

use crate::Result;
use crate::error::require;
use crate::machine::os;
use crate::measure::{Control, Measured, Survey, Warning};
use run::Until;

impl StressTest {
    /// Runs until the duration has passed or, unless it keeps going, a check fails.
    /// A failed check is no error: it is in
    /// [`StressResults::failures`]. Threads that are stuck for good are left behind.
    pub fn run(&self, control: &Control) -> Result<Measured<StressResults>> {
        let mut survey = Survey::untimed()?;
        let until = if self.keep_going { Until::TimeIsUp } else { Until::ShrunkViolation };
        let results = run::run(self, until, &mut survey, control)?;
        survey.absorb_interrupt(control.check())?;
        survey.finish(results, false)
    }

    /// Plants each fault of the workloads in turn, and times how long the checkers take to catch it.
    pub fn self_test(&self, control: &Control) -> Result<Measured<SelfTestResults>> {
        let is_chosen =
            |fault: &Fault| self.workloads.is_empty() || self.workloads.contains(&fault.workload());
        let mut faults: Vec<Fault> = Fault::ALL.iter().copied().filter(is_chosen).collect();
        require!(!faults.is_empty(), "no fault can be planted in litmus; choose another workload");
        let mut survey = Survey::untimed()?;
        let mut rows = Vec::new();
        let cpus = survey.machine.select(self.cpus.as_ref())?;
        if faults.iter().any(|fault| fault.is_in_a_cpu()) && (cpus.len() < 2 || os::current_cpu().is_none()) {
            faults.retain(|fault| !fault.is_in_a_cpu());
            survey.warn(Warning::LeftOut {
                reason: "the faults of one CPU, which need two CPUs that can be told apart".into(),
            });
        }
        for (index, &fault) in faults.iter().enumerate() {
            control.report(index, faults.len(), fault.name());
            let inject_cpu = fault.is_in_a_cpu().then(|| cpus[(self.seed % cpus.len() as u64) as usize]);
            let planted = Self {
                inject: Some(fault),
                inject_cpu,
                workloads: Vec::new(),
                case: None,
                locks: Vec::new(),
                queues: Vec::new(),
                ..self.clone()
            };
            let until = if inject_cpu.is_some() { Until::Suspect } else { Until::Violation };
            let quiet = Control::default().interrupted_by(&control.interrupt);
            let mut results = run::run(&planted, until, &mut survey, &quiet)?;
            // A flaky CPU counts as caught only once it is named.
            let violation =
                results.failures.pop().filter(|_| inject_cpu.is_none_or(|cpu| results.suspects == [cpu]));
            if violation.is_none() && control.is_interrupted() {
                break;
            }
            let seconds = violation
                .as_ref()
                .filter(|_| inject_cpu.is_none())
                .map_or(results.seconds, |violation| violation.after_seconds);
            rows.push(FaultRow {
                fault,
                workload: fault.workload(),
                caught: violation.is_some(),
                seconds,
                violation,
            });
        }
        survey.absorb_interrupt(control.check())?;
        survey.finish(SelfTestResults { seed: self.seed, rows }, false)
    }
}
