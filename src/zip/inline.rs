//! The textbook's guards, with `i` and `j` inside each cache line of cells and counting within it.
//!
//! A line holds an even number of cells, so each line is a whole zip of its own. One transfer then
//! carries both the turn and the data. As in `tuned`, a turn is a thread's own cell and the next.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::{Board, Hooks, Seat, Step, value_of};
use crate::machine::hint::prefetch_for_write;
use crate::sync::AtomicU8;
use crate::wait::WaitStrategy;

#[inline(never)]
pub(super) fn run<W: WaitStrategy, H: Hooks>(board: &Board, mut seat: Seat<'_, W, H>) -> usize {
    let mut lines = board.vector.lines().peekable();
    let mut start = 0;
    while let Some((cells, counters)) = lines.next() {
        // B is the first to write each line, so it fetches the next one while it works on this one.
        if let Some((_, next)) = lines.peek().filter(|_| seat.thread == 1) {
            prefetch_for_write(*next);
        }
        let done = zip_line(cells, counters, start, &mut seat);
        start += done;
        if done < cells.len() {
            break;
        }
    }
    start
}

/// Returns how many of the line's cells this thread is done with. `start` is the number of the first.
#[inline(always)]
fn zip_line<W: WaitStrategy, H: Hooks>(
    cells: &[AtomicU8],
    counters: &[AtomicU8; 2],
    start: usize,
    seat: &mut Seat<'_, W, H>,
) -> usize {
    let value = value_of(seat.thread);
    let mine = &counters[seat.thread];
    let theirs = &counters[1 - seat.thread];
    let take_turn = |seat: &mut Seat<'_, W, H>, first: usize, cells: &[AtomicU8]| {
        for (offset, cell) in cells.iter().enumerate() {
            seat.at(Step::Writing, start + first + offset);
            // Relaxed: the line's counters order the two writes of a cell.
            cell.store(value, Relaxed);
            seat.at(Step::Written, start + first + offset);
        }
        // Pairs with the other thread's Acquire in its guard. A line has 254 cells at most.
        mine.store((first + cells.len()) as u8, Release);
        seat.at(Step::Published, start + first + cells.len() - 1);
        seat.wake_peer();
    };
    let guard = |k: usize| {
        prefetch_for_write(theirs);
        // Pairs with the other thread's Release at the end of its turn.
        k < usize::from(theirs.load(Acquire))
    };

    // B does not own a line's first cell, so its first turn has no guard.
    let (free, rest) = cells.split_at(seat.thread);
    if !free.is_empty() {
        take_turn(seat, 0, free);
    }
    let (turns, last) = rest.as_chunks::<2>();
    let mut k = free.len();
    for turn in turns {
        if !seat.until(|| guard(k)) {
            return k;
        }
        take_turn(seat, k, turn);
        k += 2;
    }
    if !last.is_empty() && seat.until(|| guard(k)) {
        take_turn(seat, k, last);
        k += 1;
    }
    k
}
