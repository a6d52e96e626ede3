//! What a stress test is asked to do.

use std::time::Duration;

use super::fault::{Fault, Planted};
use super::workload::Workload;
use crate::Result;
use crate::error::require;
use crate::machine::{CpuList, os};
use crate::measure::{LockKind, QueueKind, Strategy};

/// The settings of a stress test. It adds a panic hook that heeds only its own threads. On Linux it sends
/// them `SIGURG`, and on x86-64 also `SIGTRAP` unless the program handles or ignores it. Its handlers stay.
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
    /// The CPU of a fault that is one CPU's, such as [`Fault::FlakyCpu`]; by default the last one in use.
    pub inject_cpu: Option<usize>,
    /// Locks to test, such as [your own](crate::custom). With any of these or of `queues`, the workload
    /// `sites` tests them alone, and is the only one by default.
    pub locks: Vec<LockKind>,
    /// Queues to test, likewise.
    pub queues: Vec<QueueKind>,
    /// Whether the process does nothing else, so that a panic on any thread is a violation, and on Linux a
    /// crash too. That holds until the process ends.
    pub owns_process: bool,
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
            locks: Vec::new(),
            queues: Vec::new(),
            owns_process: false,
        }
    }
}

impl StressTest {
    fn has_own_objects(&self) -> bool {
        !self.locks.is_empty() || !self.queues.is_empty()
    }

    pub(super) fn chosen_workloads(&self) -> Result<Vec<Workload>> {
        require!(
            !self.duration.is_zero(),
            "a stress test of no time checks nothing; give a duration such as 30s"
        );
        require!(!self.waits.is_empty(), "choose at least one wait strategy");
        for lock in &self.locks {
            require!(
                lock.most_threads() >= 2,
                "the lock {} cannot be tested, since its MOST_THREADS is under 2",
                lock.name()
            );
        }
        if self.has_own_objects() {
            require!(self.inject.is_none(), "a fault cannot be planted in a lock or queue of your choice");
            require!(
                self.workloads.is_empty() || self.workloads.contains(&Workload::Sites),
                "locks and queues are tested by the workload sites; add it, or leave the workloads empty"
            );
        }
        match (self.inject, &self.workloads[..]) {
            (None, []) if self.has_own_objects() => Ok(vec![Workload::Sites]),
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
        if !self.inject.is_some_and(Fault::is_in_a_cpu) {
            require!(
                self.inject_cpu.is_none(),
                "--inject-cpu is for a fault of one CPU; add --inject flaky-cpu, lagging-clock or flipped-bit"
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
                "a fault of one CPU needs a system that says which CPU a thread is on".into(),
            ));
        }
        Ok(Planted { fault: self.inject, flaky_cpu })
    }

    /// The command that repeats one case on `cpus`, or the settings that do where no command has its code.
    pub(super) fn rerun(&self, workload: Workload, case: u64, cpus: &CpuList, planted: Planted) -> String {
        let seed = self.seed;
        let builtins = Strategy::builtins();
        let is_builtin = |wait: &Strategy| builtins.iter().any(|builtin| builtin.name() == wait.name());
        if self.has_own_objects() || !self.waits.iter().all(is_builtin) {
            return format!(
                "test.seed = {seed}; test.case = Some({case}); test.workloads = vec![Workload::{workload:?}];"
            );
        }
        let names = |waits: &[Strategy]| waits.iter().map(Strategy::name).collect::<Vec<_>>().join(",");
        let waits = Some(names(&self.waits)).filter(|waits| *waits != names(&builtins));
        let waits = waits.map_or(String::new(), |waits| format!(" --wait {waits}"));
        let fault = self.inject.filter(|fault| fault.lies_in(workload));
        let mut injection = fault.map_or(String::new(), |fault| format!(" --inject {fault}"));
        injection.extend(fault.and(planted.flaky_cpu).map(|cpu| format!(" --inject-cpu {cpu}")));
        format!(
            "zipstep-stress --workload {workload} --seed {seed} --case {case} --cpus {cpus}{waits}{injection}"
        )
    }
}
