//! Which CPUs are quiet enough to spin on.

mod results;
mod watch;

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

pub use results::{JitterResults, JitterRow};

use super::{Control, Measured, Warning};
use crate::error::require;
use crate::machine::{CpuList, Machine, Relation};
use crate::measure::harness::survey::Survey;
use crate::measure::harness::team::{Team, lost_cpu};
use crate::sync::lock;
use crate::wait::Cancel;
use crate::{Error, Result};
use watch::Watch;

/// Shorter stalls than this are mostly cache misses, and not interruptions.
const LEAST_GAP: Duration = Duration::from_micros(1);

/// Reads the clock on every CPU at once, and counts the time that goes missing.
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
        let stop = Cancel::new();
        let watch =
            Watch { cpus, length: self.duration, threshold, stop: stop.clone(), logs: Mutex::default() };
        let watch = Arc::new(watch);
        // No progress is reported on the way, because drawing it would show as gaps.
        control.report(0, 1, "jitter");
        let limit = self.duration.saturating_add(Duration::from_secs(3600));
        survey.absorb_interrupt(team.run(watch.clone(), &stop, limit).map(drop))?;

        let mut logs = std::mem::take(&mut *lock(&watch.logs));
        logs.sort_by_key(|(cpu, _)| *cpu);
        if let Some((cpu, _)) = logs.iter().find(|(_, log)| log.is_lost) {
            return Err(lost_cpu(*cpu));
        }
        match logs.iter().map(|(_, log)| log.moves).sum() {
            0 => {}
            samples => survey.warn(Warning::Displaced { samples }),
        }
        let rows: Vec<JitterRow> = logs.into_iter().filter_map(|(cpu, log)| log.into_row(cpu)).collect();
        let quietest_pair = quietest_pair(&survey.machine, &rows);
        let is_empty = rows.is_empty();
        survey.finish(
            JitterResults { threshold_ns: threshold.as_nanos() as f64, quietest_pair, rows },
            is_empty,
        )
    }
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

fn quietest_pair(machine: &Machine, rows: &[JitterRow]) -> Option<[usize; 2]> {
    let mut ranked: Vec<&JitterRow> = rows.iter().collect();
    ranked.sort_by(|a, b| a.lost_share.total_cmp(&b.lost_share));
    let (first, others) = ranked.split_first()?;
    let apart = others.iter().find(|row| machine.relation(first.cpu, row.cpu) != Relation::SameCore);
    let second = apart.or(others.first())?;
    Some([first.cpu.min(second.cpu), first.cpu.max(second.cpu)])
}
