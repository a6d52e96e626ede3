//! What a stress test is asked to do.

use std::time::Duration;

use super::fault::{Fault, Planted};
use super::workload::Workload;
use crate::Result;
use crate::error::require;
use crate::machine::{CpuList, os};
use crate::measure::Strategy;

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
    /// The strategies to wait with; by default all built-in ones. One that
    /// sleeps for half a second without looking at its condition is taken to have lost a wake-up.
    pub waits: Vec<Strategy>,
    /// The CPUs; by default the usable ones.
    pub cpus: Option<CpuList>,
    /// A fault to plant.
    pub inject: Option<Fault>,
    /// Repeats the case with this number, instead of drawing new ones.
    pub case: Option<u64>,
    /// Whether to run on after a violation, and look for the CPUs that the failures follow.
    pub keep_going: bool,
    /// The CPU of [`Fault::FlakyCpu`]; by default the last one in use.
    pub inject_cpu: Option<usize>,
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
            keep_going: false,
            inject_cpu: None,
        }
    }
}

impl StressTest {
    pub(super) fn chosen_workloads(&self) -> Result<Vec<Workload>> {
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
                        chosen.iter().any(|&workload| fault.lies_in(workload)),
                        "the fault {fault} lies in {home}; add that to --workload"
                    );
                }
                Ok(chosen.to_vec())
            }
        }
    }

    pub(super) fn planted(&self, cpus: &[usize]) -> Result<Planted> {
        if self.inject != Some(Fault::FlakyCpu) {
            require!(
                self.inject_cpu.is_none(),
                "--inject-cpu is for the fault flaky-cpu; add --inject flaky-cpu"
            );
            return Ok(Planted { fault: self.inject, flaky_cpu: None });
        }
        let flaky_cpu = self.inject_cpu.or(cpus.last().copied());
        if let Some(cpu) = flaky_cpu {
            require!(
                cpus.contains(&cpu),
                "--inject-cpu {cpu} is not among the CPUs in use, {}",
                CpuList::from(cpus)
            );
        }
        if os::current_cpu().is_none() {
            return Err(crate::Error::Unsupported(
                "flaky-cpu needs a system that says which CPU a thread is on".into(),
            ));
        }
        Ok(Planted { fault: self.inject, flaky_cpu })
    }

    /// The command that repeats one case on `cpus`.
    pub(super) fn rerun(&self, workload: Workload, case: u64, cpus: &CpuList, planted: Planted) -> String {
        let names = |waits: &[Strategy]| waits.iter().map(Strategy::name).collect::<Vec<_>>().join(",");
        let waits = Some(names(&self.waits)).filter(|waits| *waits != names(&Strategy::builtins()));
        let waits = waits.map_or(String::new(), |waits| format!(" --wait {waits}"));
        let fault = self.inject.filter(|fault| fault.lies_in(workload));
        let mut injection = fault.map_or(String::new(), |fault| format!(" --inject {fault}"));
        injection.extend(fault.and(planted.flaky_cpu).map(|cpu| format!(" --inject-cpu {cpu}")));
        let seed = self.seed;
        format!(
            "zipstep-stress --workload {workload} --seed {seed} --case {case} --cpus {cpus}{waits}{injection}"
        )
    }
}
