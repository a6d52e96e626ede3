//! Hand-offs per block, not per cell.
//!
//! The threads lead alternate blocks. A block takes three passes: its leader writes the cells that
//! it does not own, the other thread writes all cells, and the leader writes the cells that it owns.
//! The passes form a pipeline. In round `r` a thread makes the first pass over its block `r`, the
//! second over the peer's block `r - 1`, and the third over its block `r - 2`, and its counter is
//! the number of rounds that it has finished.

use std::ops::Range;
use std::sync::atomic::Ordering::{Acquire, Release};

use super::lanes::{Lanes, Pass};
use super::{Board, Hooks, Seat, Step, value_of};
use crate::wait::WaitStrategy;

/// The cells of block `index`. The last rounds reach past the end, and on 32 bits past `usize`: a
/// product that wrapped would give a block that the peer is writing.
#[inline(always)]
fn span(index: usize, size: usize, len: usize) -> Range<usize> {
    let edge = |index: usize| index.saturating_mul(size).min(len);
    edge(index)..edge(index + 1)
}

#[inline(never)]
pub(super) fn run<W: WaitStrategy, H: Hooks>(board: &Board, mut seat: Seat<'_, W, H>) -> usize {
    let x = board.cells();
    let me = seat.thread;
    let peer = 1 - seat.thread;
    let lanes = Lanes::detect();
    let size = board.zip.cells_per_hand_off();
    let block = |leader: usize, round: Option<usize>| {
        round.map_or(&x[..0], |round| &x[span(2 * round + leader, size, x.len())])
    };

    for round in 0..x.len().div_ceil(size).div_ceil(2) + 2 {
        let finished_cells = span(2 * round.saturating_sub(2), size, x.len()).start;
        // Pairs with the peer's Release below.
        if !seat.until(|| round <= board.counter(peer).load(Acquire)) {
            return finished_cells;
        }
        seat.at(Step::Writing, finished_cells);
        let passes = [
            (block(me, Some(round)), Pass::CellsOf(peer)),
            (block(peer, round.checked_sub(1)), Pass::All),
            (block(me, round.checked_sub(2)), Pass::CellsOf(me)),
        ];
        // SAFETY: this thread has the three blocks to itself. The peer touches this thread's block r
        // only in its round r + 1, and its own block r only in its rounds r and r + 2. The guard,
        // which `until` never lets a thread skip, keeps rounds of different numbers from overlapping
        // and orders them. Nothing else reads the vector of a `block` zip until both threads return.
        unsafe { lanes.write(passes, value_of(me)) };
        seat.at(Step::Written, finished_cells);
        // Pairs with the peer's Acquire above.
        board.counter(me).store(round + 1, Release);
        seat.at(Step::Published, finished_cells);
        seat.wake_peer();
    }
    x.len()
}

#[cfg(test)]
mod tests {
    #[test]
    fn blocks_past_the_end_are_empty_where_their_start_would_wrap() {
        let size = 1 << (usize::BITS - 2);
        let len = isize::MAX as usize;
        let spans: Vec<_> = (0..8).map(|index| super::span(index, size, len)).collect();
        assert_eq!(spans[..2], [0..size, size..len]);
        assert!(spans[2..].iter().all(|span| *span == (len..len)));
    }
}
