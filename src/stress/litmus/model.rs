//! Grades outcomes by the C++20 memory model, in the axioms of Lahav and others, *Repairing Sequential
//! Consistency in C/C++11* (2017). C++20 took those up, apart from the one that forbids load buffering.

use std::collections::BTreeMap;

use super::shapes::{LOCATIONS, Op, Outcome, Shape, Strength, placed};
use crate::stress::results::Grade;

const MOST_EVENTS: usize = 16;

/// For each event, the set of those that it is related to.
#[derive(Clone, Copy)]
struct Relation([u16; MOST_EVENTS]);

impl Relation {
    fn of(events: usize, holds: impl Fn(usize, usize) -> bool) -> Self {
        let row = |from| (0..events).filter(|&to| from < events && holds(from, to)).map(|to| 1 << to).sum();
        Self(std::array::from_fn(row))
    }

    fn has(self, from: usize, to: usize) -> bool {
        self.0[from] >> to & 1 == 1
    }

    fn or(self, other: Self) -> Self {
        Self(std::array::from_fn(|from| self.0[from] | other.0[from]))
    }

    fn then(self, next: Self) -> Self {
        let step = |row: u16| {
            (0..MOST_EVENTS).filter(|via| row >> via & 1 == 1).fold(0, |all, via| all | next.0[via])
        };
        Self(self.0.map(step))
    }

    fn or_same(self) -> Self {
        Self(std::array::from_fn(|from| self.0[from] | 1 << from))
    }

    fn repeated(self) -> Self {
        (0..MOST_EVENTS.ilog2()).fold(self, |closure, _| closure.or(closure.then(closure)))
    }

    fn is_irreflexive(self) -> bool {
        (0..MOST_EVENTS).all(|event| !self.has(event, event))
    }
}

#[derive(Clone, Copy)]
struct Event {
    /// `None` for a location's first value.
    thread: Option<usize>,
    op: Op,
    strength: Strength,
}

impl Event {
    fn location(&self) -> Option<usize> {
        match self.op {
            Op::Load(at)
            | Op::PlainLoad(at)
            | Op::Store(at, _)
            | Op::PlainStore(at, _)
            | Op::Increment(at) => Some(at),
            Op::Fence => None,
        }
    }

    fn writes(&self) -> bool {
        matches!(self.op, Op::Store(..) | Op::PlainStore(..) | Op::Increment(_))
    }
}

/// A guess at an execution.
struct Execution<'a> {
    events: &'a [Event],
    /// For a read, the write that it reads from.
    source: Vec<Option<usize>>,
    /// For a write, its place in its location's modification order.
    rank: Vec<usize>,
}

impl Execution<'_> {
    fn value(&self, write: usize) -> u32 {
        match self.events[write].op {
            Op::Store(_, value) | Op::PlainStore(_, value) => value.into(),
            _ => self.rank[write] as u32,
        }
    }

    fn outcome(&self, finals: &[usize]) -> Outcome {
        let last_write = |&at: &usize| {
            let writes = (0..self.events.len())
                .filter(|&e| self.events[e].writes() && self.events[e].location() == Some(at));
            writes.max_by_key(|&write| self.rank[write])
        };
        let writes = self.source.iter().copied().flatten().chain(finals.iter().filter_map(last_write));
        writes.enumerate().map(|(position, write)| placed(self.value(write), position)).sum()
    }

    /// The names are the paper's: sequenced before, reads from, modification order, reads before,
    /// extended coherence, synchronises with, happens before.
    fn grade(&self) -> Grade {
        let events = self.events;
        let pairs = |holds: &dyn Fn(usize, usize) -> bool| Relation::of(events.len(), holds);
        let only = |holds: &dyn Fn(&Event) -> bool| pairs(&|a, b| a == b && holds(&events[a]));
        let same_place = |a: usize, b: usize| {
            events[a].location().is_some() && events[a].location() == events[b].location()
        };

        let sb = pairs(&|a, b| a < b && events[a].thread.is_some() && events[a].thread == events[b].thread);
        let rf = pairs(&|a, b| self.source[b] == Some(a));
        let mo = pairs(&|a, b| {
            same_place(a, b) && events[a].writes() && events[b].writes() && self.rank[a] < self.rank[b]
        });
        let rb = pairs(&|a, b| a != b && self.source[a].is_some_and(|source| mo.has(source, b)));
        let eco = rf.or(mo).or(rb).repeated();
        if sb.or(eco).repeated().is_irreflexive() {
            return Grade::Allowed;
        }

        let fence = only(&|event| event.op == Op::Fence);
        let ordered = only(&|event| event.strength >= Strength::AcqRel);
        let release_sequence = rf.then(only(&Event::writes)).repeated().or_same();
        let released = ordered.then(fence.then(sb).or_same()).then(release_sequence);
        let sw = released.then(rf).then(sb.then(fence).or_same()).then(ordered);
        let hb = sb.or(sw).repeated();

        let sc = only(&|event| event.strength == Strength::SeqCst);
        let sc_fence = sc.then(fence);
        let sb_elsewhere = pairs(&|a, b| sb.has(a, b) && !same_place(a, b));
        let hb_here = pairs(&|a, b| hb.has(a, b) && same_place(a, b));
        let scb = sb.or(sb_elsewhere.then(hb).then(sb_elsewhere)).or(hb_here).or(mo).or(rb);
        let base = sc.or(sc_fence.then(hb)).then(scb).then(sc.or(hb.then(sc_fence)));
        let psc = base.or(sc_fence.then(hb.or(hb.then(eco).then(hb))).then(sc_fence));

        // An increment is one event, so a write between its read and its write is a cycle in `eco`.
        let is_coherent = hb.then(eco.or_same()).is_irreflexive() && eco.is_irreflexive();
        if is_coherent && psc.repeated().is_irreflexive() { Grade::Interesting } else { Grade::Forbidden }
    }
}

/// Every way to pick one from each list.
fn combinations<T: Copy>(lists: impl Iterator<Item = Vec<T>>) -> Vec<Vec<T>> {
    lists.fold(vec![Vec::new()], |starts, list| {
        starts.iter().flat_map(|start| list.iter().map(move |&item| [start, &[item][..]].concat())).collect()
    })
}

/// Each outcome that the test's own writes could make up, with its grade. Any other is forbidden.
pub(super) fn grades(shape: &Shape, strength: Strength) -> BTreeMap<Outcome, Grade> {
    let first = |at| Event { thread: None, op: Op::PlainStore(at, 0), strength: Strength::Relaxed };
    let mut events: Vec<Event> = (0..LOCATIONS).map(first).collect();
    for (thread, ops) in shape.threads.iter().enumerate() {
        for &op in *ops {
            let is_plain = matches!(op, Op::PlainLoad(_) | Op::PlainStore(..));
            events.push(Event {
                thread: Some(thread),
                op,
                strength: if is_plain { Strength::Relaxed } else { strength },
            });
        }
    }
    let other_writes = |event: usize| -> Vec<usize> {
        let is_rival =
            |&e: &usize| e != event && events[e].writes() && events[e].location() == events[event].location();
        (0..events.len()).filter(is_rival).collect()
    };
    let sources = combinations((0..events.len()).map(|event| match events[event].op.reads() {
        true => other_writes(event).into_iter().map(Some).collect(),
        false => vec![None],
    }));
    let mut ranks =
        combinations((0..events.len()).map(|event| match events[event].writes() && event >= LOCATIONS {
            true => (1..=other_writes(event).len()).collect(),
            false => vec![0],
        }));
    ranks.retain(|rank| {
        let is_distinct = |write: usize| other_writes(write).iter().all(|&other| rank[other] != rank[write]);
        (0..events.len()).filter(|&event| events[event].writes()).all(is_distinct)
    });

    let mut grades = BTreeMap::new();
    for (source, rank) in sources.iter().flat_map(|source| ranks.iter().map(move |rank| (source, rank))) {
        let execution = Execution { events: &events, source: source.clone(), rank: rank.clone() };
        let best = grades.entry(execution.outcome(shape.finals)).or_insert(Grade::Forbidden);
        *best = execution.grade().min(*best);
    }
    grades
}

#[cfg(test)]
mod tests {
    use super::super::shapes::{SHAPES, STRENGTHS};
    use super::*;

    /// Each test's telling outcome, and how many of the three orderings allow it. The verdicts are those
    /// of Lahav and others (2017), of Batty and others, *Mathematizing C++ Concurrency* (2011), and of
    /// the coherence rules in the standard's `[intro.races]`.
    const PUBLISHED: [(&str, &[u8], usize); 19] = [
        ("store-buffering", &[0, 0], 2),
        ("message-passing", &[1, 0], 1),
        ("load-buffering", &[1, 1], 1),
        ("2+2W", &[1, 1], 2),
        ("R", &[0, 2], 2),
        ("S", &[1, 2], 1),
        ("CoRR", &[1, 0], 0),
        ("CoRW", &[1, 1], 0),
        ("CoWR", &[1, 2], 0),
        ("CoWW", &[0, 1], 0),
        ("atomicity", &[0, 0], 0),
        ("store-buffering+rmw", &[0, 0, 0, 0], 2),
        ("store-buffering+fences", &[0, 0], 2),
        ("message-passing+fences", &[1, 0], 1),
        ("R+fences", &[0, 2], 2),
        ("WRC", &[1, 1, 0], 1),
        ("RWC", &[1, 0, 0], 2),
        ("ISA2", &[1, 1, 0], 1),
        ("IRIW", &[1, 0, 1, 0], 2),
    ];

    #[test]
    fn the_grades_are_the_published_ones() {
        assert!(SHAPES.iter().map(|shape| shape.name).eq(PUBLISHED.map(|(name, ..)| name)));
        for (shape, (name, telling, allowed_by)) in SHAPES.iter().zip(PUBLISHED) {
            for (index, (strength, ordering)) in STRENGTHS.into_iter().enumerate() {
                let grades = grades(shape, strength);
                let (_, &grade) =
                    grades.iter().find(|(outcome, _)| shape.values(**outcome) == telling).unwrap();
                let wanted = if index < allowed_by { Grade::Interesting } else { Grade::Forbidden };
                assert_eq!(grade, wanted, "{name} under {ordering}");
                let interesting = grades.values().filter(|&&grade| grade == Grade::Interesting).count();
                assert_eq!(interesting, usize::from(index < allowed_by), "{name} under {ordering}");
            }
        }
    }
}
