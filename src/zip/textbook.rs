//! Feijen and van Gasteren's program, line for line.
//!
//! ```text
//! A: while i != N { await(odd(i)  || i < j); x[i] = 0; i += 1 }
//! B: while j != N { await(even(j) || j < i); x[j] = 1; j += 1 }
//! ```
//!
//! A thread's store of its counter pairs with the other's load of it, and so orders the two writes
//! of a cell. That lets the cells be Relaxed.

use std::sync::atomic::Ordering::{self, Relaxed};

use super::{Hooks, Seat, Step};
use crate::sync::{AtomicU8, AtomicUsize};
use crate::wait::WaitStrategy;

/// The orderings of the counters, fixed at compile time.
pub(crate) trait Orderings {
    const LOAD: Ordering;
    const STORE: Ordering;
}

pub(crate) struct SeqCst;

impl Orderings for SeqCst {
    const LOAD: Ordering = Ordering::SeqCst;
    const STORE: Ordering = Ordering::SeqCst;
}

pub(crate) struct AcqRel;

impl Orderings for AcqRel {
    const LOAD: Ordering = Ordering::Acquire;
    const STORE: Ordering = Ordering::Release;
}

fn odd(number: usize) -> bool {
    number % 2 == 1
}

fn even(number: usize) -> bool {
    !odd(number)
}

pub(super) fn thread_a<O: Orderings, W: WaitStrategy, H: Hooks>(
    x: &[AtomicU8],
    shared_i: &AtomicUsize,
    j: &AtomicUsize,
    mut seat: Seat<'_, W, H>,
) -> usize {
    let mut i = 0;
    while i != x.len() && (odd(i) || seat.until(|| i < j.load(O::LOAD))) {
        seat.at(Step::Writing, i);
        x[i].store(0, Relaxed);
        seat.at(Step::Written, i);
        i += 1;
        shared_i.store(i, O::STORE);
        seat.at(Step::Published, i - 1);
        seat.wake_peer();
    }
    i
}

pub(super) fn thread_b<O: Orderings, W: WaitStrategy, H: Hooks>(
    x: &[AtomicU8],
    i: &AtomicUsize,
    shared_j: &AtomicUsize,
    mut seat: Seat<'_, W, H>,
) -> usize {
    let mut j = 0;
    while j != x.len() && (even(j) || seat.until(|| j < i.load(O::LOAD))) {
        seat.at(Step::Writing, j);
        x[j].store(1, Relaxed);
        seat.at(Step::Written, j);
        j += 1;
        shared_j.store(j, O::STORE);
        seat.at(Step::Published, j - 1);
        seat.wake_peer();
    }
    j
}
