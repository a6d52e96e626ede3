//! What every experiment notes about its surroundings.

use super::team::{Team, displaced_samples};
use super::warning::Warning;
use crate::machine::environment::{self, LoadMeter};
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
    refused_descriptors: u64,
    displaced_samples: usize,
    _real_time: Option<os::RealTime>,
}

impl Survey {
    /// Other load above this share of the measured CPUs is worth a warning.
    const TOLERATED_LOAD: f64 = 0.1;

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
        Ok(Self {
            machine: Machine::detect(),
            warnings: real_time.iter().map(|_| Warning::RealTime).collect(),
            interrupted: false,
            load: None,
            refused_descriptors: os::refused_descriptors(),
            displaced_samples: displaced_samples(),
            _real_time: real_time,
        })
    }

    /// Fails if threads can be pinned here, but not to each of `cpus`. Returns whether they can.
    pub(crate) fn require_cpus(&mut self, cpus: &[usize]) -> Result<bool> {
        let try_each = || {
            let refused: CpuList = cpus.iter().copied().filter(|&cpu| !os::pin(cpu)).collect();
            (refused, os::allowed_cpus().iter().any(|&cpu| os::pin(cpu)))
        };
        let tried = std::thread::scope(|scope| {
            std::thread::Builder::new().spawn_scoped(scope, try_each).map(|thread| thread.join())
        });
        let (refused, can_pin) = tried.map_err(Error::no_thread)?.unwrap_or_default();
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
    }

    fn note_load(&mut self) {
        let share = self
            .load
            .take()
            .and_then(|load| load.foreign_share())
            .filter(|share| *share > Self::TOLERATED_LOAD);
        if let Some(share) = share
            && !self.warnings.iter().any(|warning| matches!(warning, Warning::OtherLoad { .. }))
        {
            self.warnings.push(Warning::OtherLoad { share });
        }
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
