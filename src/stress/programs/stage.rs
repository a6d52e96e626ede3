//! One run of a program: its objects, and its calls made on them.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use fastrand::Rng;

use super::history::Ending;
use super::program::{Call, Op, Part, Program, SWITCHES, Step};
use crate::sites::{FirstOf, Majority, Word, timer};
use crate::stress::harness::member::{self, PlannedPanic};
use crate::stress::harness::{Crew, Flag};
use crate::stress::objects::{Act, Outcome, Port, Request, Shape, Share};
use crate::sync::lock;
use crate::wait::{Adaptive, AnyWait, Cancel, Limit};

const HOUR: Duration = Duration::from_secs(3600);

/// A call that has its ports, and can be made.
pub(super) type Prepared = Box<dyn FnOnce(&Limit) -> Ending + Send>;

pub(super) struct Stage {
    pub(super) program: Arc<Program>,
    crew: Arc<Crew>,
    /// By object, side and number. `None` once it has been dropped.
    ports: Vec<[Mutex<Vec<Option<Port>>>; 2]>,
    /// Each with a flag that is raised once it has been thrown.
    switches: [(Cancel, Flag); SWITCHES],
    limits: Vec<Limit>,
    start: Instant,
    census: Share,
}

impl Stage {
    pub(super) fn new(
        program: &Arc<Program>,
        crew: &Arc<Crew>,
        ports: Vec<[Vec<Port>; 2]>,
        census: &Share,
    ) -> Self {
        let slots = |ports: Vec<Port>| Mutex::new(ports.into_iter().map(Some).collect());
        let mut stage = Self {
            program: program.clone(),
            crew: crew.clone(),
            ports: ports.into_iter().map(|sides| sides.map(slots)).collect(),
            switches: Default::default(),
            limits: Vec::new(),
            start: Instant::now(),
            census: census.clone(),
        };
        stage.limits = program.limits.iter().map(|parts| stage.extend(Limit::none(), parts)).collect();
        stage
    }

    /// The limit of a call that is no alternative.
    pub(super) fn limit(&self, call: &Call) -> &Limit {
        call.limit.map_or(const { &Limit::NONE }, |limit| &self.limits[limit])
    }

    fn extend(&self, limit: Limit, parts: &[Part]) -> Limit {
        parts.iter().fold(limit, |limit, part| match *part {
            Part::Soon(time) => limit.or_deadline(self.start + time),
            Part::Far => limit.or_deadline(self.start + HOUR),
            Part::Switch(switch) => limit.or_cancel(&self.switches[switch].0),
        })
    }

    fn wait(&self) -> AnyWait {
        self.program
            .waits
            .map_or_else(|| AnyWait::new(Adaptive::default()), |waits| waits.watched(&self.crew))
    }

    /// The step's port, unless it is gone, or it is in use and the step needs it to itself.
    fn lease(&self, step: Step) -> Option<Port> {
        let [side, end] = step.port;
        let mut ports = lock(&self.ports[step.object][side]);
        let slot = ports.get_mut(end)?;
        let is_free = Arc::strong_count(slot.as_ref()?) == 1;
        match step.act {
            Act::Drop => slot.take_if(|_| is_free),
            _ => {
                slot.clone().filter(|_| is_free || !self.program.objects[step.object].kind.is_exclusive[side])
            }
        }
    }

    /// `None` if a port that it needs cannot be had.
    pub(super) fn prepare(self: &Arc<Self>, call: &Call) -> Option<Prepared> {
        let port = if let Op::Step(step) = call.op { Some(self.lease(step)?) } else { None };
        let alternatives =
            call.alternatives().iter().map(|call| self.alternative(call)).collect::<Option<_>>()?;
        let stage = self.clone();
        let call = call.clone();
        Some(Box::new(move |limit| {
            let was_cancelled =
                stage.program.switches(&call).any(|switch| stage.switches[switch].1.is_raised());
            let (step, outcome) = stage.make(&call, port, alternatives, limit);
            (step, stage.fault_in(&call, was_cancelled, outcome).map_or(outcome, Outcome::Wrong))
        }))
    }

    fn alternative(self: &Arc<Self>, call: &Call) -> Option<Prepared> {
        let prepared = self.prepare(call)?;
        let stage = self.clone();
        let call = call.clone();
        Some(Box::new(move |limit| {
            member::visit(&stage.crew);
            let mut random = Rng::new();
            member::linger(call.delay, &mut random);
            if call.has_twist {
                let token = Word::with_wait(|| stage.wait());
                token.put(());
                let _ = token.get_within(limit);
                member::linger(call.delay, &mut random);
            }
            let limit = stage.extend(limit.clone(), stage.program.parts(&call));
            member::aim_stall();
            let ending = prepared(&limit);
            member::linger(call.delay, &mut random);
            // Unlike a panic, this prints nothing.
            if ending.1 == Outcome::Panicked { resume_unwind(Box::new(())) } else { ending }
        }))
    }

    fn make(&self, call: &Call, port: Option<Port>, alternatives: Vec<Prepared>, limit: &Limit) -> Ending {
        let outcome = match (&call.op, port) {
            (&Op::Step(step), Some(port)) => return (Some(step), self.step(call.thread, step, port, limit)),
            (Op::FirstOf(_), _) => return self.first_of(alternatives, limit),
            (Op::Majority(calls), _) => self.majority(calls, alternatives, limit),
            (Op::Timer(time), _) => done(timer(self.start + time.unwrap_or(2 * HOUR), limit)),
            (&Op::Throw(switch), _) => {
                let (switch, is_thrown) = &self.switches[switch];
                switch.cancel();
                is_thrown.raise();
                Outcome::Done
            }
            (Op::Check, _) => done(limit.check()),
            (Op::Answer, _) => Outcome::Done,
            (Op::Panic, _) => Outcome::Panicked,
            _ => Outcome::Silent,
        };
        (None, outcome)
    }

    fn step(&self, thread: usize, step: Step, port: Port, limit: &Limit) -> Outcome {
        let Step { act, number, form, .. } = step;
        if act == Act::Drop {
            return Outcome::Done;
        }
        let request = Request { act, number, form, limit, thread, census: Some(&self.census) };
        catch_unwind(AssertUnwindSafe(|| port(&request))).unwrap_or_else(|panic| {
            if panic.is::<PlannedPanic>() { Outcome::Panicked } else { resume_unwind(panic) }
        })
    }

    fn first_of(&self, alternatives: Vec<Prepared>, limit: &Limit) -> Ending {
        let _roaming = member::roam();
        let mut race = FirstOf::with_wait(|| self.wait());
        for alternative in alternatives {
            race = race.or(|limit| Some(alternative(limit)).filter(|(_, outcome)| is_answer(*outcome)));
        }
        race.run_within(limit).unwrap_or_else(|reason| (None, reason.into()))
    }

    fn majority(&self, calls: &[Call], alternatives: Vec<Prepared>, limit: &Limit) -> Outcome {
        let _roaming = member::roam();
        let mut votes = Majority::with_wait(|| self.wait());
        for (place, alternative) in alternatives.into_iter().enumerate() {
            votes = votes.or(move |limit| is_answer(alternative(limit).1).then_some(place));
        }
        let (mut answers, outcome) = match votes.run_within(limit) {
            Ok(answers) => (answers, Outcome::Done),
            Err(failure) => (failure.answers, failure.reason.into()),
        };
        let count = |is_meant: fn(&Op) -> bool| calls.iter().filter(|call| is_meant(&call.op)).count();
        let is_due = match outcome {
            Outcome::Done => 2 * answers.len() > calls.len(),
            Outcome::Silent => 2 * count(|op| matches!(op, Op::Silence)) >= calls.len(),
            Outcome::Panicked => 2 * count(|op| matches!(op, Op::Silence | Op::Panic)) >= calls.len(),
            _ => true,
        };
        answers.sort_unstable();
        let were_given = answers.is_sorted_by(|a, b| a < b)
            && answers.iter().all(|&place| matches!(calls[place].op, Op::Answer | Op::Timer(Some(_))));
        if is_due && were_given { outcome } else { Outcome::Wrong("the votes do not bear the result out") }
    }

    /// What is wrong with an outcome, where that takes no model to see.
    fn fault_in(&self, call: &Call, was_cancelled: bool, outcome: Outcome) -> Option<&'static str> {
        let deadline = self.program.deadline(call);
        let has_passed = |time: Option<Duration>| time.is_some_and(|time| self.start.elapsed() >= time);
        let panics = |call: &Call| matches!(call.op, Op::Panic);
        let is_lazy = |step: &Step| self.program.objects[step.object].kind.shape == Shape::Lazy;
        match (&call.op, outcome) {
            (_, Outcome::Cancelled | Outcome::NoThread | Outcome::Wrong(_)) => None,
            (Op::Step(_), Outcome::Panicked) => None,
            (Op::Step(step), _) if was_cancelled && !is_lazy(step) => {
                Some("it ignored a cancel that came first")
            }
            (Op::Timer(_), _) if was_cancelled => Some("it ignored a cancel that came first"),
            (Op::Timer(time), Outcome::Done)
                if !has_passed(*time) || deadline.is_some_and(|end| Some(end) < *time) =>
            {
                Some("the timer was early, or outlasted its limit")
            }
            (Op::Timer(Some(time)), Outcome::NotNow) if deadline >= Some(*time) => {
                Some("the timer was due first")
            }
            (Op::Check, Outcome::Done) if deadline == Some(Duration::ZERO) => Some("its deadline had passed"),
            (Op::Step(step), Outcome::NotNow) if step.act.is_try() => None,
            (_, Outcome::NotNow) if !has_passed(deadline) => Some("it timed out before its deadline"),
            (Op::FirstOf(calls), Outcome::Silent) if calls.iter().any(panics) => Some("a panic went untold"),
            (_, Outcome::Panicked) if !call.tree(&|_| true).into_iter().any(panics) => {
                Some("an alternative panicked")
            }
            _ => None,
        }
    }
}

fn done(result: Result<(), impl Into<Outcome>>) -> Outcome {
    result.map_or_else(Into::into, |()| Outcome::Done)
}

fn is_answer(outcome: Outcome) -> bool {
    !matches!(outcome, Outcome::NotNow | Outcome::Cancelled | Outcome::Silent)
}
