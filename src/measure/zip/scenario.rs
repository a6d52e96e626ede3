//! The conditions under which strategies are compared, and the CPUs for each.

use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use super::ZipExperiment;
use crate::machine::{CpuList, Placement, os};
use crate::measure::Warning;
use crate::measure::survey::Survey;
use crate::named::named_enum;
use crate::wait::{AnyWait, Cancel, WaitStrategy};
use crate::{Error, Result};

named_enum! {
    /// The conditions under which a zip runs. The best strategy depends on them.
    pub enum Scenario as "scenario" {
        /// Each thread has a core to itself.
        Dedicated = "dedicated",
        /// All threads share one CPU.
        SameCpu = "same-cpu",
        /// Each thread shares its CPU with a thread that never stops computing.
        BusyNeighbours = "busy-neighbours",
        /// B computes before each of its turns, so A's waits are long.
        SlowPeer = "slow-peer",
    }
}

impl Scenario {
    /// Beside busy neighbours a sample must span many time slices.
    pub(super) fn sample_time(self) -> Duration {
        Duration::from_millis(match self {
            Self::Dedicated => 5,
            Self::SameCpu | Self::SlowPeer => 12,
            Self::BusyNeighbours => 40,
        })
    }

    pub(super) fn most_samples(self) -> usize {
        if self == Self::Dedicated { 31 } else { 15 }
    }
}

/// A scenario with a CPU for each thread.
pub(super) struct Setting {
    pub(super) scenario: Scenario,
    pub(super) cpus: Vec<usize>,
    /// B's work before each turn, in `slow-peer`.
    pub(super) work: Option<Duration>,
}

impl Setting {
    pub(super) fn plan(experiment: &ZipExperiment, survey: &mut Survey) -> Result<Vec<Self>> {
        let mut named = experiment.cpus.clone();
        if let (Some(list), [Scenario::SameCpu]) = (&mut named, &experiment.scenarios[..]) {
            *list = list.iter().copied().collect::<indexmap::IndexSet<_>>().into_iter().collect();
        }
        let pool = survey.machine.select(named.as_ref())?;
        let scenarios = match (&experiment.scenarios[..], pool.len()) {
            ([], 1) => {
                survey.warn(Warning::OneCpu);
                &[Scenario::SameCpu]
            }
            ([], _) => &[Scenario::Dedicated],
            (asked, 1) if asked.contains(&Scenario::Dedicated) => {
                let pool = CpuList::from(&pool[..]);
                return Err(Error::Unsupported(format!(
                    "dedicated needs two CPUs, but only CPU {pool} is usable; try same-cpu"
                )));
            }
            (asked, _) => asked,
        };

        let threads = experiment.threads;
        let apart = match survey.machine.best_pair(&pool) {
            _ if named.is_some() && pool.len() <= threads => pool.clone(),
            Some(pair) if threads == 2 => pair.to_vec(),
            _ => survey.machine.arrange(&pool, Placement::Compact),
        };
        if threads > pool.len() && (threads > 2 || scenarios != [Scenario::SameCpu]) {
            survey.warn(Warning::Oversubscribed { threads, cpus: pool.len() });
        }
        let setting = |&scenario: &Scenario| {
            let cpus = if scenario == Scenario::SameCpu { &apart[..1] } else { &apart[..] };
            let work = (scenario == Scenario::SlowPeer).then_some(experiment.work);
            Self { scenario, cpus: cpus.iter().copied().cycle().take(threads).collect(), work }
        };
        Ok(scenarios.iter().map(setting).collect())
    }
}

/// A thread on each CPU that computes until this is dropped.
pub(super) struct Neighbours {
    stop: Cancel,
    threads: Vec<JoinHandle<()>>,
}

impl Neighbours {
    /// Returns when all are running.
    pub(super) fn start(cpus: &[usize]) -> Result<Self> {
        let mut neighbours = Self { stop: Cancel::new(), threads: Vec::new() };
        let running = crossbeam_utils::sync::WaitGroup::new();
        for cpu in cpus.iter().copied().collect::<std::collections::BTreeSet<_>>() {
            let (stop, running) = (neighbours.stop.clone(), running.clone());
            let compute = move || {
                // Where pinning fails, the measuring threads have already said so.
                let _ = os::pin(cpu);
                drop(running);
                while !stop.is_cancelled() {}
            };
            neighbours.threads.push(std::thread::Builder::new().spawn(compute).map_err(Error::no_thread)?);
        }
        running.wait();
        Ok(neighbours)
    }
}

impl Drop for Neighbours {
    fn drop(&mut self) {
        self.stop.cancel();
        self.threads.drain(..).for_each(|thread| drop(thread.join()));
    }
}

/// A strategy that computes between the end of each wait and the turn that follows it.
pub(super) struct Working {
    pub(super) inner: AnyWait,
    pub(super) work: Duration,
    pub(super) stop: Cancel,
}

impl WaitStrategy for Working {
    const NAME: &'static str = "working";

    fn wait(&self, ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        let outcome = self.inner.wait(ready, deadline);
        let start = Instant::now();
        while start.elapsed() < self.work && !self.stop.is_cancelled() {}
        outcome
    }

    fn notify(&self) {
        self.inner.notify();
    }
}
