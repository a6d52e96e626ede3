//! Zips as they ship, with no hook, wrapper or delay.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::draw::{self, check_cells};
use crate::Result;
use crate::stress::harness::{Case, Sight, member};
use crate::wait::{Adaptive, WaitStrategy};
use crate::zip::{self, Board, Gates, NoHooks, Program, UNWRITTEN};

pub(crate) fn run(case: &mut Case<'_>) -> Result<()> {
    let waits = case.waits();
    if case.strategy.makes::<Adaptive>() {
        run_with(case, Adaptive::default)
    } else {
        run_with(case, || waits.bare())
    }
}

/// A number that rises as the zip goes on. Relaxed: it lends the program no ordering.
fn progress(board: &Board) -> u64 {
    if !matches!(board.zip.program, Program::Inband | Program::Inline) {
        return (0..board.zip.threads).map(|thread| board.counter(thread).load(Relaxed) as u64).sum();
    }
    let mut written = 0;
    let mut unwritten = board.zip.cells;
    while written < unwritten {
        let middle = written.midpoint(unwritten);
        if board.vector.cell(middle).load(Relaxed) == UNWRITTEN {
            unwritten = middle;
        } else {
            written = middle + 1;
        }
    }
    written as u64
}

fn run_with<W: WaitStrategy>(case: &mut Case<'_>, wait: impl FnMut() -> W) -> Result<()> {
    let zip = draw::zip(case, 16);
    case.description = format!("bare {}", draw::describe(&zip, case));
    case.occupy(zip.threads, true);
    case.slice = draw::SLICE;
    let board = Arc::new(Board::new(&zip, case.random.usize(..64))?);
    board.fill();
    let gates = Arc::new(Gates::new(
        std::iter::repeat_with(wait).take(zip.threads),
        case.crew.switch.get_or_init(Default::default),
    ));
    let watched = board.clone();
    case.crew.gauge.get_or_init(|| Box::new(move || progress(&watched)));

    let mut threads = Vec::new();
    for thread in 0..zip.threads {
        let board = board.clone();
        let gates = gates.clone();
        threads.push(case.spawn(format!("thread {thread}"), move |_| {
            member::set_waiting(true);
            Ok(zip::play(&board, gates.seat(thread, NoHooks)))
        })?);
    }
    if case.supervise(Sight::Visible) {
        check_cells(case, &board, &threads);
    }
    Ok(())
}
