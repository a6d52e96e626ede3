//! The textbook program for two threads with one thing wrong, and a CPU that corrupts writes.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use super::kind::Fault;
use crate::machine::os;
use crate::wait::WaitStrategy;
use crate::zip::{Board, Hooks, Program, Seat, Step, value_of};

/// Returns how many cells the seat's thread is done with. With any other fault it is the right program.
pub(in crate::stress) fn wrong_program<W: WaitStrategy, H: Hooks>(
    fault: Fault,
    board: &Board,
    mut seat: Seat<'_, W, H>,
) -> usize {
    let me = seat.thread;
    // SeqCst throughout: each store pairs with the other thread's load.
    let (mine, theirs) = (board.counter(me), board.counter(1 - me));
    for (k, cell) in board.cells().iter().enumerate() {
        let guard = || match fault {
            Fault::NoGuard => true,
            Fault::LooseGuard => k % 2 != me || k <= theirs.load(SeqCst),
            Fault::NoParity => k < theirs.load(SeqCst),
            _ => k % 2 != me || k < theirs.load(SeqCst),
        };
        if !seat.until(guard) {
            return k;
        }
        seat.at(Step::Writing, k);
        if fault == Fault::EarlyPublish {
            mine.store(k + 1, SeqCst);
            seat.wake_peer();
        }
        cell.store(value_of(me), Relaxed);
        seat.at(Step::Written, k);
        mine.store(k + 1, SeqCst);
        seat.at(Step::Published, k);
        seat.wake_peer();
    }
    board.cells().len()
}

/// Flips a bit in one of 32 cells that are written on `cpu`, and is otherwise `hooks`.
pub(in crate::stress) struct Flaky<'a, H> {
    pub(in crate::stress) cpu: Option<usize>,
    pub(in crate::stress) board: &'a Board,
    pub(in crate::stress) random: fastrand::Rng,
    pub(in crate::stress) hooks: H,
}

impl<H: Hooks> Hooks for Flaky<'_, H> {
    fn at(&mut self, step: Step, cell: usize) {
        let is_struck = self.cpu.is_some() && step == Step::Written && self.random.u8(..32) == 0;
        if is_struck && self.board.zip.program != Program::Block && os::current_cpu() == self.cpu {
            // Relaxed, as the write that it stands for.
            self.board.vector.cell(cell).fetch_xor(0x40, Relaxed);
        }
        self.hooks.at(step, cell);
    }
}
