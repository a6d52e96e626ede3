//! Takes one program from its start to its end.
//!
//! Whenever all threads are in calls, the conductor asks the models whether one of those must return. If so
//! it does nothing, so that no traffic hides a lost wake-up from the watchdog. If not, it lets the threads fall
//! asleep, and makes a call of its own that may free one. That call is then a part of the history.

use std::sync::Arc;
use std::time::Duration;

use crossbeam_channel::Sender;
use fastrand::Rng;

use super::draw::{self, PATIENT};
use super::history::{Record, Verdict};
use super::program::{AT_ONCE, Call, Op, Program};
use super::script::{AWAY, Script};
use super::setting::{Census, holds_values, set_up, verdict};
use super::stage::Stage;
use crate::Error;
use crate::stress::harness::{Checked, Crew, dawdle, member};
use crate::stress::objects::{Act, Model, Outcome, RECEIVERS, SENDERS};
use crate::wait::Limit;

/// The first number of the conductor's own values.
const FIRST_SERIAL: u32 = 100;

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

impl Conductor {
    /// `show` is given the script, and then the objects as the program finds them. Returns the calls made.
    pub(super) fn conduct(
        &mut self,
        program: &Arc<Program>,
        show: impl Fn(&Arc<Script>, &[Model]),
    ) -> Checked<u64> {
        let script = Arc::new(Script::new(program));
        show(&script, &[]);
        let census = Census::new();
        let crew = self.crew.clone();
        let wait = program.waits.map(|waits| move || waits.watched(&crew));
        let objects = (0..program.objects.len())
            .map(|object| set_up(program, object, wait.as_ref(), &census, &self.crew));
        let Some((ports, models)) = objects.collect::<Checked<Option<(Vec<_>, Vec<_>)>>>()? else {
            return Ok(0);
        };
        show(&script, &models);
        let stage = Arc::new(Stage::new(program, &self.crew, ports, &census.share));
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
        census.check()?;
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
            let longest_delay = script.program.longest_delay;
            if longest_delay == PATIENT && self.random.bool() {
                std::thread::sleep(longest_delay.mul_f64(self.random.f64() / 4.0));
            }
            std::thread::yield_now();
            member::linger(longest_delay / 2, &mut self.random);
            let blocked = &pending[self.random.usize(..pending.len())].call;
            let release = self.release(&script.program, blocked, FIRST_SERIAL + now as u32);
            // A call that fails changes nothing and is no progress. A peer may need time to meet it.
            match release.and_then(|call| own_call(script, stage, &call, patience, false)) {
                Some(Outcome::NotNow) => {
                    patience = Duration::from_secs(1).min(2 * patience + longest_delay / 8)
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
                if spec.kind.can_end_at_once(act, side)
                    && (act.side().is_some() || matches!(act, Act::Drop | Act::Close))
                {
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
