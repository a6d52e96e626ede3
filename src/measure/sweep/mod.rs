//! Throughput and contention by thread count.

mod channel;
mod contention;
pub(crate) mod counts;
mod point;
mod results;
mod workload;

use std::collections::HashMap;
use std::time::{Duration, Instant};

use indexmap::IndexMap;

pub use results::{SweepResults, SweepRow};
pub use workload::Workload;

use super::{BreakEven, Control, Fit, LockKind, Measured, Strategy, Warning};
use crate::Result;
use crate::error::require;
use crate::machine::{CpuList, Placement};
use crate::measure::harness::loops::lock::Work;
use crate::measure::harness::sampler::pace_on;
use crate::measure::harness::sizing::require_samples;
use crate::measure::harness::survey::Survey;
use crate::measure::harness::team::Team;
use crate::units::listing;
use crate::wait::Adaptive;
use crate::zip::{MAX_THREADS, Program};
use point::{Point, Series};
use workload::Roles;

/// With more work than this in a turn, a sample would hold too few turns.
const MOST_WORK: Duration = Duration::from_micros(100);

/// Runs workloads at several thread counts, in interleaved samples.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SweepExperiment {
    /// The workloads; by default all.
    pub workloads: Vec<Workload>,
    /// The strategies; by default `adaptive`.
    pub waits: Vec<Strategy>,
    /// The thread counts. Left empty, they are up to ten, from 1 to the number of CPUs.
    pub threads: Vec<usize>,
    /// The order in which threads are given CPUs.
    pub placement: Placement,
    /// The CPUs to choose from; by default the usable ones.
    pub cpus: Option<CpuList>,
    /// The samples of each point; by default 15, or fewer if they are long.
    pub samples: Option<usize>,
    /// The locks of the workload `lock`; by default all.
    pub locks: Vec<LockKind>,
    /// What a thread computes while it holds a lock; by default for 25 ns.
    pub inside: Duration,
    /// What it computes before it asks again; by default for 100 ns.
    pub outside: Duration,
    /// Without a number of samples, it takes as many as fit this time, from 3 to 15; by default 15 s.
    pub budget: Duration,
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
            locks: LockKind::all(),
            inside: Duration::from_nanos(25),
            outside: Duration::from_nanos(100),
            budget: Duration::from_secs(15),
        }
    }
}

impl SweepExperiment {
    /// Runs the experiment. A workload whose result is wrong ends it with
    /// [`Error::Check`](crate::Error::Check).
    pub fn run(&self, control: &Control) -> Result<Measured<SweepResults>> {
        require_samples(self.samples)?;
        require!(!self.budget.is_zero(), "a budget of no time measures nothing; give one such as 10s");
        require!(
            self.inside.max(self.outside) <= MOST_WORK,
            "the work in a turn can be {MOST_WORK:?} at most"
        );
        let mut survey = Survey::start()?;
        let pool = survey.machine.arrange(&survey.machine.select(self.cpus.as_ref())?, self.placement);
        let mut points = self.points(survey.machine.most_spinners(pool.len()), &mut survey)?;
        let most = points.iter().map(|point| point.threads).max().unwrap_or(0);
        if most > pool.len() {
            survey.warn(Warning::Oversubscribed { threads: most, cpus: pool.len() });
        }
        let team =
            Team::new(&pool.iter().copied().cycle().take(most).collect::<Vec<_>>(), &control.interrupt)?;
        let pinned = survey.watch(&team);
        survey.absorb_interrupt(self.sample_all(&mut points, &team, pool.len(), control))?;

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
        let fit = |(name, rows): (String, Vec<&SweepRow>)| {
            let apart = rows.iter().filter(|row| !row.oversubscribed);
            Fit::new(name, apart.map(|row| [row.threads as f64, row.ops_per_sec]))
        };
        let fits = results::by_series(&rows).into_iter().map(fit).collect();
        let has_locks = rows.iter().any(|row| row.lock.is_some());
        let [inside_ns, outside_ns] =
            [self.inside, self.outside].map(|work| has_locks.then_some(work.as_nanos() as f64));
        survey.finish(SweepResults { placement: self.placement, rows, fits, inside_ns, outside_ns }, is_empty)
    }

    fn points(&self, cpus: usize, survey: &mut Survey) -> Result<Vec<Point>> {
        require!(
            !self.workloads.is_empty() && !self.waits.is_empty(),
            "choose at least one workload and one wait strategy"
        );
        let mut counts = self.threads.clone();
        if counts.is_empty() {
            counts = counts::for_cpus(cpus);
        }
        counts.sort_unstable();
        counts.dedup();
        for &threads in &counts {
            require!(
                (1..=MAX_THREADS).contains(&threads),
                "a sweep takes 1 to {MAX_THREADS} threads, not {threads}"
            );
        }
        let mut points = Vec::new();
        for series in self.series() {
            let possible = counts.iter().filter(|&&threads| series.workload.need(threads).is_none());
            points.extend(possible.map(|&threads| Point::new(series, threads)));
        }
        let refusals = self.refusals(&counts);
        require!(
            !points.is_empty(),
            "{}",
            refusals.first().map_or("choose at least one lock", String::as_str)
        );
        if !refusals.is_empty() {
            survey.warn(Warning::LeftOut { reason: refusals.join("; ") });
        }
        Ok(points)
    }

    fn series(&self) -> Vec<Series> {
        let mut all = Vec::new();
        let work = Work::new(self.inside, self.outside);
        for &workload in &self.workloads {
            let locks = match workload.roles {
                Roles::Locked => self.locks.iter().copied().map(Some).collect(),
                _ => vec![None],
            };
            for lock in locks {
                let each = self.waits.iter().map(|&strategy| Series { workload, lock, strategy, work });
                all.extend(
                    each.enumerate()
                        .filter(|(index, series)| *index == 0 || series.waits())
                        .map(|(_, series)| series),
                );
            }
        }
        all
    }

    /// Which workloads cannot run on which of the counts.
    fn refusals(&self, counts: &[usize]) -> Vec<String> {
        let mut by_need = IndexMap::<_, Vec<String>>::new();
        for workload in &self.workloads {
            let refused: Vec<usize> =
                counts.iter().copied().filter(|&count| workload.need(count).is_some()).collect();
            if let Some(need) = refused.first().and_then(|&count| workload.need(count)) {
                by_need.entry((need, refused)).or_default().push(workload.name().to_owned());
            }
        }
        let sentence = |((need, refused), names): ((&str, Vec<usize>), Vec<String>)| {
            let verb = if names.len() == 1 { "needs" } else { "need" };
            let refused: Vec<String> = refused.iter().map(usize::to_string).collect();
            format!("{} {verb} {need}, not {}", listing(names), listing(refused).replace(" and ", " or "))
        };
        by_need.into_iter().map(sentence).collect()
    }

    fn sample_all(&self, points: &mut [Point], team: &Team, pool: usize, control: &Control) -> Result<()> {
        let mut round_time = Duration::ZERO;
        let mut paces = HashMap::new();
        let cpus = team.cpus();
        let spin = BreakEven::spin_for(self.waits.iter().filter(|_| team.len() > 1), team)?;
        for point in &mut *points {
            point.tuning.spin = spin;
            if point.series.waits() && point.threads >= 2 && !team.is_crowded(0..point.threads) {
                let wait = point.series.strategy;
                if !paces.contains_key(wait.name()) {
                    paces.insert(wait.name(), pace_on(Program::Tuned, &wait, [cpus[0], cpus[1]], team)?);
                }
                point.tuning.pace = paces[wait.name()];
            }
            control.report(0, 1, &point.label());
            round_time += point.choose_size(team, pool)?;
        }
        let rounds = self.samples.unwrap_or((self.budget.div_duration_f64(round_time) as usize).clamp(3, 15));
        let count = points.len();
        let started = Instant::now();
        for round in 0..rounds {
            // Starting many threads takes time that the samples' own lengths do not show.
            if self.samples.is_none() && round >= 3 && started.elapsed() >= self.budget {
                break;
            }
            for (place, point) in points.iter_mut().enumerate() {
                point.sample(team)?;
                control.report(round * count + place, (rounds + 1) * count, "sweep");
            }
        }
        for (place, point) in points.iter_mut().enumerate() {
            point.meter(team)?;
            control.report(rounds * count + place, (rounds + 1) * count, "sweep");
        }
        Ok(())
    }
}
