//! The conditions under which strategies are compared, and the CPUs for each.

use std::thread::JoinHandle;

use super::survey::Survey;
use super::warning::Warning;
use crate::machine::{CpuList, Placement, os};
use crate::named::named_enum;
use crate::wait::Cancel;
use crate::{Error, Result};

named_enum! {
    /// The conditions under which threads wait. The best strategy depends on them.
    pub enum Scenario as "scenario" {
        /// Each thread has a core to itself.
        Dedicated = "dedicated",
        /// All threads share one CPU.
        SameCpu = "same-cpu",
        /// Each thread shares its CPU with a thread that never stops computing.
        BusyNeighbours = "busy-neighbours",
        /// B computes before each of its turns, so A's waits are long.
        SlowPeer = "slow-peer",
        /// No thread is pinned, and the sender sleeps between events, as in an ordinary program.
        /// It is a scenario of wake-ups only.
        Unpinned = "unpinned",
    }
}

impl Scenario {
    /// Whether sharing a CPU is its point, and not a disturbance.
    pub(crate) fn shares_cpus(self) -> bool {
        matches!(self, Self::SameCpu | Self::BusyNeighbours)
    }
}

/// The scenarios to run, and the CPUs that they take theirs from.
pub(crate) struct Staging {
    pub(crate) scenarios: Vec<Scenario>,
    /// A CPU for each thread, as far as there are enough.
    pub(crate) apart: Vec<usize>,
    /// The CPUs that threads may run on if they are not pinned.
    pub(crate) range: Vec<usize>,
    threads: usize,
}

impl Staging {
    /// With no scenario `asked` for, it is `dedicated`, or `same-cpu` where there is only one CPU.
    pub(crate) fn plan(
        asked: &[Scenario],
        cpus: Option<&CpuList>,
        threads: usize,
        survey: &mut Survey,
    ) -> Result<Self> {
        let mut named = cpus.cloned();
        if let (Some(list), [Scenario::SameCpu]) = (&mut named, asked) {
            *list = list.iter().copied().collect::<indexmap::IndexSet<_>>().into_iter().collect();
        }
        let mut pool = survey.machine.select(named.as_ref())?;
        if !os::can_pin().map_err(Error::no_thread)? {
            let implied = if asked.is_empty() && pool.len() == 1 { &[Scenario::SameCpu] } else { asked };
            // The threads go wherever the scheduler puts them, whichever CPUs were named.
            pool = survey.machine.usable().to_vec();
            if let Some(scenario) = implied.iter().find(|scenario| scenario.shares_cpus() && pool.len() > 1) {
                return Err(Error::Unsupported(format!(
                    "{scenario} needs threads pinned to the same CPU, and none can be pinned here; try dedicated"
                )));
            }
        }
        let scenarios = match (asked, pool.len()) {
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

        let apart = match survey.machine.best_pair(&pool) {
            _ if named.is_some() && pool.len() <= threads => pool.clone(),
            Some(pair) if threads == 2 => pair.to_vec(),
            _ => survey.machine.arrange(&pool, Placement::Compact),
        };
        let range = survey.machine.range_within(&pool);
        if range.len() == 1 && scenarios.contains(&Scenario::Unpinned) {
            survey.warn(Warning::UnpinnedOnOneCpu);
        }
        let may_share = |scenario: &Scenario| matches!(scenario, Scenario::SameCpu | Scenario::Unpinned);
        if threads > pool.len() && (threads > 2 || !scenarios.iter().all(may_share)) {
            survey.warn(Warning::Oversubscribed { threads, cpus: pool.len() });
        }
        Ok(Self { scenarios: scenarios.to_vec(), apart, range, threads })
    }

    /// Each thread's CPU.
    pub(crate) fn cpus(&self, scenario: Scenario) -> Vec<usize> {
        let cpus = if scenario == Scenario::SameCpu { &self.apart[..1] } else { &self.apart[..] };
        cpus.iter().copied().cycle().take(self.threads).collect()
    }
}

/// A thread on each CPU that computes until this is dropped.
pub(crate) struct Neighbours {
    stop: Cancel,
    threads: Vec<JoinHandle<()>>,
}

impl Neighbours {
    /// Returns when all are running.
    pub(crate) fn start(cpus: &[usize]) -> Result<Self> {
        let mut neighbours = Self { stop: Cancel::new(), threads: Vec::new() };
        let running = crossbeam_utils::sync::WaitGroup::new();
        for cpu in cpus.iter().copied().collect::<std::collections::BTreeSet<_>>() {
            let stop = neighbours.stop.clone();
            let running = running.clone();
            let compute = move || {
                // Where pinning fails, the measuring threads have already said so.
                let mut is_pinned = os::pin(cpu);
                drop(running);
                while !stop.is_cancelled() {
                    if is_pinned && os::current_cpu().is_some_and(|actual| actual != cpu) {
                        is_pinned = os::pin(cpu);
                    }
                }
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
        for thread in self.threads.drain(..) {
            let _ = thread.join();
        }
    }
}
