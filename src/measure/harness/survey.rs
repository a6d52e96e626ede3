//! What every experiment notes about its surroundings.

use super::quota::Tally;
use super::team::{Team, displaced_samples};
use super::warning::Warning;
use crate::machine::environment::{self, LoadMeter, OtherLoad};
use crate::machine::{CpuList, Machine, os};
use crate::{Error, Result};

/// An experiment's data, with the machine that it came from and the doubts that attach to it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Measured<T> {
    /// The machine.
    pub machine: Machine,
    /// What may have disturbed the measurement or changed its terms.
    pub warnings: Vec<Warning>,
    /// Whether the run was interrupted, so that `data` is only a part.
    pub interrupted: bool,
    /// The data.
    pub data: T,
}

/// Collects a [`Measured`] while an experiment runs.
pub(crate) struct Survey {
    pub(crate) machine: Machine,
    warnings: Vec<Warning>,
    interrupted: bool,
    load: Option<LoadMeter>,
    /// Whether a thread is pinned to each watched CPU, and so cannot avoid a busy one.
    is_each_cpu_used: bool,
    refused_descriptors: u64,
    displaced_samples: usize,
    _real_time: Option<os::RealTime>,
}

impl Survey {
    /// Other load above this share of the measured CPUs is worth a warning.
    const TOLERATED_LOAD: f64 = 0.1;

    /// The same for any one of them, whose count is rougher.
    const TOLERATED_LOAD_ON_ONE: f64 = 0.25;

    /// With more displaced samples than this, a row's median might be one of them.
    const TOLERATED_MOVES: usize = 5;

    pub(crate) fn start() -> Result<Self> {
        let mut survey = Self::untimed()?;
        let warnings = [
            cfg!(debug_assertions).then_some(Warning::DebugBuild),
            (survey.machine.virtual_machine == Some(true)).then_some(Warning::VirtualMachine),
            survey.machine.cpu_quota.map(|cpus| Warning::CpuQuota { cpus }),
        ];
        survey.warnings.extend(warnings.into_iter().flatten());
        Ok(survey)
    }

    /// For a run that also reports what its threads cost in CPU time.
    pub(crate) fn with_cpu_shares() -> Result<Self> {
        let mut survey = Self::start()?;
        if os::is_thread_time_coarse() {
            survey.warnings.push(Warning::CoarseCpuTime);
        }
        Ok(survey)
    }

    /// For a run whose results are not times, and so are not disturbed by the machine's settings.
    pub(crate) fn untimed() -> Result<Self> {
        // A real-time spinner never leaves its CPU to an equal, not even to the thread that would stop it.
        let real_time = os::RealTime::set_aside().transpose().map_err(|error| {
            Error::Unsupported(format!(
                "cannot leave the real-time policy, under which spinners hang: {error}"
            ))
        })?;
        // An earlier run's samples are not this one's.
        Tally::take();
        Ok(Self {
            machine: Machine::detect(),
            warnings: real_time.iter().map(|_| Warning::RealTime).collect(),
            interrupted: false,
            load: None,
            is_each_cpu_used: false,
            refused_descriptors: os::refused_descriptors(),
            displaced_samples: displaced_samples(),
            _real_time: real_time,
        })
    }

    /// Fails if threads can be pinned here, but not to each of `cpus`. Returns whether they can.
    pub(crate) fn require_cpus(&mut self, cpus: &[usize]) -> Result<bool> {
        let can_pin = os::can_pin().map_err(Error::no_thread)?;
        let try_each = || cpus.iter().copied().filter(|&cpu| !os::pin(cpu)).collect::<CpuList>();
        let tried = std::thread::scope(|scope| {
            std::thread::Builder::new().spawn_scoped(scope, try_each).map(|thread| thread.join())
        });
        let refused = tried.map_err(Error::no_thread)?.unwrap_or_default();
        if can_pin && !refused.is_empty() {
            return Err(Error::Unsupported(format!(
                "CPU {refused} is outside this process's cpuset; choose from {}",
                self.machine.usable()
            )));
        }
        if !can_pin {
            self.warn(Warning::NotPinned);
        }
        Ok(can_pin)
    }

    pub(crate) fn warn(&mut self, warning: Warning) {
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// The CPUs for a producer and a consumer: the two named, the best two, or one that they share.
    pub(crate) fn pair(&mut self, named: Option<&CpuList>) -> Result<[usize; 2]> {
        let pool = self.machine.select(named)?;
        Ok(match pool[..] {
            [a, b] if named.is_some() => [a, b],
            _ => self.machine.best_pair(&pool).unwrap_or_else(|| {
                self.warn(Warning::Oversubscribed { threads: 2, cpus: 1 });
                [pool[0]; 2]
            }),
        })
    }

    /// Notes how `team` is pinned, and starts to watch its CPUs for other load. Returns whether all are pinned.
    pub(crate) fn watch(&mut self, team: &Team) -> bool {
        self.watch_cpus(team.cpus());
        let is_pinned = team.unpinned().is_empty();
        if !is_pinned {
            self.warn(Warning::NotPinned);
        }
        self.is_each_cpu_used = is_pinned;
        is_pinned
    }

    /// Notes the governor of `cpus`, and starts to watch them for other load.
    pub(crate) fn watch_cpus(&mut self, mut cpus: Vec<usize>) {
        self.note_load();
        cpus.sort_unstable();
        cpus.dedup();
        self.machine.governor = environment::governor_of(&cpus);
        if let Some(name) = self.machine.governor.clone().filter(|name| name != "performance") {
            self.warn(Warning::Governor { name });
        }
        self.load = Some(LoadMeter::start(&cpus));
        self.is_each_cpu_used = false;
    }

    /// Ends the watch for other load. It is sharpest while the team still lives.
    pub(crate) fn note_load(&mut self) {
        let load = self.load.take().and_then(|meter| meter.read());
        let is_of_load =
            |warning: &Warning| matches!(warning, Warning::OtherLoad { .. } | Warning::BusyCpus { .. });
        if !self.warnings.iter().any(is_of_load) {
            self.warnings.extend(load.and_then(|load| Self::warning_of(load, self.is_each_cpu_used)));
        }
    }

    fn warning_of(load: OtherLoad, is_each_cpu_used: bool) -> Option<Warning> {
        if load.mean > Self::TOLERATED_LOAD {
            return Some(Warning::OtherLoad { share: load.mean });
        }
        let (cpus, shares): (Vec<usize>, Vec<f64>) =
            load.by_cpu.into_iter().filter(|&(_, share)| share > Self::TOLERATED_LOAD_ON_ONE).unzip();
        (is_each_cpu_used && !cpus.is_empty()).then(|| Warning::BusyCpus {
            cpus: CpuList::from(&cpus[..]),
            share: shares.iter().sum::<f64>() / shares.len() as f64,
        })
    }

    /// Warns if any of the rows is noisy.
    pub(crate) fn note_noise<'a>(&mut self, estimates: impl IntoIterator<Item = &'a super::stats::Estimate>) {
        let (noisy, rows) = estimates
            .into_iter()
            .fold((0, 0), |(noisy, rows), row| (noisy + usize::from(row.is_noisy()), rows + 1));
        if noisy > 0 {
            self.warn(Warning::Noisy { noisy, rows });
        }
    }

    /// Turns an interruption into a note, so that the caller can go on to report what it has.
    pub(crate) fn absorb_interrupt(&mut self, outcome: Result<()>) -> Result<()> {
        self.interrupted |= matches!(outcome, Err(Error::Interrupted));
        if self.interrupted { Ok(()) } else { outcome }
    }

    /// Fails if nothing was measured.
    pub(crate) fn finish<T>(mut self, data: T, is_empty: bool) -> Result<Measured<T>> {
        match (is_empty, self.interrupted) {
            (true, true) => return Err(Error::Interrupted),
            (true, false) => {
                return Err(Error::Unsupported(
                    "the threads made no progress in the time allowed; use fewer threads or a strategy that blocks".into(),
                ));
            }
            (false, true) => self.warn(Warning::Interrupted),
            (false, false) => {}
        }
        self.note_load();
        if let Some(quota) = self.machine.cpu_quota {
            self.warnings.extend(Tally::take().warnings(quota));
        }
        if os::was_futex_emulated() {
            self.warn(Warning::EmulatedFutex);
        }
        if os::refused_descriptors() > self.refused_descriptors {
            self.warn(Warning::NoDescriptors);
        }
        match displaced_samples() - self.displaced_samples {
            0 => {}
            samples @ 1..=Self::TOLERATED_MOVES => self.warn(Warning::Displaced { samples }),
            samples => {
                return Err(Error::Unsupported(format!(
                    "something keeps moving the threads off their CPUs ({samples} samples); stop it, and run again"
                )));
            }
        }
        Ok(Measured { machine: self.machine, warnings: self.warnings, interrupted: self.interrupted, data })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_busy_cpu_among_many_is_named_unless_threads_can_avoid_it() {
        let load = || OtherLoad {
            mean: 0.002,
            by_cpu: (0..256).map(|cpu| (cpu, if cpu == 9 { 0.5 } else { 0.01 })).collect(),
        };
        let text = Survey::warning_of(load(), true).unwrap().to_string();
        assert_eq!(Warning::other_load_in(&text), Some("Other load took 50% of CPU 9"));
        assert_eq!(Survey::warning_of(load(), false), None);
    }
}
