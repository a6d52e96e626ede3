//! A small concurrent program, as data.

use std::time::Duration;

use crate::stress::harness::Waits;
use crate::stress::objects::{Act, Kind};

pub(super) const MOST_THREADS: usize = 4;
pub(super) const SWITCHES: usize = 2;
/// The first of every program's limits, whose deadline has passed.
pub(super) const AT_ONCE: usize = 0;

#[derive(Clone)]
pub(super) struct Program {
    /// Without a strategy, each object has its default.
    pub(super) waits: Option<Waits>,
    pub(super) threads: usize,
    /// The scale of its delays and deadlines.
    pub(super) longest_delay: Duration,
    pub(super) objects: Vec<Spec>,
    /// Calls share these.
    pub(super) limits: Vec<Vec<Part>>,
    /// Each begins once those before it have, or their threads are busy.
    pub(super) calls: Vec<Call>,
}

/// An object as the program finds it.
#[derive(Clone)]
pub(super) struct Spec {
    pub(super) kind: Kind,
    pub(super) capacity: usize,
    pub(super) is_full: bool,
    pub(super) ends: [usize; 2],
    /// The values that have already passed through it, and those that it holds if they fit.
    pub(super) worn: usize,
    pub(super) held: usize,
}

/// A part of a limit.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Part {
    /// A deadline, counted from the program's start.
    Soon(Duration),
    /// One that never comes.
    Far,
    Switch(usize),
}

#[derive(Clone)]
pub(super) struct Call {
    pub(super) thread: usize,
    /// The longest that it dawdles first. An alternative dawdles again before it answers.
    pub(super) delay: Duration,
    /// Its place in the program's list. An alternative adds this to the limit that it is given.
    pub(super) limit: Option<usize>,
    /// An alternative first claims its race by a call of no consequence. Any other call's strategy panics.
    pub(super) has_twist: bool,
    pub(super) op: Op,
}

#[derive(Clone)]
pub(super) enum Op {
    Step(Step),
    /// Until a time from the program's start, or for ever.
    Timer(Option<Duration>),
    Throw(usize),
    /// `Limit::check`
    Check,
    /// These three are only alternatives.
    Answer,
    Silence,
    Panic,
    FirstOf(Vec<Call>),
    Majority(Vec<Call>),
}

/// A call on an object.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Step {
    pub(super) object: usize,
    /// The side, and the port's number there.
    pub(super) port: [usize; 2],
    pub(super) act: Act,
    pub(super) number: u32,
    pub(super) form: u8,
}

impl Program {
    /// The place of a thread's first call from `place` on, or `usize::MAX`.
    pub(super) fn next_call(&self, thread: usize, place: usize) -> usize {
        (place..self.calls.len()).find(|&place| self.calls[place].thread == thread).unwrap_or(usize::MAX)
    }

    pub(super) fn parts(&self, call: &Call) -> &[Part] {
        call.limit.map_or(&[], |limit| &self.limits[limit])
    }

    pub(super) fn deadline(&self, call: &Call) -> Option<Duration> {
        self.parts(call)
            .iter()
            .filter_map(|part| if let Part::Soon(time) = part { Some(*time) } else { None })
            .min()
    }

    pub(super) fn switches(&self, call: &Call) -> impl Iterator<Item = usize> {
        self.parts(call)
            .iter()
            .filter_map(|part| if let Part::Switch(switch) = part { Some(*switch) } else { None })
    }
}

impl Call {
    pub(super) fn at_once(thread: usize, op: Op) -> Self {
        Self { thread, delay: Duration::ZERO, limit: None, has_twist: false, op }
    }

    pub(super) fn alternatives(&self) -> &[Self] {
        match &self.op {
            Op::FirstOf(calls) | Op::Majority(calls) => calls,
            _ => &[],
        }
    }

    /// This call and all within it, but for those that `keeps` refuses and all within them.
    pub(super) fn tree(&self, keeps: &impl Fn(&Self) -> bool) -> Vec<&Self> {
        let inner = self.alternatives().iter().flat_map(|call| call.tree(keeps));
        if keeps(self) { [self].into_iter().chain(inner).collect() } else { Vec::new() }
    }

    /// The steps of that tree.
    pub(super) fn steps(&self, keeps: &impl Fn(&Self) -> bool) -> Vec<Step> {
        let step = |call: &Self| if let Op::Step(step) = call.op { Some(step) } else { None };
        self.tree(keeps).into_iter().filter_map(step).collect()
    }
}
