//! Which CPUs are quiet enough to spin on.

mod pair;
mod results;
mod watch;

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

pub use results::{JitterResults, JitterRow};

use super::{Control, Measured, Warning};
use crate::error::require;
use crate::machine::limits::throttled_periods;
use crate::machine::{CpuList, Machine};
use crate::measure::harness::survey::Survey;
use crate::measure::harness::team::{Team, lost_cpu};
use crate::sync::lock;
use crate::wait::Cancel;
use crate::{Error, Result};
use watch::{Log, Watch};

/// Shorter stalls than this are mostly cache misses, and not interruptions.
const LEAST_GAP: Duration = Duration::from_micros(1);

/// Reads the clock on every CPU at once, and counts the time that goes missing. Where the CPU quota
/// does not pay for that, the CPUs take turns, and share the duration.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct JitterExperiment {
    /// The CPUs; by default the usable ones.
    pub cpus: Option<CpuList>,
    /// How long to watch; by default 5 s.
    pub duration: Duration,
}

impl Default for JitterExperiment {
    fn default() -> Self {
        Self { cpus: None, duration: Duration::from_secs(5) }
    }
}

impl JitterExperiment {
    /// Runs the experiment. It is [`Error::Unsupported`] where threads cannot be pinned.
    pub fn run(&self, control: &Control) -> Result<Measured<JitterResults>> {
        require!(
            self.duration >= Duration::from_millis(1),
            "a duration under 1ms measures nothing; give one such as 5s"
        );
        let mut survey = Survey::start()?;
        let mut cpus = survey.machine.select(self.cpus.as_ref())?;
        cpus.sort_unstable();
        let team = Team::new(&cpus, &control.interrupt)?;
        if !survey.watch(&team) {
            return Err(Error::Unsupported("cannot pin threads, and jitter belongs to a CPU".into()));
        }
        let threshold = LEAST_GAP.max(10 * clock_step());
        let at_once = most_watched(&survey.machine, cpus.len());
        if at_once < cpus.len() {
            survey.warn(Warning::InTurns { at_once });
        }
        // No progress is reported on the way, because drawing it would show as gaps.
        control.report(0, 1, "jitter");
        let mut logs = Vec::new();
        survey.absorb_interrupt(self.watch_in_turns(&team, at_once, threshold, &mut logs))?;

        logs.sort_by_key(|(cpu, _)| *cpu);
        if let Some((cpu, _)) = logs.iter().find(|(_, log)| log.is_lost) {
            return Err(lost_cpu(*cpu));
        }
        match logs.iter().map(|(_, log)| log.moves).sum() {
            0 => {}
            samples => survey.warn(Warning::Displaced { samples }),
        }
        let rows: Vec<JitterRow> = logs.into_iter().filter_map(|(cpu, log)| log.into_row(cpu)).collect();
        let quietest_pair = pair::quietest(&survey.machine, &rows);
        let quietest_relation = quietest_pair.map(|[a, b]| survey.machine.relation(a, b));
        let threshold_ns = threshold.as_nanos() as f64;
        let is_empty = rows.is_empty();
        survey.finish(JitterResults { threshold_ns, quietest_pair, quietest_relation, rows }, is_empty)
    }

    /// Adds each CPU's findings to `logs`, even if it is interrupted.
    fn watch_in_turns(
        &self,
        team: &Team,
        at_once: usize,
        threshold: Duration,
        logs: &mut Vec<(usize, Log)>,
    ) -> Result<()> {
        let members: Vec<usize> = (0..team.len()).collect();
        let length = self.duration / members.chunks(at_once).len() as u32;
        let limit = length.saturating_add(Duration::from_secs(3600));
        for (turn, cpus) in members.chunks(at_once).zip(team.cpus().chunks(at_once)) {
            let stop = Cancel::new();
            let watch =
                Watch { cpus: cpus.to_vec(), length, threshold, stop: stop.clone(), logs: Mutex::default() };
            let watch = Arc::new(watch);
            let periods_before = throttled_periods();
            let outcome = team.run_on(turn, watch.clone(), &stop, limit);
            // An interrupted turn has logs, but no laps to ask.
            let is_throttled = throttled_periods() > periods_before;
            for (cpu, mut log) in lock(&watch.logs).drain(..) {
                log.is_throttled = is_throttled;
                logs.push((cpu, log));
            }
            outcome?;
        }
        Ok(())
    }
}

/// How many of so many `cpus` to watch at once. Spinners that never rest are throttled even by a quota
/// that just pays for them, so some of it is left over.
fn most_watched(machine: &Machine, cpus: usize) -> usize {
    let spinners = machine.most_spinners(cpus);
    let is_tight = spinners < cpus && machine.cpu_quota.is_some_and(|quota| quota < spinners as f64 + 0.1);
    (spinners - usize::from(is_tight)).max(1)
}

/// How far the clock moves from one reading to the next that differs.
fn clock_step() -> Duration {
    let step = |_| {
        let start = Instant::now();
        std::iter::repeat_with(|| start.elapsed()).find(|step| !step.is_zero())
    };
    let mut steps: Vec<Duration> = (0..101).filter_map(step).collect();
    steps.sort_unstable();
    steps[steps.len() / 2]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_watch_leaves_some_of_a_quota_unspent() {
        let most = |cpu_quota| most_watched(&Machine { cpu_quota, ..Machine::flat([]) }, 64);
        assert_eq!([None, Some(64.0), Some(3.5), Some(3.0), Some(1.0)].map(most), [64, 64, 3, 2, 1]);
    }
}
