//! The textbook's guards at the speed of one cache-line transfer a cell.
//!
//! - A turn is a thread's own cell and the free one after it, so the counter is published once a turn.
//! - `i` and `j` share a line, which is then the only line that signals.
//! - Each poll asks for the counters' line and the cell's line at once, both writable. The two
//!   transfers overlap, and the turn's stores then find their lines at hand.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::{Board, Hooks, Seat, Step, value_of};
use crate::machine::hint::prefetch_for_write;
use crate::sync::AtomicU8;
use crate::wait::WaitStrategy;

#[inline(never)]
pub(super) fn run<W: WaitStrategy, H: Hooks>(board: &Board, mut seat: Seat<'_, W, H>) -> usize {
    let x = board.cells();
    let value = value_of(seat.thread);
    let mine = board.counter(seat.thread);
    let theirs = board.counter(1 - seat.thread);
    let take_turn = |seat: &mut Seat<'_, W, H>, first: usize, cells: &[AtomicU8]| {
        for (offset, cell) in cells.iter().enumerate() {
            seat.at(Step::Writing, first + offset);
            // Relaxed: the counters order the two writes of a cell.
            cell.store(value, Relaxed);
            seat.at(Step::Written, first + offset);
        }
        // Pairs with the other thread's Acquire in its guard.
        mine.store(first + cells.len(), Release);
        seat.at(Step::Published, first + cells.len() - 1);
        seat.wake_peer();
    };
    let guard = move |k: usize, cell: &AtomicU8| {
        prefetch_for_write(theirs);
        prefetch_for_write(cell);
        // Pairs with the other thread's Release at the end of its turn.
        k < theirs.load(Acquire)
    };

    // B does not own cell 0, so its first turn has no guard.
    let (free, rest) = x.split_at(seat.thread.min(x.len()));
    if !free.is_empty() {
        take_turn(&mut seat, 0, free);
    }
    let (turns, last) = rest.as_chunks::<2>();
    let mut k = free.len();
    for turn in turns {
        if !seat.until(move || guard(k, &turn[0])) {
            return k;
        }
        take_turn(&mut seat, k, turn);
        k += 2;
    }
    if !last.is_empty() && seat.until(move || guard(k, &last[0])) {
        take_turn(&mut seat, k, last);
        k += 1;
    }
    k
}
