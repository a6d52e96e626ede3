//! Chooses the code that one thread of a zip runs.

use super::{Board, Hooks, Ordering, Program, Seat, block, inband, inline, kway, textbook, tuned};
use crate::wait::WaitStrategy;

/// Runs the seat's thread of the board's program. Returns how many cells it is done with: all,
/// unless it was stopped.
pub(crate) fn play<W: WaitStrategy, H: Hooks>(board: &Board, seat: Seat<'_, W, H>) -> usize {
    match (board.zip.program, board.zip.ordering) {
        (Program::Textbook, Ordering::SeqCst) => play_textbook::<textbook::SeqCst, W, H>(board, seat),
        (Program::Textbook, Ordering::AcqRel) => play_textbook::<textbook::AcqRel, W, H>(board, seat),
        (Program::Tuned, _) => tuned::run(board, seat),
        (Program::Inband, _) => inband::run(board, seat),
        (Program::Inline, _) => inline::run(board, seat),
        (Program::Block, _) => block::run(board, seat),
    }
}

pub(crate) fn play_textbook<O: textbook::Orderings, W: WaitStrategy, H: Hooks>(
    board: &Board,
    seat: Seat<'_, W, H>,
) -> usize {
    let x = board.cells();
    let i = board.counter(0);
    let j = board.counter(1);
    match (board.zip.threads, seat.thread) {
        (2, 0) => textbook::thread_a::<O, W, H>(x, i, j, seat),
        (2, _) => textbook::thread_b::<O, W, H>(x, i, j, seat),
        _ => kway::run::<O, W, H>(board, seat),
    }
}
