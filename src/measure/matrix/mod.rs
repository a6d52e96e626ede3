//! The hand-off time between each pair of CPUs, and the tiers in it.

mod floating;
mod line_state;
mod plan;
mod probe;
mod results;
mod route;
mod row;
mod tiers;

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

pub use line_state::{Access, LineState};
pub use plan::Schedule;
pub use results::MatrixResults;
pub use row::{LineSpread, MatrixRow};
pub use tiers::Tier;

use super::{Control, Estimate, Measured, Strategy, Warning};
use crate::error::require;
use crate::machine::memory::home::Home;
use crate::machine::{CpuList, os};
use crate::measure::harness::survey::Survey;
use crate::measure::harness::team::Team;
use crate::wait::Pause;
use crate::zip::Program;
use crate::{Error, Result};
use floating::Floating;
use plan::{Pair, Plan};
use probe::{Probe, Visits};

/// A run ends before its budget once it has made this many passes over the pairs, in no less than
/// [`ENOUGH_TIME`]: brief runs see only one of the places where a hypervisor may put two CPUs.
const ENOUGH_PASSES: usize = 15;
const ENOUGH_TIME: Duration = Duration::from_secs(3);

/// Measures the hand-off for each pair of CPUs, within a budget of time.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MatrixExperiment {
    /// The CPUs; by default the usable ones.
    pub cpus: Option<CpuList>,
    /// The program to time in place of the floor's ping-pong; `tuned` if only `wait` is given.
    pub program: Option<Program>,
    /// The program's strategy; `pause` if only `program` is given.
    pub wait: Option<Strategy>,
    /// The longest that the run may take; by default 30 s.
    pub budget: Duration,
    /// Times one access to a line that the other CPU holds in this state, in place of a hand-off.
    pub state: Option<LineState>,
    /// That access; by default a load.
    pub access: Access,
    /// The NUMA node to put the lines on; by default those of the threads that touch them first.
    pub home: Option<usize>,
}

impl Default for MatrixExperiment {
    fn default() -> Self {
        Self {
            cpus: None,
            program: None,
            wait: None,
            budget: Duration::from_secs(30),
            state: None,
            access: Access::Load,
            home: None,
        }
    }
}

impl MatrixExperiment {
    /// Runs the experiment. It is [`Error::Unsupported`] without two CPUs. Where threads cannot be pinned they
    /// [float](Schedule::Floating), and then no `program` or `wait` can be timed.
    pub fn run(&self, control: &Control) -> Result<Measured<MatrixResults>> {
        require!(!self.budget.is_zero(), "a budget of no time measures nothing; give one such as 10s");
        require!(
            self.state.is_none() || self.program.is_none() && self.wait.is_none(),
            "a line's state is timed without a program or a wait strategy; choose one or the other"
        );
        let home = self.home.map(Home::enter).transpose()?;
        let started = Instant::now();
        let mut survey = Survey::start()?;
        let mut cpus = survey.machine.select(self.cpus.as_ref())?;
        cpus.sort_unstable();
        if let [only] = cpus[..] {
            return Err(Error::Unsupported(format!(
                "a matrix needs two CPUs, but only CPU {only} is usable"
            )));
        }
        let (visits, schedule) = if os::can_pin().map_err(Error::no_thread)? {
            self.visit_pinned(&cpus, started, &mut survey, control)?
        } else {
            (self.visit_floating(&cpus, started, &mut survey, control)?, Schedule::Floating)
        };
        let rows = visits.iter().filter_map(|(pair, visits)| probe::row(*pair, &survey.machine, visits));
        let mut results = MatrixResults::new(&survey.machine, cpus, rows.collect(), Some(schedule));
        (results.program, results.wait) =
            self.zip().map(|(program, wait)| (program, wait.name().to_owned())).unzip();
        (results.state, results.access) = self.line().unzip();
        results.home = self.home;
        results.home_share = home.and_then(|home| home.share());
        results.local_ns = Estimate::of(visits.values().flatten().filter_map(|visit| visit.local_nanos));
        if schedule == Schedule::Sample && !control.is_interrupted() {
            survey.warn(Warning::OverBudget { unmeasured: results.unmeasured.len() });
        }
        survey.note_noise(results.rows.iter().map(|row| &row.ns));
        survey.finish(results, visits.is_empty())
    }

    fn zip(&self) -> Option<(Program, Strategy)> {
        (self.program.is_some() || self.wait.is_some())
            .then(|| (self.program.unwrap_or_default(), self.wait.unwrap_or_else(Strategy::of::<Pause>)))
    }

    fn line(&self) -> Option<(LineState, Access)> {
        self.state.map(|state| (state, self.access))
    }

    fn visit_pinned(
        &self,
        cpus: &[usize],
        started: Instant,
        survey: &mut Survey,
        control: &Control,
    ) -> Result<(Visits, Schedule)> {
        let mut team = Team::new(cpus, &control.interrupt)?;
        team.tolerates_moves = true;
        if !survey.watch(&team) {
            let cpus = CpuList::from(cpus);
            return Err(Error::Unsupported(format!(
                "cannot pin a thread to any of CPUs {cpus}; choose from {}",
                survey.machine.usable()
            )));
        }
        let pairs = plan::in_turn(&survey.machine, cpus);
        let (probe, pilot) = Probe::new(team, &survey.machine, self.zip(), self.line(), pairs[0])?;
        let at_once = if probe.needs_third() { 1 } else { survey.machine.most_spinners(cpus.len()) / 2 };
        let visits = Visits::from([(pairs[0], vec![pilot])]);
        let mut run = Run { probe, started, budget: self.budget, visits, lost: BTreeSet::new() };
        let plan = Plan::new(&survey.machine, pairs, at_once, run.probe.cost, run.time_left());
        survey.absorb_interrupt(run.follow(&plan, control))?;
        if !run.lost.is_empty() {
            survey.warn(Warning::CpusLost { cpus: run.lost.iter().copied().collect() });
        }
        let schedule = if run.is_complete(&plan) { plan.schedule() } else { Schedule::Sample };
        Ok((run.visits, schedule))
    }

    fn visit_floating(
        &self,
        cpus: &[usize],
        started: Instant,
        survey: &mut Survey,
        control: &Control,
    ) -> Result<Visits> {
        if self.zip().is_some() {
            return Err(Error::Unsupported(
                "threads cannot be pinned here, so only the plain ping-pong can be timed; leave out --program and --wait".into(),
            ));
        }
        let floating = Floating::new(&survey.machine, cpus, self.line(), &control.interrupt)?;
        survey.watch_cpus(cpus.to_vec());
        survey.warn(Warning::NotPinned);
        let mut visits = Visits::new();
        survey.absorb_interrupt(floating.follow(
            &mut visits,
            self.budget.saturating_sub(started.elapsed()),
            control,
        ))?;
        Ok(visits)
    }
}

/// The visits so far.
struct Run {
    probe: Probe,
    started: Instant,
    budget: Duration,
    visits: Visits,
    /// The CPUs from which the kernel has moved a thread.
    lost: BTreeSet<usize>,
}

impl Run {
    fn time_left(&self) -> Duration {
        self.budget.saturating_sub(self.started.elapsed())
    }

    fn is_reachable(&self, pair: &Pair) -> bool {
        !pair.iter().any(|cpu| self.lost.contains(cpu))
    }

    fn is_complete(&self, plan: &Plan) -> bool {
        plan.rounds.iter().flatten().all(|pair| self.visits.contains_key(pair) || !self.is_reachable(pair))
    }

    /// Makes passes over the plan. Pairs that gave nothing in one pass get longer in the next, alone.
    fn follow(&mut self, plan: &Plan, control: &Control) -> Result<()> {
        let mut passes = 0;
        let mut patience = self.probe.cost * 10 + Duration::from_millis(20);
        while passes < ENOUGH_PASSES || self.started.elapsed() < ENOUGH_TIME {
            let catching_up = passes > 0 && !self.is_complete(plan);
            patience *= 1 + u32::from(catching_up && patience < self.budget);
            let mut has_work = false;
            for (index, round) in plan.rounds.iter().enumerate() {
                let is_due = |pair: &Pair| !(catching_up && self.visits.contains_key(pair));
                let due: Vec<Pair> = round.iter().copied().filter(is_due).collect();
                for pairs in due.chunks(if catching_up { 1 } else { due.len().max(1) }) {
                    if self.time_left().is_zero() {
                        return Ok(());
                    }
                    has_work |= self.visit(pairs, patience)?;
                }
                let by_passes =
                    (passes as f64 + index as f64 / plan.rounds.len() as f64) / ENOUGH_PASSES as f64;
                let of = |time: Duration| self.started.elapsed().div_duration_f64(time);
                control.report(
                    (by_passes.min(of(ENOUGH_TIME)).max(of(self.budget)) * 1e3) as usize,
                    1000,
                    "matrix",
                );
            }
            if !has_work {
                break;
            }
            passes += 1;
        }
        Ok(())
    }

    /// Measures the reachable pairs at once, and returns whether there were any. A thread that has
    /// been moved disturbs another, so the round is then repeated, without any CPU that is lost.
    fn visit(&mut self, pairs: &[Pair], patience: Duration) -> Result<bool> {
        loop {
            let pairs: Vec<Pair> = pairs.iter().copied().filter(|pair| self.is_reachable(pair)).collect();
            if pairs.is_empty() {
                return Ok(false);
            }
            let round = self.probe.visit(&pairs, patience.min(self.time_left() + self.probe.cost))?;
            if !round.is_disturbed {
                for (pair, visit) in round.visits.into_iter().filter(|(_, visit)| visit.is_sound()) {
                    self.visits.entry(pair).or_default().push(visit);
                }
                return Ok(true);
            }
            self.lost.extend(round.lost);
            if self.time_left().is_zero() {
                return Ok(false);
            }
        }
    }
}
