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
mod case;
mod fault;
mod litmus;
mod member;
mod perturbation;
mod results;
mod run;
mod sites;
mod watchdog;
mod zip;

use std::time::Duration;

pub use fault::Fault;
pub use results::{FaultRow, Grade, LitmusRow, SelfTestResults, StressResults, StressRow, Violation};

use crate::Result;
use crate::error::require;
use crate::machine::CpuList;
use crate::measure::{Control, Measured, Strategy, Survey};
use crate::named::named_enum;
use case::Case;

named_enum! {
    /// What a stress test can run.
    pub enum Workload as "workload" {
        /// Every zipping program, with its invariants and its postcondition.
        Zip = "zip",
        /// Bidders racing short deadlines, with the engine's promises.
        Auction = "auction",
        /// Histories of calls on the sites, against their sequential models.
        Sites = "sites",
        /// Store buffering, message passing and load buffering, against the memory model.
        Litmus = "litmus",
    }
}

impl Workload {
    fn run(self, case: &mut Case<'_>) -> Result<()> {
        match self {
            Self::Zip => zip::run(case),
            Self::Auction => auction::run(case),
            Self::Sites => sites::run(case),
            Self::Litmus => litmus::run(case),
        }
    }
}

/// The settings of a stress test. On Linux it sends its threads `SIGURG`, and installs an idle handler for that.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StressTest {
    /// How long to run; by default 30 s. A self-test gives each fault this long at most.
    pub duration: Duration,
    /// What the cases are drawn from; by default a random number.
    pub seed: u64,
    /// The workloads. Left empty, they are all, or with a fault the one that it lies in.
    pub workloads: Vec<Workload>,
    /// The strategies that `zip` and `sites` wait with; by default all built-in ones. One that
    /// sleeps for half a second without looking at its condition is taken to have lost a wake-up.
    pub waits: Vec<Strategy>,
    /// The CPUs; by default the usable ones.
    pub cpus: Option<CpuList>,
    /// A fault to plant.
    pub inject: Option<Fault>,
    /// Repeats the case with this number, instead of drawing new ones.
    pub case: Option<u64>,
}

impl Default for StressTest {
    fn default() -> Self {
        Self {
            duration: Duration::from_secs(30),
            seed: fastrand::u32(..).into(),
            workloads: Vec::new(),
            waits: Strategy::builtins(),
            cpus: None,
            inject: None,
            case: None,
        }
    }
}

impl StressTest {
    /// Runs until the duration has passed or a check fails. A failed check is no error: it is in
    /// [`StressResults::failures`]. Threads that are stuck for good are left behind.
    pub fn run(&self, control: &Control) -> Result<Measured<StressResults>> {
        let mut survey = Survey::untimed();
        let results = run::run(self, &mut survey, control)?;
        survey.absorb_interrupt(control.check())?;
        survey.finish(results, false)
    }

    /// Plants each fault of the workloads in turn, and times how long the checkers take to catch it.
    pub fn self_test(&self, control: &Control) -> Result<Measured<SelfTestResults>> {
        let is_chosen =
            |fault: &Fault| self.workloads.is_empty() || self.workloads.contains(&fault.workload());
        let faults: Vec<Fault> = Fault::ALL.iter().copied().filter(is_chosen).collect();
        require!(
            !faults.is_empty(),
            "litmus tests the hardware, in which no fault can be planted; choose zip, auction or sites"
        );
        let (mut survey, mut rows) = (Survey::untimed(), Vec::new());
        for (index, &fault) in faults.iter().enumerate() {
            control.report(index, faults.len(), fault.name());
            let planted = Self { inject: Some(fault), workloads: Vec::new(), case: None, ..self.clone() };
            let mut results =
                run::run(&planted, &mut survey, &Control::default().interrupted_by(&control.interrupt))?;
            let violation = results.failures.pop();
            if violation.is_none() && control.is_interrupted() {
                break;
            }
            let seconds = violation.as_ref().map_or(results.seconds, |violation| violation.after_seconds);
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

    fn chosen_workloads(&self) -> Result<Vec<Workload>> {
        require!(
            !self.duration.is_zero(),
            "a stress test of no time checks nothing; give a duration such as 30s"
        );
        require!(!self.waits.is_empty(), "choose at least one wait strategy");
        match (self.inject, &self.workloads[..]) {
            (None, []) => Ok(Workload::ALL.to_vec()),
            (Some(fault), []) => Ok(vec![fault.workload()]),
            (fault, chosen) => {
                if let Some(fault) = fault {
                    let home = fault.workload();
                    require!(
                        chosen.contains(&home),
                        "the fault {fault} lies in {home}; add that to --workload"
                    );
                }
                Ok(chosen.to_vec())
            }
        }
    }

    /// The command that repeats one case on `cpus`.
    fn rerun(&self, workload: Workload, case: u64, cpus: &[usize]) -> String {
        let names = |waits: &[Strategy]| waits.iter().map(Strategy::name).collect::<Vec<_>>().join(",");
        let waits = Some(names(&self.waits)).filter(|waits| *waits != names(&Strategy::builtins()));
        let waits = waits.map_or(String::new(), |waits| format!(" --wait {waits}"));
        let fault = self.inject.filter(|fault| fault.workload() == workload);
        let fault = fault.map_or(String::new(), |fault| format!(" --inject {fault}"));
        format!(
            "zipstep-stress --workload {workload} --seed {} --case {case} --cpus {}{waits}{fault}",
            self.seed,
            CpuList::from(cpus)
        )
    }
}
