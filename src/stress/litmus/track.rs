//! Runs any litmus test: its threads meet before each trial, and then race.

use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU32, fence};

use crossbeam_utils::CachePadded;
use fastrand::Rng;

use super::shapes::{LOCATIONS, Op, Outcome, STRENGTHS, Shape, Strength, placed};
use crate::machine::hint;
use crate::stress::harness::Flag;
use crate::stress::harness::member;

/// The trials between two clearings of the locations, each on lines of its own and with one ordering.
const BATCH: usize = 32;
const MOST_BATCHES: usize = 2000;

type Locations = [CachePadded<AtomicU32>; LOCATIONS];

/// The place in [`STRENGTHS`] of a trial's ordering.
pub(super) fn strength_of(trial: usize) -> usize {
    trial / BATCH % STRENGTHS.len()
}

/// The orderings are what is under test, and pair as the test's shape says.
#[inline(always)]
fn play(ops: &[Op], at: &Locations, [load, store, both]: [Ordering; 3]) -> Outcome {
    let mut seen = 0;
    let mut reads = 0;
    for &op in ops {
        let mut note = |value| {
            seen |= placed(value, reads);
            reads += 1;
        };
        match op {
            Op::Load(place) => note(at[place].load(load)),
            Op::PlainLoad(place) => note(at[place].load(Relaxed)),
            Op::Increment(place) => note(at[place].fetch_add(1, both)),
            Op::Store(place, value) => at[place].store(value.into(), store),
            Op::PlainStore(place, value) => at[place].store(value.into(), Relaxed),
            Op::Fence if both != Relaxed => fence(both),
            Op::Fence => {}
        }
    }
    seen
}

pub(super) struct Track {
    shape: &'static Shape,
    locations: Vec<Locations>,
    /// The meeting at which each thread has arrived.
    arrived: Vec<CachePadded<AtomicU32>>,
    /// Relaxed: it is written before a meeting and read after it.
    is_done: AtomicBool,
    stop: Flag,
}

impl Track {
    pub(super) fn new(shape: &'static Shape, stop: &Flag) -> Self {
        Self {
            shape,
            locations: std::iter::repeat_with(Default::default).take(BATCH).collect(),
            arrived: shape.threads.iter().map(|_| CachePadded::default()).collect(),
            is_done: AtomicBool::new(false),
            stop: stop.clone(),
        }
    }

    /// Returns false if the case was given up.
    fn meet(&self, thread: usize) -> bool {
        let meeting = self.arrived[thread].load(Relaxed) + 1;
        member::reach(meeting as usize);
        // Pairs with the other threads' Acquire below.
        self.arrived[thread].store(meeting, Release);
        member::spin_until(|| self.arrived.iter().all(|other| other.load(Acquire) >= meeting))
    }

    /// Runs one thread, and returns its part of each trial's outcome.
    pub(super) fn run(&self, thread: usize, mut random: Rng) -> Vec<Outcome> {
        let shape = self.shape;
        let mut seen = Vec::new();
        let ops = shape.threads[thread];
        let shift = 4 * shape.reads_before(thread);
        for batch in 0..MOST_BATCHES {
            let first = seen.len();
            for at in &self.locations {
                // A line that is shared is quick to read and slow to write, which invites reordering.
                for location in at.iter().filter(|_| random.bool()) {
                    std::hint::black_box(location.load(Relaxed));
                }
                let stagger = random.u32(1..200);
                let strength = STRENGTHS[strength_of(first)].0;
                if !self.meet(thread) {
                    return seen;
                }
                hint::idle(stagger);
                let outcome = match strength {
                    Strength::Relaxed => play(ops, at, [Relaxed; 3]),
                    Strength::AcqRel => play(ops, at, [Acquire, Release, AcqRel]),
                    Strength::SeqCst => play(ops, at, [SeqCst; 3]),
                };
                seen.push(outcome << shift);
            }
            if self.meet(thread) && batch % shape.threads.len() == thread {
                self.clear(&mut seen[first..]);
            }
            if !self.meet(thread) || self.is_done.load(Relaxed) {
                break;
            }
        }
        seen
    }

    /// Adds the final values to a batch's outcomes. Relaxed: the meetings on both sides order this.
    fn clear(&self, outcomes: &mut [Outcome]) {
        let reads = self.shape.reads_before(self.shape.threads.len());
        for (outcome, at) in outcomes.iter_mut().zip(&self.locations) {
            for (position, &place) in (reads..).zip(self.shape.finals) {
                *outcome |= placed(at[place].load(Relaxed), position);
            }
            for location in at {
                location.store(0, Relaxed);
            }
        }
        self.is_done.store(self.stop.is_raised(), Relaxed);
    }
}
