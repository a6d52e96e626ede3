//! Checks a history of calls: for linearizability against a sequential model, or for a rendezvous,
//! that each put overlaps the get that took its value.

use std::collections::{HashMap, HashSet, VecDeque};

use crate::stress::harness::{Finding, check};

/// What a call did, as its caller saw it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Effect {
    Put(u64),
    Got(u64),
    /// A `try_put` found no room.
    Full,
    /// A `try_get` found nothing.
    Empty,
    /// It timed out or was cancelled, and so must have changed nothing.
    GaveUp,
}

/// A call with the stamps of its start and its end.
#[derive(Clone, Copy, Debug)]
pub(super) struct Call {
    pub(super) effect: Effect,
    pub(super) began: u64,
    pub(super) ended: u64,
}

/// What a site does when its calls come one at a time.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Model {
    /// First in, first out, with this capacity. A lock is a queue of one signal.
    Queue(usize),
    /// A put leaves one signal, and a get takes it.
    Semaphore,
    /// A put replaces the value, and a get leaves it. It starts at 0.
    Register,
    Rendezvous,
}

type Content = VecDeque<u64>;

impl Model {
    /// The content after `effect`, if the model allows that.
    fn apply(self, content: &Content, effect: Effect) -> Option<Content> {
        let mut after = content.clone();
        let is_allowed = match (self, effect) {
            (_, Effect::GaveUp) => true,
            (_, Effect::Empty) => content.is_empty(),
            (_, Effect::Full) => self == Self::Queue(content.len()),
            (Self::Register, Effect::Got(value)) => content.front().copied().unwrap_or(0) == value,
            (_, Effect::Got(value)) => after.pop_front() == Some(value),
            (Self::Queue(capacity), Effect::Put(value)) => {
                after.push_back(value);
                after.len() <= capacity
            }
            (_, Effect::Put(value)) => {
                after = [value].into();
                true
            }
        };
        is_allowed.then_some(after)
    }
}

/// `histories` holds each thread's calls in order.
pub(super) fn check(model: Model, histories: &[Vec<Call>]) -> Result<(), Finding> {
    if model == Model::Rendezvous {
        return overlaps(histories);
    }
    let matters =
        |calls: &Vec<Call>| calls.iter().copied().filter(|call| call.effect != Effect::GaveUp).collect();
    linearize(model, &histories.iter().map(matters).collect::<Vec<_>>())
}

/// Wing and Gong's search for a serial order, remembering the states that it has tried.
fn linearize(model: Model, histories: &[Vec<Call>]) -> Result<(), Finding> {
    // A state is how many of each thread's calls are placed, and the content after them.
    let start = (vec![0; histories.len()], Content::new());
    let (mut open, mut tried, mut furthest) = (vec![start.clone()], HashSet::new(), start);
    let next_calls = |placed: &[usize]| -> Vec<(usize, Call)> {
        let next: Vec<_> = placed
            .iter()
            .enumerate()
            .filter_map(|(thread, &count)| Some((thread, *histories[thread].get(count)?)))
            .collect();
        // A call cannot go before one that had ended when it began.
        let first_end = next.iter().map(|(_, call)| call.ended).min();
        next.into_iter().filter(|(_, call)| Some(call.began) < first_end).collect()
    };
    while let Some((placed, content)) = open.pop() {
        let mut candidates = next_calls(&placed);
        if candidates.is_empty() {
            return Ok(());
        }
        // The call that ends first is tried first.
        candidates.sort_by_key(|(_, call)| std::cmp::Reverse(call.ended));
        for (thread, call) in candidates {
            let Some(after) = model.apply(&content, call.effect) else { continue };
            let mut state = (placed.clone(), after);
            state.0[thread] += 1;
            if tried.insert(state.clone()) {
                open.push(state);
            }
        }
        if placed.iter().sum::<usize>() > furthest.0.iter().sum() {
            furthest = (placed, content);
        }
    }
    let ((placed, content), describe) =
        (furthest, |(thread, call): &(usize, Call)| format!("{:?} by caller {thread}", call.effect));
    let next = next_calls(&placed).iter().map(describe).collect::<Vec<_>>().join(" or ");
    let seen = format!(
        "after {} calls the site held {content:?}, and next came {next}",
        placed.iter().sum::<usize>()
    );
    Err(Finding::new("the calls fit some serial order of the site's model", seen))
}

fn overlaps(histories: &[Vec<Call>]) -> Result<(), Finding> {
    let calls = || histories.iter().flatten();
    let put = |call: &Call| if let Effect::Put(value) = call.effect { Some((value, *call)) } else { None };
    let mut puts: HashMap<u64, Call> = calls().filter_map(put).collect();
    for get in calls() {
        let Effect::Got(value) = get.effect else { continue };
        let put = puts.remove(&value);
        check!(put.is_some(), "each get has a put of its own", "{value} was got twice, or without being put");
        let is_together = put.is_some_and(|put| put.began < get.ended && get.began < put.ended);
        check!(
            is_together,
            "a put and its get complete together",
            "the put of {value} ended before its get began"
        );
    }
    check!(puts.is_empty(), "each put that succeeds has a get", "nobody got {:?}", puts.keys());
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::Effect::*;
    use super::*;

    /// Each call is its own thread's.
    fn holds(model: Model, calls: &[(Effect, u64, u64)]) -> bool {
        check(
            model,
            &calls
                .iter()
                .map(|&(effect, began, ended)| vec![Call { effect, began, ended }])
                .collect::<Vec<_>>(),
        )
        .is_ok()
    }

    #[test]
    fn calls_may_be_reordered_only_where_they_overlap() {
        assert!(holds(Model::Queue(2), &[(Put(1), 0, 3), (Put(2), 2, 4), (Got(2), 5, 6), (Got(1), 7, 8)]));
        assert!(!holds(Model::Queue(2), &[(Put(1), 0, 1), (Put(2), 2, 4), (Got(2), 5, 6)]));
        assert!(!holds(Model::Queue(1), &[(Put(1), 0, 1), (Put(2), 2, 3), (Got(1), 4, 5)]));
        assert!(!holds(Model::Queue(1), &[(Put(1), 0, 1), (GaveUp, 2, 3), (Empty, 4, 5)]));
        assert!(!holds(Model::Register, &[(Put(1), 0, 9), (Got(1), 1, 2), (Got(0), 3, 4)]));
        assert!(!holds(Model::Semaphore, &[(Put(0), 0, 1), (Put(0), 2, 3), (Got(0), 4, 5), (Got(0), 6, 7)]));
    }

    #[test]
    fn a_rendezvous_needs_both_parties_at_once() {
        assert!(holds(Model::Rendezvous, &[(Put(1), 0, 2), (Got(1), 1, 3)]));
        assert!(!holds(Model::Rendezvous, &[(Put(1), 0, 1), (Got(1), 2, 3)]));
        assert!(!holds(Model::Rendezvous, &[(Put(1), 0, 1)]));
    }
}
