//! The litmus tests, each one declaration. The model grades them, and the track runs them.

/// One step of a thread, on locations that start at 0. It takes the ordering under test unless it is plain.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Op {
    Load(usize),
    Store(usize, u8),
    /// Always Relaxed.
    PlainLoad(usize),
    PlainStore(usize, u8),
    /// Adds 1 and reads the old value. A location that has one has no other kind of write.
    Increment(usize),
    /// Nothing under `relaxed`.
    Fence,
}

pub(super) struct Shape {
    pub(super) name: &'static str,
    pub(super) threads: &'static [&'static [Op]],
    /// The locations whose final values belong to the outcome, after the reads.
    pub(super) finals: &'static [usize],
}

pub(super) const LOCATIONS: usize = 3;
const X: usize = 0;
const Y: usize = 1;
const Z: usize = 2;

use Op::{Fence, Increment, Load, PlainLoad, PlainStore, Store};

const fn shape(name: &'static str, threads: &'static [&'static [Op]], finals: &'static [usize]) -> Shape {
    Shape { name, threads, finals }
}

pub(super) const SHAPES: &[Shape] = &[
    shape("store-buffering", &[&[Store(X, 1), Load(Y)], &[Store(Y, 1), Load(X)]], &[]),
    shape("message-passing", &[&[PlainStore(X, 1), Store(Y, 1)], &[Load(Y), PlainLoad(X)]], &[]),
    shape("load-buffering", &[&[Load(X), Store(Y, 1)], &[Load(Y), Store(X, 1)]], &[]),
    shape("2+2W", &[&[Store(X, 1), Store(Y, 2)], &[Store(Y, 1), Store(X, 2)]], &[X, Y]),
    shape("R", &[&[Store(X, 1), Store(Y, 1)], &[Store(Y, 2), Load(X)]], &[Y]),
    shape("S", &[&[Store(X, 2), Store(Y, 1)], &[Load(Y), Store(X, 1)]], &[X]),
    shape("CoRR", &[&[Store(X, 1)], &[Load(X), Load(X)]], &[]),
    shape("CoRW", &[&[Store(X, 1)], &[Load(X), Store(X, 2)]], &[X]),
    shape("CoWR", &[&[Store(X, 1)], &[Store(X, 2), Load(X)]], &[X]),
    shape("CoWW", &[&[Store(X, 1), Store(X, 2)], &[Load(X)]], &[X]),
    shape("atomicity", &[&[Increment(X)], &[Increment(X)]], &[]),
    shape("store-buffering+rmw", &[&[Increment(X), Load(Y)], &[Increment(Y), Load(X)]], &[]),
    shape(
        "store-buffering+fences",
        &[&[PlainStore(X, 1), Fence, PlainLoad(Y)], &[PlainStore(Y, 1), Fence, PlainLoad(X)]],
        &[],
    ),
    shape(
        "message-passing+fences",
        &[&[PlainStore(X, 1), Fence, PlainStore(Y, 1)], &[PlainLoad(Y), Fence, PlainLoad(X)]],
        &[],
    ),
    shape(
        "R+fences",
        &[&[PlainStore(X, 1), Fence, PlainStore(Y, 1)], &[PlainStore(Y, 2), Fence, PlainLoad(X)]],
        &[Y],
    ),
    shape("WRC", &[&[Store(X, 1)], &[Load(X), Store(Y, 1)], &[Load(Y), Load(X)]], &[]),
    shape("RWC", &[&[Store(X, 1)], &[Load(X), Load(Y)], &[Store(Y, 1), Load(X)]], &[]),
    shape("ISA2", &[&[Store(X, 1), Store(Y, 1)], &[Load(Y), Store(Z, 1)], &[Load(Z), Load(X)]], &[]),
    shape("IRIW", &[&[Store(X, 1)], &[Store(Y, 1)], &[Load(X), Load(Y)], &[Load(Y), Load(X)]], &[]),
];

/// The orderings under test, weakest first.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Strength {
    Relaxed,
    AcqRel,
    SeqCst,
}

pub(super) const STRENGTHS: [(Strength, &str); 3] =
    [(Strength::Relaxed, "relaxed"), (Strength::AcqRel, "acqrel"), (Strength::SeqCst, "seqcst")];

/// An outcome's values, four bits each, the first lowest.
pub(super) type Outcome = usize;

pub(super) fn placed(value: u32, position: usize) -> Outcome {
    (value.min(15) as usize) << (4 * position)
}

impl Op {
    pub(super) fn reads(self) -> bool {
        matches!(self, Load(_) | PlainLoad(_) | Increment(_))
    }
}

impl Shape {
    /// The reads of the threads before `thread`.
    pub(super) fn reads_before(&self, thread: usize) -> usize {
        self.threads[..thread].iter().copied().flatten().filter(|op| op.reads()).count()
    }

    pub(super) fn values(&self, outcome: Outcome) -> Vec<u8> {
        let count = self.reads_before(self.threads.len()) + self.finals.len();
        (0..count).map(|position| (outcome >> (4 * position) & 15) as u8).collect()
    }
}
