//! The textbook program for K threads.
//!
//! ```text
//! t: while c[t] != N { k = c[t]; await(k mod K != t || for all u != t: k < c[u]); x[k] = t; c[t] += 1 }
//! ```

use std::sync::atomic::Ordering::Relaxed;

use super::textbook::Orderings;
use super::{Board, Hooks, Seat, Step, value_of};
use crate::wait::WaitStrategy;

pub(super) fn run<O: Orderings, W: WaitStrategy, H: Hooks>(board: &Board, mut seat: Seat<'_, W, H>) -> usize {
    let t = seat.thread;
    let threads = board.zip.threads;
    for ((k, cell), owner) in board.cells().iter().enumerate().zip((0..threads).cycle()) {
        // Counters only rise, so a poll starts at the first thread that was still behind.
        let mut u = 0;
        let all_have_passed = || {
            // Pairs with thread u's store of its counter, below.
            while u < threads && (u == t || k < board.counter(u).load(O::LOAD)) {
                u += 1;
            }
            u == threads
        };
        if owner == t && !seat.until(all_have_passed) {
            return k;
        }
        seat.at(Step::Writing, k);
        // Relaxed: the counters order the owner's write after every other.
        cell.store(value_of(t), Relaxed);
        seat.at(Step::Written, k);
        board.counter(t).store(k + 1, O::STORE);
        seat.at(Step::Published, k);
        // Only the cell's owner can be waiting for this step.
        if owner != t {
            seat.wake(owner);
        }
    }
    board.cells().len()
}
