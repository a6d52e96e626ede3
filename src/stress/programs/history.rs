//! Holds what a program's calls gave against the objects' models.
//!
//! This is Wing and Gong's search for a serial order, remembering the states that it has tried. A call that
//! has not returned may or may not have had its effect. The program is *at rest* if some legal order leaves
//! all such calls out, and the models then let none of them go on.

use std::collections::HashSet;

use super::program::{Call, Op, Program, Step};
use crate::stress::objects::{Act, Model, Outcome, RECEIVERS, SENDERS};

/// What a call gave, and the step that gave it.
pub(super) type Ending = (Option<Step>, Outcome);

/// A call with the stamps of its start and its end.
#[derive(Clone)]
pub(super) struct Record {
    pub(super) call: Call,
    pub(super) began: u64,
    /// `u64::MAX` while there is no `ending`.
    pub(super) ended: u64,
    pub(super) ending: Option<Ending>,
}

#[derive(Debug, PartialEq)]
pub(super) enum Verdict {
    Illegal,
    /// Some call that has not returned must do so.
    Moving,
    AtRest,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct State {
    /// How many of each thread's calls have their place in the order.
    placed: Vec<usize>,
    models: Vec<Model>,
    /// A bit for each switch.
    thrown: u8,
}

/// What will become of a call if nobody else does anything.
#[derive(Clone, Copy, PartialEq, PartialOrd, Eq, Ord)]
enum Prospect {
    Blocks,
    /// It ends, and may do so without an answer.
    Ends,
    Answers,
}

struct Search<'a> {
    program: &'a Program,
    logs: &'a [Vec<Record>],
}

/// `logs` holds each thread's calls in order, and `models` the objects before the first.
pub(super) fn judge(program: &Program, models: &[Model], logs: &[Vec<Record>]) -> Verdict {
    let search = Search { program, logs };
    let returned: Vec<usize> =
        logs.iter().map(|log| log.iter().flat_map(|record| record.ending).count()).collect();
    let mut open = vec![State { placed: vec![0; logs.len()], models: models.to_vec(), thrown: 0 }];
    let mut tried = HashSet::new();
    let mut verdict = Verdict::Illegal;
    while let Some(state) = open.pop() {
        let next = search.next_calls(&state);
        if state.placed.iter().zip(&returned).all(|(placed, returned)| placed >= returned) {
            if state.placed == returned && search.is_at_rest(&state, &next) {
                return Verdict::AtRest;
            }
            verdict = Verdict::Moving;
        }
        for after in search.moves(&state, &next) {
            if tried.insert(after.clone()) {
                open.push(after);
            }
        }
    }
    verdict
}

impl State {
    fn apply(&mut self, step: Step) -> Option<Outcome> {
        self.models[step.object].apply(step.act, step.number, step.port)
    }

    fn serves(&self, step: Step) -> bool {
        self.models[step.object].clone().apply(step.act, step.number, step.port).is_some()
    }

    fn can_meet(&self, put: Step, get: Step) -> bool {
        let sides = [put.act.side(), get.act.side()];
        put.object == get.object
            && self.models[put.object].is_rendezvous()
            && sides == [Some(SENDERS), Some(RECEIVERS)]
    }
}

impl Record {
    /// The steps that it may have taken with this outcome.
    fn steps_with(&self, outcome: impl Fn(Step) -> Outcome) -> Vec<Step> {
        match self.ending {
            Some((step, seen)) => step.into_iter().filter(|&step| seen == outcome(step)).collect(),
            None => self.call.steps(&|_| true),
        }
    }
}

impl<'a> Search<'a> {
    /// The calls that may come next, with their threads. None goes before one that had ended when it began.
    fn next_calls(&self, state: &State) -> Vec<(usize, &'a Record)> {
        let firsts = || self.logs.iter().zip(&state.placed).map(|(log, &placed)| log.get(placed));
        let first_end = firsts().flatten().map(|record| record.ended).min();
        let numbered = firsts().enumerate().filter_map(|(thread, record)| Some((thread, record?)));
        numbered.filter(|(_, record)| Some(record.began) < first_end).collect()
    }

    /// The states after one more call, or after two that meet.
    fn moves(&self, state: &State, next: &[(usize, &Record)]) -> Vec<State> {
        let mut moves = Vec::new();
        for &(thread, record) in next {
            let mut placed = state.clone();
            placed.placed[thread] += 1;
            if let Op::Throw(switch) = record.call.op {
                placed.thrown |= 1 << switch;
            }
            let steps = if record.ending.is_none() { record.call.steps(&|_| true) } else { Vec::new() };
            for step in steps {
                let mut after = placed.clone();
                moves.extend(after.apply(step).map(|_| after));
            }
            for put in record.steps_with(|_| Outcome::Done) {
                for &(peer, theirs) in next.iter().filter(|(peer, _)| *peer != thread) {
                    if theirs
                        .steps_with(|_| Outcome::Got(put.number))
                        .iter()
                        .any(|&get| state.can_meet(put, get))
                    {
                        let mut after = placed.clone();
                        after.placed[peer] += 1;
                        moves.push(after);
                    }
                }
            }
            if record.ending.is_none_or(|ending| self.explains(&mut placed, record, ending)) {
                moves.push(placed);
            }
        }
        moves
    }

    /// Whether a call can end so in `state`, to which its effect is then done. Its thread has checked the clock.
    fn explains(&self, state: &mut State, record: &Record, ending: Ending) -> bool {
        let call = &record.call;
        match (&call.op, ending) {
            (_, (_, Outcome::Wrong(_))) => false,
            (_, (_, Outcome::Cancelled)) => self.is_cancelled(state, call),
            (Op::Check, _) => !self.is_cancelled(state, call),
            (Op::Step(_), (_, Outcome::Panicked)) => call.has_twist,
            (&Op::Step(step), (_, Outcome::NotNow)) => {
                // The losers of a race may still be at the object when the race has ended.
                let lingers = |call: &Call| {
                    !call.alternatives().is_empty()
                        && call.steps(&|_| true).iter().any(|own| own.object == step.object)
                };
                let overlaps = |other: &&Record| {
                    other.began < record.ended && (record.began < other.ended || lingers(&other.call))
                };
                let is_alone = self.logs.iter().flatten().filter(overlaps).count() == 1;
                let (kind, model) = (&self.program.objects[step.object].kind, &state.models[step.object]);
                // A selected send keeps a slot from the choice until its value is in it.
                let keeps_a_place = |own: &Step| {
                    own.object == step.object && own.act.side() == Some(SENDERS) && self.is_selected(*own)
                };
                let others =
                    self.logs.iter().flatten().filter(overlaps).filter(|&other| !std::ptr::eq(other, record));
                let kept = others.flat_map(|other| other.call.steps(&|_| true)).filter(keeps_a_place).count();
                let is_kept_out = kept > 0 && step.act.side() == Some(SENDERS) && model.is_full_with(kept);
                (kind.is_lax && !is_alone) || is_kept_out || model.can_lag() || !state.serves(step)
            }
            (Op::FirstOf(_), (_, Outcome::Silent | Outcome::Panicked)) => {
                call.alternatives().iter().all(|call| self.prospect(state, call) == Prospect::Ends)
            }
            (_, (Some(step), seen)) => match state.apply(step) {
                Some(due) => seen == due || seen == Outcome::Untold || due == Outcome::Untold,
                // Two alternatives of one race can meet each other.
                None => call
                    .steps(&|_| true)
                    .iter()
                    .any(|&put| state.can_meet(put, step) && seen == Outcome::Got(put.number)),
            },
            (_, (None, _)) => true,
        }
    }

    fn is_selected(&self, step: Step) -> bool {
        (self.program.objects[step.object].kind.is_selected)(step.act, step.form)
    }

    fn is_cancelled(&self, state: &State, call: &Call) -> bool {
        self.program.switches(call).any(|switch| state.thrown >> switch & 1 == 1)
    }

    fn gives_up(&self, state: &State, call: &Call) -> bool {
        self.program.deadline(call).is_some() || self.is_cancelled(state, call)
    }

    fn prospect(&self, state: &State, call: &Call) -> Prospect {
        let inner: Vec<Prospect> =
            call.alternatives().iter().map(|call| self.prospect(state, call)).collect();
        let count = |wanted| inner.iter().filter(|&&prospect| prospect == wanted).count();
        match call.op {
            _ if self.gives_up(state, call) => Prospect::Ends,
            Op::Silence | Op::Panic => Prospect::Ends,
            Op::Step(step) if !step.act.is_try() && !state.serves(step) => Prospect::Blocks,
            Op::Timer(None) => Prospect::Blocks,
            Op::FirstOf(_) if count(Prospect::Answers) == 0 => {
                inner.into_iter().min().unwrap_or(Prospect::Ends)
            }
            Op::Majority(_)
                if 2 * count(Prospect::Answers) <= inner.len() && 2 * count(Prospect::Ends) < inner.len() =>
            {
                Prospect::Blocks
            }
            _ => Prospect::Answers,
        }
    }

    fn is_at_rest(&self, state: &State, pending: &[(usize, &Record)]) -> bool {
        let waits_on = |call: &Call| !self.gives_up(state, call);
        let offers_of = |&(thread, record): &(usize, &Record)| {
            record.call.steps(&waits_on).into_iter().map(move |step| (thread, step))
        };
        let offers: Vec<(usize, Step)> = pending.iter().flat_map(offers_of).collect();
        // A select never meets another alternative of its own race.
        let is_taken = |&(putter, put): &(usize, Step)| {
            let takes = |&(getter, get): &(usize, Step)| {
                state.can_meet(put, get)
                    && (putter != getter || !(self.is_selected(put) || self.is_selected(get)))
            };
            put.act == Act::Put && offers.iter().any(takes)
        };
        pending.iter().all(|(_, record)| self.prospect(state, &record.call) == Prospect::Blocks)
            && !offers.iter().any(is_taken)
    }
}
