//! Takes one program from its start to its end.
//!
//! Whenever all threads are in calls, the conductor asks the models whether one of those must return. If so
//! it does nothing, so that no traffic hides a lost wake-up from the watchdog. If not, it lets the threads fall
//! asleep, and makes a call of its own that may free one. That call is then a part of the history.

use std::sync::Arc;
use std::time::Duration;

use crossbeam_channel::Sender;
use fastrand::Rng;

use super::draw::{self, LONGEST_DELAY};
use super::history::{Record, Verdict, judge};
use super::program::{AT_ONCE, Call, Op, Program, Spec};
use super::script::{AWAY, Script};
use super::stage::Stage;
use crate::stress::harness::{Checked, Crew, check, dawdle, member};
use crate::stress::objects::{Act, Model, Outcome, Port, RECEIVERS, Recipe, Request, SENDERS, Shape};
use crate::wait::{AnyWait, Limit};
use crate::{Error, Result};

/// So many shares of the census are held back, so that a value that is dropped twice frees nothing.
const BALLAST: usize = 32;
/// The first numbers of the conductor's own values, and of those that are there before the program.
const FIRST_SERIAL: u32 = 100;
const FIRST_HELD: u32 = 1000;

/// A thread's part in a program.
pub(super) type Job = (Arc<Script>, Arc<Stage>);

pub(super) struct Conductor {
    pub(super) crew: Arc<Crew>,
    pub(super) players: Vec<Sender<Job>>,
    pub(super) random: Rng,
}

/// Makes a thread's calls.
pub(super) fn play((script, stage): Job, thread: usize, crew: &Crew, random: &mut Rng) {
    let mut place = script.program.next_call(thread, 0);
    while place != AWAY && member::spin_until(|| script.is_due(place)) {
        let call = &script.program.calls[place];
        member::linger(call.delay, random);
        let mut ending = None;
        if let Some(prepared) = stage.prepare(call) {
            script.begin(call);
            member::panic_when_ready(call.has_twist);
            script.move_to(thread, AWAY);
            // The next call takes about this long to get under way, so the two can overlap closely.
            dawdle(Duration::from_nanos(random.u64(..900)));
            member::aim_stall();
            ending = Some(prepared(stage.limit(call)));
            member::panic_when_ready(false);
        }
        if matches!(ending, Some((_, Outcome::NoThread))) {
            crew.lack(Error::no_thread(std::io::ErrorKind::WouldBlock.into()));
        }
        member::reach(place);
        place = script.program.next_call(thread, place + 1);
        script.move_to(thread, place);
        if ending.is_some() {
            script.end(thread, ending);
        }
    }
    drop(stage);
    script.leave();
}

/// Passes values through a new object, a few at a time, and leaves some in it.
fn wear(spec: &Spec, ports: &[Vec<Port>; 2], model: &mut Model, census: &Arc<()>) -> Checked {
    let mut call = |act: Act, number| {
        let side = usize::from(act == Act::Get);
        let number = spec.kind.carries(number);
        let Some(due) = model.apply(act, number, [side, 0]) else { return Ok(false) };
        let seen = ports[side][0](&Request { census: Some(census), ..Request::plain(act, number, 0) });
        check!(seen == due, "one thread's calls fit the model", "a {act:?} gave {seen:?} for {due:?}");
        Ok(true)
    };
    let mut number = FIRST_HELD;
    let mut fill = |count, call: &mut dyn FnMut(Act, u32) -> Checked<bool>| {
        for _ in 0..count {
            number += 1;
            if !call(Act::Put, number)? {
                break;
            }
        }
        Ok(())
    };
    let burst = spec.capacity.max(spec.worn % 97);
    for _ in 0..spec.worn.div_ceil(burst) {
        fill(burst, &mut call)?;
        while call(Act::Get, 0)? {}
    }
    fill(spec.held, &mut call)
}

fn holds_values(spec: &Spec) -> bool {
    matches!(spec.kind.shape, Shape::Queue(_) | Shape::Lock | Shape::Semaphore)
}

impl Conductor {
    fn make(&self, program: &Program, spec: &Spec) -> Result<([Vec<Port>; 2], Model)> {
        let wait = program.waits.map(|waits| move || waits.watched(&self.crew));
        let &Spec { capacity, is_full, ends, .. } = spec;
        let wait = wait.as_ref().map(|wait| wait as &dyn Fn() -> AnyWait);
        let object = (spec.kind.make)(&Recipe { capacity, is_full, ends, threads: program.threads, wait })?;
        Ok((object.ports, Model::new(spec.kind.shape, object.capacity.unwrap_or(capacity), is_full, ends)))
    }

    /// `show` is given the script, and then the objects as the program finds them. Returns the calls made.
    pub(super) fn conduct(
        &mut self,
        program: &Arc<Program>,
        show: impl Fn(&Arc<Script>, &[Model]),
    ) -> Checked<u64> {
        let script = Arc::new(Script::new(program));
        show(&script, &[]);
        let census = Arc::new(());
        let ballast = std::mem::ManuallyDrop::new(vec![census.clone(); BALLAST]);
        let made: Result<(Vec<_>, Vec<_>)> =
            program.objects.iter().map(|spec| self.make(program, spec)).collect();
        let Ok((ports, mut models)) = made.map_err(|error| self.crew.lack(error)) else { return Ok(0) };
        for ((spec, ports), model) in program.objects.iter().zip(&ports).zip(&mut models) {
            if holds_values(spec) {
                member::calmly(|| wear(spec, ports, model, &census))?;
            }
        }
        show(&script, &models);
        let stage = Arc::new(Stage::new(program, &self.crew, ports, &census));
        for player in &self.players[..program.threads] {
            // A player is gone only if the case has been given up.
            let _ = player.send((script.clone(), stage.clone()));
        }
        // The losers of races are cancelled, so they too let go of the stage.
        if !self.follow(&script, &stage, &models)? || !member::spin_until(|| Arc::strong_count(&stage) == 1) {
            return Ok(0);
        }
        if self.random.bool() {
            member::calmly(|| self.drain(&script, &stage));
        }
        let logs = script.logs();
        verdict(program, &models, &logs)?;
        drop(stage);
        let left = Arc::strong_count(&census).cast_signed() - 1 - BALLAST.cast_signed();
        check!(
            left == 0,
            "each value is dropped exactly once",
            "the values made less those dropped are {left}"
        );
        drop(std::mem::ManuallyDrop::into_inner(ballast));
        Ok(logs.iter().flatten().count() as u64)
    }

    /// Returns false if the case is given up before the threads have ended.
    fn follow(&mut self, script: &Script, stage: &Arc<Stage>, models: &[Model]) -> Checked<bool> {
        let mut judged = u64::MAX;
        let mut patience = Duration::ZERO;
        loop {
            let mut now = judged;
            let has_news = || {
                now = script.now();
                script.have_all_left() || (now != judged && script.is_due(AWAY))
            };
            if !member::spin_until(has_news) || script.have_all_left() {
                return Ok(script.have_all_left() && !self.crew.is_over());
            }
            judged = now;
            let logs = script.logs();
            let pending: Vec<&Record> =
                logs.iter().flatten().filter(|record| record.ending.is_none()).collect();
            if script.now() != now
                || pending.is_empty()
                || verdict(&script.program, models, &logs)? == Verdict::Moving
            {
                continue;
            }
            if self.random.bool() {
                std::thread::sleep(LONGEST_DELAY.mul_f64(self.random.f64() / 4.0));
            }
            member::linger(LONGEST_DELAY / 2, &mut self.random);
            let blocked = &pending[self.random.usize(..pending.len())].call;
            let release = self.release(&script.program, blocked, FIRST_SERIAL + now as u32);
            // A call that fails changes nothing and is no progress. A peer may need time to meet it.
            match release.and_then(|call| own_call(script, stage, &call, patience, false)) {
                Some(Outcome::NotNow) => {
                    patience = Duration::from_secs(1).min(2 * patience + LONGEST_DELAY / 8)
                }
                Some(_) => patience = Duration::ZERO,
                None => judged = u64::MAX,
            }
            if self.crew.is_over() {
                return Ok(false);
            }
        }
    }

    /// A call that cannot block, and may free `blocked`.
    fn release(&mut self, program: &Program, blocked: &Call, serial: u32) -> Option<Call> {
        let mut ops: Vec<Op> = program.switches(blocked).map(Op::Throw).collect();
        for theirs in blocked.steps(&|call| program.deadline(call).is_none()) {
            let spec = &program.objects[theirs.object];
            let side = if theirs.act == Act::Get { SENDERS } else { RECEIVERS };
            for &act in spec.kind.acts {
                let may_block = spec.kind.is_lax && !act.is_try() && !spec.kind.limited.contains(&act);
                let drops =
                    act == Act::Drop && spec.kind.shape.side_that_drops().is_none_or(|own| own == side);
                if (act.side() == Some(side) && !may_block) || drops || act == Act::Close {
                    let mut step = draw::step(theirs.object, spec, act, 0, serial, &mut self.random);
                    step.port = [side, self.random.usize(..spec.ends[side])];
                    ops.push(Op::Step(step));
                }
            }
        }
        self.random.choice(ops).map(|op| Call::at_once(program.threads, op))
    }

    /// Takes what the objects still hold, so that the history shows it.
    fn drain(&mut self, script: &Script, stage: &Arc<Stage>) {
        let program = &script.program;
        for (object, spec) in program.objects.iter().enumerate().filter(|(_, spec)| holds_values(spec)) {
            let act = if spec.kind.limited.is_empty() { Act::TryGet } else { Act::Get };
            let step = draw::step(object, spec, act, 0, 0, &mut self.random);
            let call = Call::at_once(program.threads, Op::Step(step));
            for _ in 0..spec.held + 2 * program.calls.len() {
                if !matches!(own_call(script, stage, &call, Duration::ZERO, true), Some(Outcome::Got(_))) {
                    break;
                }
            }
        }
    }
}

/// Makes a call of the conductor's, unless its port cannot be had.
fn own_call(
    script: &Script,
    stage: &Arc<Stage>,
    call: &Call,
    timeout: Duration,
    keeps_failure: bool,
) -> Option<Outcome> {
    let call = Call { limit: Some(AT_ONCE), ..call.clone() };
    let prepared = stage.prepare(&call)?;
    script.begin(&call);
    let ending = prepared(&Limit::timeout(timeout));
    let has_failed = ending.1 == Outcome::NotNow;
    script.end(call.thread, Some(ending).filter(|_| keeps_failure || !has_failed));
    if !has_failed {
        member::reach(script.now() as usize);
    }
    Some(ending.1)
}

fn verdict(program: &Program, models: &[Model], logs: &[Vec<Record>]) -> Checked<Verdict> {
    let verdict = judge(program, models, logs);
    let wrong =
        |record: &Record| if let Some((_, Outcome::Wrong(why))) = record.ending { Some(why) } else { None };
    check!(
        verdict != Verdict::Illegal,
        "the calls fit some serial order of the objects' models",
        "{}",
        logs.iter().flatten().find_map(wrong).unwrap_or("no order explains what these calls gave")
    );
    Ok(verdict)
}
