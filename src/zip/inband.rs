//! The cell is its own guard: its owner waits until the other thread's value appears in it.
//! There are no counters, so a hand-off moves one cache line.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::{Board, Hooks, Seat, Step, value_of};
use crate::machine::hint::{prefetch_for_write, stop_speculation};
use crate::sync::AtomicU8;
use crate::wait::WaitStrategy;

#[inline(never)]
pub(super) fn run<W: WaitStrategy, H: Hooks>(board: &Board, mut seat: Seat<'_, W, H>) -> usize {
    let x = board.cells();
    let mine = value_of(seat.thread);
    let theirs = value_of(1 - seat.thread);
    let hand_over = |seat: &mut Seat<'_, W, H>, k: usize| {
        if let Some(cell) = x.get(k) {
            seat.at(Step::Writing, k);
            // Pairs with the owner's Acquire in its guard.
            cell.store(mine, Release);
            seat.at(Step::Published, k);
            seat.wake_peer();
        }
    };
    let guard = |cell: &AtomicU8| {
        prefetch_for_write(cell);
        // Pairs with the other thread's Release in `hand_over`.
        let written = cell.load(Acquire) == theirs;
        if !written {
            stop_speculation();
        }
        written
    };

    if seat.thread == 1 {
        hand_over(&mut seat, 0);
    }
    let mut k = seat.thread;
    while let Some(cell) = x.get(k) {
        if !seat.until(|| guard(cell)) {
            return k;
        }
        seat.at(Step::Writing, k);
        // Relaxed: a store follows, in the cell's own order, the value that its thread has just read.
        cell.store(mine, Relaxed);
        seat.at(Step::Written, k);
        hand_over(&mut seat, k + 1);
        k += 2;
    }
    x.len()
}
