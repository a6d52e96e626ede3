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
use crate::machine::{CpuList, Machine, Placement};
use crate::measure::harness::loops::lock::Work;
use crate::measure::harness::sampler::pace_on;
use crate::measure::harness::sizing::require_samples;
use crate::measure::harness::stats::SAMPLES_FOR_INTERVAL;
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
    /// The thread counts. Left empty, they are up to ten, from 1 to the number of CPUs or the CPU
    /// quota, and fewer if `budget` would not give each point an interval.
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
    /// Without a number of samples, it takes as many as fit this time, up to 15; by default 15 s.
    /// It takes 3 at least, or 6 where it chooses the thread counts.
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

/// Rows are told apart by name. Each comes with whether it is a user's.
fn require_own_names(names: impl Iterator<Item = (&'static str, bool)> + Clone) -> Result<()> {
    for (name, _) in names.clone().filter(|(_, is_custom)| *is_custom) {
        let is_alone = names.clone().filter(|(other, _)| *other == name).count() == 1;
        require!(is_alone, "the name {name} is in the sweep twice; give yours a NAME of its own");
    }
    Ok(())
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
        let mut counts = self.counts(&survey.machine, pool.len())?;
        let mut points = self.points(&counts)?;
        let most = points.iter().map(|point| point.threads).max().unwrap_or(0);
        if most > pool.len() {
            survey.warn(Warning::Oversubscribed { threads: most, cpus: pool.len() });
        }
        let team =
            Team::new(&pool.iter().copied().cycle().take(most).collect::<Vec<_>>(), &control.interrupt)?;
        let pinned = survey.watch(&team);
        let outcome = self.take_first_round(&mut points, &counts, &team, pool.len(), control).and_then(
            |(sampled, round_time)| {
                if let Some(reason) = omission(&counts, &sampled) {
                    survey.warn(Warning::LeftOut { reason });
                }
                counts = sampled;
                points.retain(|point| counts.contains(&point.threads));
                self.take_other_rounds(&mut points, round_time, &team, control)
            },
        );
        survey.absorb_interrupt(outcome)?;
        let refusals = self.refusals(&counts);
        if !refusals.is_empty() {
            survey.warn(Warning::LeftOut { reason: refusals.join("; ") });
        }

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
            let apart = rows.iter().filter(|row| row.has_own_cpus());
            Fit::new(name, apart.map(|row| [row.threads as f64, row.ops_per_sec]))
        };
        let fits = results::by_series(&rows).into_iter().map(fit).collect();
        let has_locks = rows.iter().any(|row| row.lock.is_some());
        let [inside_ns, outside_ns] =
            [self.inside, self.outside].map(|work| has_locks.then_some(work.as_nanos() as f64));
        survey.finish(SweepResults { placement: self.placement, rows, fits, inside_ns, outside_ns }, is_empty)
    }

    fn counts(&self, machine: &Machine, cpus: usize) -> Result<Vec<usize>> {
        let mut counts = self.threads.clone();
        if counts.is_empty() {
            counts = counts::within_quota(machine, cpus);
            // Whoever chooses only workloads that need two threads asks for two, whatever the quota.
            if counts == [1] && self.workloads.iter().all(|workload| workload.need(1).is_some()) {
                counts = vec![2];
            }
        }
        counts.sort_unstable();
        counts.dedup();
        for &threads in &counts {
            require!(
                (1..=MAX_THREADS).contains(&threads),
                "a sweep takes 1 to {MAX_THREADS} threads, not {threads}"
            );
        }
        Ok(counts)
    }

    fn points(&self, counts: &[usize]) -> Result<Vec<Point>> {
        require!(
            !self.workloads.is_empty() && !self.waits.is_empty(),
            "choose at least one workload and one wait strategy"
        );
        require_own_names(self.locks.iter().map(|lock| (lock.name(), lock.custom.is_some())))?;
        require_own_names(self.workloads.iter().map(|workload| (workload.name(), workload.queue.is_some())))?;
        let mut points = Vec::new();
        for series in self.series() {
            let most = series.lock.map_or(usize::MAX, LockKind::most_threads);
            let possible =
                counts.iter().filter(|&&threads| threads <= most && series.workload.need(threads).is_none());
            points.extend(possible.map(|&threads| Point::new(series, threads)));
        }
        require!(
            !points.is_empty(),
            "{}",
            self.refusals(counts).first().map_or("choose at least one lock", String::as_str)
        );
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
        let has_locks = self.workloads.iter().any(|workload| matches!(workload.roles, Roles::Locked));
        let small = self.locks.iter().filter(|lock| has_locks && Some(&lock.most_threads()) < counts.last());
        let limit =
            |lock: &LockKind| format!("{} serves {} threads at most", lock.name(), lock.most_threads());
        by_need.into_iter().map(sentence).chain(small.map(limit)).collect()
    }

    /// Whether it may drop thread counts, so that those left have enough samples for an interval.
    fn chooses_counts(&self) -> bool {
        self.threads.is_empty() && self.samples.is_none()
    }

    /// Sizes the points and samples each once. Returns the counts that it took, and how long their
    /// samples lasted by the clock, since starting many threads takes time too.
    fn take_first_round(
        &self,
        points: &mut [Point],
        counts: &[usize],
        team: &Team,
        pool: usize,
        control: &Control,
    ) -> Result<(Vec<usize>, Duration)> {
        self.tune(points, team)?;
        let mut round_time = Duration::ZERO;
        let try_out = |threads| {
            let mut time = Duration::ZERO;
            for point in points.iter_mut().filter(|point| point.threads == threads) {
                control.report(0, 1, &point.label());
                point.choose_size(team, pool)?;
                let started = Instant::now();
                point.sample(team)?;
                time += started.elapsed();
            }
            round_time += time;
            Ok(time)
        };
        let allowed =
            if self.chooses_counts() { self.budget / SAMPLES_FOR_INTERVAL as u32 } else { Duration::MAX };
        Ok((counts::affordable(counts, allowed, try_out)?, round_time))
    }

    fn tune(&self, points: &mut [Point], team: &Team) -> Result<()> {
        let mut paces = HashMap::new();
        let cpus = team.cpus();
        let spin = BreakEven::spin_for(self.waits.iter().filter(|_| team.len() > 1), team)?;
        for point in points {
            point.tuning.spin = spin;
            if point.series.waits() && point.threads >= 2 && !team.is_crowded(0..point.threads) {
                let wait = point.series.strategy;
                if !paces.contains_key(wait.name()) {
                    paces.insert(wait.name(), pace_on(Program::Tuned, &wait, [cpus[0], cpus[1]], team)?);
                }
                point.tuning.pace = paces[wait.name()];
            }
        }
        Ok(())
    }

    fn take_other_rounds(
        &self,
        points: &mut [Point],
        round_time: Duration,
        team: &Team,
        control: &Control,
    ) -> Result<()> {
        let least = self.samples.unwrap_or(if self.chooses_counts() { SAMPLES_FOR_INTERVAL } else { 3 });
        let affordable = self.budget.div_duration_f64(round_time) as usize;
        let rounds = affordable.min(15).max(least);
        let count = points.len();
        let started = Instant::now();
        for round in 1..rounds {
            if round >= least && round_time + started.elapsed() >= self.budget {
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

/// Which of the `planned` counts were not `sampled`, if any.
fn omission(planned: &[usize], sampled: &[usize]) -> Option<String> {
    let dropped: Vec<String> =
        planned.iter().filter(|count| !sampled.contains(count)).map(usize::to_string).collect();
    (!dropped.is_empty()).then(|| {
        format!(
            "{} threads, so that the other counts have intervals; raise --budget for all",
            listing(dropped)
        )
    })
}
