//! Every program meets its postcondition with every strategy, and stops when told to.

use std::sync::Arc;
use std::sync::atomic::Ordering as Memory;

use super::{explore, strategies};
use crate::sync::thread;
use crate::wait::{Cancel, Futex, Pause, WaitStrategy};
use crate::zip::textbook::Orderings;
use crate::zip::{Board, Gates, NoHooks, Ordering, Program, Seat, Zip, play, play_textbook};

type Play<W> = fn(&Board, Seat<'_, W, NoHooks>) -> usize;

fn set_up<W: WaitStrategy>(zip: &Zip, make: impl Fn() -> W, stop: &Cancel) -> Arc<(Board, Gates<W>)> {
    let board = Board::new(zip, 0).unwrap();
    board.fill();
    Arc::new((board, Gates::new((0..zip.threads).map(|_| make()), stop)))
}

fn zip_and_verify<W: WaitStrategy>(zip: &Zip, make: impl Fn() -> W, play: Play<W>) {
    let shared = set_up(zip, make, &Cancel::new());
    let spawn = |thread| {
        let shared = shared.clone();
        thread::spawn(move || play(&shared.0, shared.1.seat(thread, NoHooks)))
    };
    for thread in (0..zip.threads).map(spawn).collect::<Vec<_>>() {
        assert_eq!(thread.join().unwrap(), zip.cells);
    }
    shared.0.vector.verify_prefix(zip.cells).unwrap();
}

fn with_every_strategy(zip: &Zip, preemptions: usize) {
    for (_, make) in strategies() {
        let zip = zip.clone();
        explore(preemptions, move || zip_and_verify(&zip, make, play));
    }
}

#[test]
fn textbook() {
    for ordering in [Ordering::SeqCst, Ordering::AcqRel] {
        with_every_strategy(&Zip::new(Program::Textbook, 3).ordering(ordering), 2);
    }
}

#[test]
fn tuned_inband_and_inline() {
    for program in [Program::Tuned, Program::Inband, Program::Inline] {
        for cells in 0..=4 {
            with_every_strategy(&Zip::new(program, cells), 2);
        }
    }
}

#[test]
fn block() {
    with_every_strategy(&Zip::new(Program::Block, 3).block_cells(2), 1);
    explore(2, || zip_and_verify(&Zip::new(Program::Block, 7).block_cells(2), Pause::default, play));
}

#[test]
fn three_threads() {
    let zip = Zip::new(Program::Textbook, 2).threads(3).ordering(Ordering::AcqRel);
    explore(1, move || zip_and_verify(&zip, Futex::default, play));
}

#[test]
fn cancelling_frees_a_thread_whose_peer_never_comes() {
    for (_, make) in strategies() {
        explore(3, move || {
            let stop = Cancel::new();
            let shared = set_up(&Zip::new(Program::Tuned, 2), make, &stop);
            let waiter = thread::spawn(move || play(&shared.0, shared.1.seat(0, NoHooks)));
            stop.cancel();
            assert_eq!(waiter.join().unwrap(), 0);
        });
    }
}

struct Relaxed;

impl Orderings for Relaxed {
    const LOAD: Memory = Memory::Relaxed;
    const STORE: Memory = Memory::Relaxed;
}

#[test]
#[should_panic(expected = "WrongCell")]
fn relaxed_counters_break_the_postcondition() {
    explore(2, || {
        zip_and_verify(&Zip::new(Program::Textbook, 2), Pause::default, play_textbook::<Relaxed, _, _>)
    });
}
