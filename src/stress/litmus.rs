//! Litmus tests: two threads, two locations, and a count of what their loads see.
//!
//! An interesting outcome shows that the harness provokes real reordering. A forbidden one is a bug
//! in the processor, the hypervisor or the compiler.

use std::sync::Arc;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{self, Acquire, Relaxed, Release};

use crossbeam_utils::CachePadded;
use fastrand::Rng;

use super::case::{Case, Finding};
use super::watchdog::Stalls;
use super::{Grade, LitmusRow, member};
use crate::Result;
use crate::machine::hint;
use crate::sync::lock;
use crate::wait::Cancel;
use crate::zip::textbook::{AcqRel, Orderings, SeqCst};

const TRIALS_A_CASE: u32 = 60_000;
/// Trials take turns on this many pairs of cache lines.
const LINES: usize = 64;

struct AllRelaxed;

impl Orderings for AllRelaxed {
    const LOAD: Ordering = Relaxed;
    const STORE: Ordering = Relaxed;
}

/// One thread's half of a trial. It stores `new`, and returns the bits of the outcome that it has seen.
type Half = fn(x: &AtomicU32, y: &AtomicU32, new: u32) -> u8;

struct Test {
    name: &'static str,
    /// The outcome that only reordering gives.
    reordered: u8,
    /// The weakest of [`ORDERINGS`] that forbids it.
    forbidden_from: usize,
    /// For each ordering. The orderings pair as the test's name says, and are what is under test.
    halves: [[Half; 2]; 3],
}

const ORDERINGS: [&str; 3] = ["relaxed", "acqrel", "seqcst"];

fn store_buffering<O: Orderings>() -> [Half; 2] {
    [
        |x, y, new| {
            x.store(new, O::STORE);
            u8::from(y.load(O::LOAD) == new) << 1
        },
        |x, y, new| {
            y.store(new, O::STORE);
            u8::from(x.load(O::LOAD) == new)
        },
    ]
}

/// `x` is the data and `y` the flag.
fn message_passing<O: Orderings>() -> [Half; 2] {
    [
        |x, y, new| {
            x.store(new, Relaxed);
            y.store(new, O::STORE);
            0
        },
        |x, y, new| {
            let flag = y.load(O::LOAD);
            u8::from(flag == new) << 1 | u8::from(x.load(Relaxed) == new)
        },
    ]
}

fn load_buffering<O: Orderings>() -> [Half; 2] {
    [
        |x, y, new| {
            let seen = x.load(O::LOAD);
            y.store(new, O::STORE);
            u8::from(seen == new) << 1
        },
        |x, y, new| {
            let seen = y.load(O::LOAD);
            x.store(new, O::STORE);
            u8::from(seen == new)
        },
    ]
}

fn tests() -> [Test; 3] {
    macro_rules! test {
        ($name:literal, $halves:ident, $reordered:literal, $forbidden_from:literal) => {{
            let halves = [$halves::<AllRelaxed>(), $halves::<AcqRel>(), $halves::<SeqCst>()];
            Test { name: $name, reordered: $reordered, forbidden_from: $forbidden_from, halves }
        }};
    }
    [
        test!("store-buffering", store_buffering, 0b00, 2),
        test!("message-passing", message_passing, 0b10, 1),
        test!("load-buffering", load_buffering, 0b11, 1),
    ]
}

/// The test and the ordering of a trial. Each combination runs for a stretch, to keep branches predictable.
fn variant(trial: u32) -> (usize, usize) {
    let turn = trial as usize / 32 % 9;
    (turn / 3, turn % 3)
}

/// Trials by test, ordering and outcome.
#[derive(Default)]
pub(super) struct Counts([[[u64; 4]; 3]; 3]);

impl Counts {
    pub(super) fn rows(&self) -> Vec<LitmusRow> {
        let mut rows = Vec::new();
        for (test, counts) in tests().iter().zip(&self.0) {
            for (ordering, counts) in counts.iter().enumerate() {
                let grade = |outcome| match outcome == test.reordered {
                    false => Grade::Allowed,
                    true if ordering < test.forbidden_from => Grade::Interesting,
                    true => Grade::Forbidden,
                };
                rows.extend((0..4).zip(*counts).map(|(outcome, count)| LitmusRow {
                    test: test.name.to_owned(),
                    ordering: ORDERINGS[ordering].to_owned(),
                    outcome: [outcome >> 1, outcome & 1],
                    grade: grade(outcome),
                    count,
                }));
            }
        }
        rows
    }

    fn check(&self) -> Result<(), Finding> {
        match self.rows().into_iter().find(|row| row.grade == Grade::Forbidden && row.count > 0) {
            Some(LitmusRow { test, ordering, outcome, count, .. }) => Err(Finding::new(
                format!("{test} under {ordering} never reads {outcome:?}"),
                format!("{count} trial(s) did"),
            )),
            None => Ok(()),
        }
    }
}

struct Track {
    locations: Vec<[CachePadded<AtomicU32>; 2]>,
    /// The trial at which each thread has arrived.
    arrived: [CachePadded<AtomicU32>; 2],
    stop: Cancel,
}

impl Track {
    /// Runs one thread's halves, and returns what it saw in each trial.
    fn run(&self, side: usize, mut random: Rng) -> Vec<u8> {
        let (tests, mut seen) = (tests(), Vec::with_capacity(TRIALS_A_CASE as usize));
        for (trial, [x, y]) in (1..=TRIALS_A_CASE).zip(self.locations.iter().cycle()) {
            let ((test, ordering), stagger) = (variant(trial), random.u32(1..200));
            member::reach(trial as usize);
            // Pairs with the other thread's Acquire below, and keeps trials from overlapping.
            self.arrived[side].store(trial, Release);
            let mut polls = 0;
            while self.arrived[1 - side].load(Acquire) < trial {
                if self.stop.is_cancelled() {
                    return seen;
                }
                polls += 1;
                if polls > 200 { std::thread::yield_now() } else { std::hint::spin_loop() }
            }
            hint::idle(stagger);
            seen.push(tests[test].halves[ordering][side](x, y, trial));
        }
        seen
    }
}

pub(super) fn run(case: &mut Case<'_>) -> Result<()> {
    case.description = "litmus tests on two threads".to_owned();
    case.occupy(2, false);
    let locations = std::iter::repeat_with(Default::default).take(LINES).collect();
    let track = Arc::new(Track { locations, arrived: Default::default(), stop: case.crew.stop.clone() });
    let mut start = |side: usize| {
        let track = track.clone();
        case.spawn(format!("thread {side}"), move |random| Ok(track.run(side, random)))
    };
    let sides = [start(0)?, start(1)?];
    if case.supervise(Stalls::Hidden) {
        let ([first, second], mut counts) =
            (sides.map(|seen| seen.try_recv().unwrap_or_default()), lock(&case.run.litmus));
        for (trial, (first, second)) in (1..).zip(first.iter().zip(&second)) {
            let (test, ordering) = variant(trial);
            counts.0[test][ordering][usize::from(first | second)] += 1;
            case.operations += 1;
        }
        case.crew.note(counts.check());
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn running_the_halves_in_turn_never_gives_the_reordered_outcome() {
        for test in tests() {
            for (halves, first) in test.halves.into_iter().flat_map(|halves| [(halves, 0), (halves, 1)]) {
                let (x, y) = (AtomicU32::new(0), AtomicU32::new(0));
                assert_ne!(
                    halves[first](&x, &y, 1) | halves[1 - first](&x, &y, 1),
                    test.reordered,
                    "{}",
                    test.name
                );
            }
        }
    }

    #[test]
    fn store_buffering_passes_under_acquire_release_and_fails_under_seqcst() {
        let mut counts = Counts::default();
        counts.0[0][1][0b00] = 5;
        assert!(counts.check().is_ok());
        counts.0[0][2][0b00] = 1;
        assert_eq!(counts.check().err().unwrap().expected, "store-buffering under seqcst never reads [0, 0]");
    }
}
