//! The search for a legal order, on histories that are written out.

use std::time::Duration;

use super::history::Verdict::{self, AtRest, Illegal, Moving};
use super::history::{Record, judge};
use super::program::{Call, Op, Part, Program, Spec, Step};
use crate::stress::objects::Act::{self, Get, Put};
use crate::stress::objects::Outcome::{self, Cancelled, Done, Got, NotNow};
use crate::stress::objects::{self, Kind, Model, Shape};

/// A call with its stamps. One that has not returned has no outcome.
type Entry = (Op, Option<Outcome>, u64, u64);

fn step(act: Act, number: u32) -> Op {
    Op::Step(Step { object: 0, port: [usize::from(act == Get), 0], act, number, form: 0 })
}

/// Each call is its own thread's, on one queue, and is limited by a switch.
fn verdict(capacity: usize, entries: &[Entry]) -> Verdict {
    verdict_on(objects::auction(), capacity, entries)
}

fn verdict_on(kind: Kind, capacity: usize, entries: &[Entry]) -> Verdict {
    let spec = Spec { kind, capacity, is_full: false, ends: [1, 1], worn: 0, held: 0 };
    let limits = vec![vec![Part::Soon(Duration::ZERO)], vec![Part::Switch(0)]];
    let program = Program {
        waits: None,
        threads: 0,
        longest_delay: Duration::ZERO,
        objects: vec![spec],
        limits,
        calls: Vec::new(),
    };
    let log = |(op, outcome, began, ended): &Entry| {
        let call = Call { limit: Some(1), ..Call::at_once(0, op.clone()) };
        let ending =
            outcome.map(|outcome| (if let Op::Step(step) = *op { Some(step) } else { None }, outcome));
        vec![Record { call, began: *began, ended: if ending.is_some() { *ended } else { u64::MAX }, ending }]
    };
    let models = [Model::new(Shape::Queue(None), capacity, false, [1, 1])];
    judge(&program, &models, &entries.iter().map(log).collect::<Vec<_>>())
}

fn put(number: u32, began: u64, ended: u64) -> Entry {
    (step(Put, number), Some(Done), began, ended)
}

fn get(outcome: Outcome, began: u64, ended: u64) -> Entry {
    (step(Get, 0), Some(outcome), began, ended)
}

#[test]
fn calls_may_be_reordered_only_where_they_overlap() {
    assert_eq!(verdict(2, &[put(1, 0, 3), put(2, 2, 4), get(Got(2), 5, 6)]), AtRest);
    assert_eq!(verdict(2, &[put(1, 0, 1), put(2, 2, 4), get(Got(2), 5, 6)]), Illegal);
    assert_eq!(verdict(1, &[put(1, 0, 1), put(2, 2, 3), get(Got(1), 4, 5)]), Illegal);
    assert_eq!(verdict(1, &[put(1, 0, 1), get(NotNow, 2, 3)]), Illegal);
    assert_eq!(verdict(0, &[put(1, 0, 2), get(Got(1), 1, 3)]), AtRest);
    assert_eq!(verdict(0, &[put(1, 0, 1), get(Got(1), 2, 3)]), Illegal);
}

#[test]
fn a_lax_object_may_refuse_only_while_another_call_or_a_loser_can_be_in_it() {
    let lax = |entries: &[Entry]| verdict_on(Kind { is_lax: true, ..objects::auction() }, 2, entries);
    let race = (Op::FirstOf(vec![Call::at_once(0, step(Get, 0))]), Some(NotNow), 2, 3);
    assert_eq!(lax(&[put(1, 0, 1), get(NotNow, 4, 5)]), Illegal);
    assert_eq!(lax(&[put(1, 0, 1), put(2, 2, 6), get(NotNow, 4, 5)]), AtRest);
    assert_eq!(lax(&[put(1, 0, 1), race.clone(), get(NotNow, 4, 5)]), AtRest);
    assert_eq!(verdict(2, &[put(1, 0, 1), race, get(NotNow, 4, 5)]), Illegal);
}

#[test]
fn a_selected_send_excuses_one_place_and_only_until_it_returns() {
    let selected = |capacity, entries: &[Entry]| {
        verdict_on(Kind { is_selected: |_, _| true, ..objects::auction() }, capacity, entries)
    };
    let refused = (step(Put, 2), Some(NotNow), 3, 4);
    let during = [put(1, 0, 9), refused.clone(), get(NotNow, 5, 6)];
    assert_eq!((selected(1, &during), verdict(1, &during)), (AtRest, Illegal));
    assert_eq!(selected(3, &during), Illegal);
    assert_eq!(selected(2, &[put(1, 0, 1), refused]), Illegal);
    assert_eq!(selected(1, &[put(1, 0, 1), put(2, 2, 9), get(NotNow, 3, 4), get(Got(1), 5, 6)]), Illegal);
}

#[test]
fn a_thread_may_stay_blocked_only_if_its_model_blocks_it() {
    let waiting = (step(Get, 0), None, 0, 0);
    let throw = (Op::Throw(0), Some(Done), 1, 2);
    assert_eq!(verdict(1, &[waiting.clone(), put(1, 1, 2), get(Got(1), 3, 4)]), AtRest);
    assert_eq!(verdict(1, &[waiting.clone(), put(1, 1, 2)]), Moving);
    assert_eq!(verdict(1, &[waiting.clone(), throw.clone()]), Moving);
    assert_eq!(verdict(0, &[waiting, (step(Put, 1), None, 1, 0)]), Moving);
    assert_eq!(verdict(1, &[get(Cancelled, 0, 3), throw]), AtRest);
    assert_eq!(verdict(1, &[get(Cancelled, 0, 3)]), Illegal);
}
