//! Throughput and contention by thread count.

mod point;
mod results;
mod workload;

use std::collections::HashMap;
use std::time::Duration;

pub use results::{SweepResults, SweepRow};
pub use workload::Workload;

pub(super) use workload::Load;

use super::sampler::pace_on;
use super::survey::Survey;
use super::team::Team;
use super::zip::require_samples;
use super::{BreakEven, Control, Measured, Strategy, Warning};
use crate::error::require;
use crate::machine::{CpuList, Placement};
use crate::wait::Adaptive;
use crate::zip::{MAX_THREADS, Program};
use crate::{Error, Result};
use point::Point;

/// Without a number of samples, a sweep takes as many as fit this time, from 3 to 15.
const BUDGET: Duration = Duration::from_secs(15);

/// Runs workloads at several thread counts, in interleaved samples.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SweepExperiment {
    /// The workloads; by default all.
    pub workloads: Vec<Workload>,
    /// The strategies; by default `adaptive`.
    pub waits: Vec<Strategy>,
    /// The thread counts. Left empty, they are the powers of two from 2 up to the number of CPUs.
    pub threads: Vec<usize>,
    /// The order in which threads are given CPUs.
    pub placement: Placement,
    /// The CPUs to choose from; by default the usable ones.
    pub cpus: Option<CpuList>,
    /// The samples of each point; by default 15, or fewer if they are long.
    pub samples: Option<usize>,
}

impl Default for SweepExperiment {
    fn default() -> Self {
        Self {
            workloads: Workload::ALL.to_vec(),
            waits: vec![Strategy::of::<Adaptive>()],
            threads: Vec::new(),
            placement: Placement::default(),
            cpus: None,
            samples: None,
        }
    }
}

impl SweepExperiment {
    /// Runs the experiment. A workload whose result is wrong ends it with [`Error::Check`].
    pub fn run(&self, control: &Control) -> Result<Measured<SweepResults>> {
        require_samples(self.samples)?;
        let mut survey = Survey::start()?;
        let pool = survey.machine.arrange(&survey.machine.select(self.cpus.as_ref())?, self.placement);
        let mut points = self.points(pool.len(), &mut survey)?;
        let most = points.iter().map(|point| point.threads).max().unwrap_or(0);
        if most > pool.len() {
            survey.warn(Warning::Oversubscribed { threads: most, cpus: pool.len() });
        }
        let team =
            Team::new(&pool.iter().copied().cycle().take(most).collect::<Vec<_>>(), &control.interrupt)?;
        let pinned = survey.watch(&team);
        survey.absorb_interrupt(self.sample_all(&mut points, &team, control))?;

        let mut rows: Vec<SweepRow> = Vec::new();
        for point in points {
            let label = point.label();
            match point.into_row(&team, pinned, &rows) {
                Some(row) => rows.push(row),
                None if control.is_interrupted() => {}
                None => survey.warn(Warning::NoProgress { row: label }),
            }
        }
        survey.note_noise(rows.iter().map(|row| &row.ns_per_op));
        let is_empty = rows.is_empty();
        survey.finish(SweepResults { placement: self.placement, rows }, is_empty)
    }

    fn points(&self, cpus: usize, survey: &mut Survey) -> Result<Vec<Point>> {
        require!(
            !self.workloads.is_empty() && !self.waits.is_empty(),
            "choose at least one workload and one wait strategy"
        );
        let mut counts = self.threads.clone();
        if counts.is_empty() {
            counts.extend((1..=cpus.clamp(2, MAX_THREADS).ilog2()).map(|power| 1 << power));
        }
        counts.sort_unstable();
        counts.dedup();
        let (mut points, mut refusals) = (Vec::new(), Vec::new());
        for &threads in &counts {
            require!(
                (1..=MAX_THREADS).contains(&threads),
                "a sweep takes 2 to {MAX_THREADS} threads, not {threads}"
            );
        }
        for &workload in &self.workloads {
            refusals.extend(counts.iter().filter_map(|&threads| workload.refusal(threads)));
            for &wait in &self.waits[..if workload.waits { self.waits.len() } else { 1 }] {
                let possible = counts.iter().filter(|&&threads| workload.refusal(threads).is_none());
                points.extend(possible.map(|&threads| Point::new(workload, wait, threads)));
            }
        }
        if points.is_empty() {
            return Err(Error::Input(refusals.swap_remove(0)));
        }
        refusals.into_iter().for_each(|reason| survey.warn(Warning::LeftOut { reason }));
        Ok(points)
    }

    fn sample_all(&self, points: &mut [Point], team: &Team, control: &Control) -> Result<()> {
        let (mut round_time, mut paces, cpus) = (Duration::ZERO, HashMap::new(), team.cpus());
        let spin = BreakEven::spin_for(&self.waits, team)?;
        for point in &mut *points {
            point.tuning.spin = spin;
            if point.threads >= 2 && !team.is_crowded(0..point.threads) {
                let wait = point.strategy;
                if !paces.contains_key(wait.name()) {
                    paces.insert(wait.name(), pace_on(Program::Tuned, &wait, [cpus[0], cpus[1]], team)?);
                }
                point.tuning.pace = paces[wait.name()];
            }
            control.report(0, 1, &point.label());
            round_time += point.choose_size(team)?;
        }
        let rounds = self.samples.unwrap_or((BUDGET.div_duration_f64(round_time) as usize).clamp(3, 15));
        let count = points.len();
        for round in 0..=rounds {
            for (place, point) in points.iter_mut().enumerate() {
                if round < rounds {
                    point.sample(team)?
                } else {
                    point.meter(team)?
                }
                control.report(round * count + place, (rounds + 1) * count, "sweep");
            }
        }
        Ok(())
    }
}
