//! Zips of every program, with the invariants checked at each step and the postcondition at the end.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::draw::{self, check_cells};
use crate::Result;
use crate::stress::fault::{self, Fault, Flaky, Planted};
use crate::stress::harness::{Case, Crew, Finding, Sight, check, member};
use crate::zip::{self, Board, Gates, Hooks, Program, Step, UNWRITTEN, Zip, value_of};

pub(crate) fn run(case: &mut Case<'_>, planted: Planted) -> Result<()> {
    let wrong = planted.fault.filter(|fault| {
        matches!(fault, Fault::NoGuard | Fault::LooseGuard | Fault::EarlyPublish | Fault::NoParity)
    });
    let mut zip = draw::zip(case, 14);
    if wrong.is_some() {
        zip = Zip::new(Program::Textbook, zip.cells).layout(zip.layout);
    }
    case.description = draw::describe(&zip, case);
    case.occupy(zip.threads, true);
    case.slice = draw::SLICE;
    let board = Arc::new(Board::new(&zip, case.random.usize(..64))?);
    board.fill();
    let waits = case.waits();
    let waits = (0..zip.threads).map(|_| waits.watched(&case.crew));
    let gates = Arc::new(Gates::new(waits, case.crew.switch.get_or_init(Default::default)));

    let mut threads = Vec::new();
    for thread in 0..zip.threads {
        let board = board.clone();
        let gates = gates.clone();
        let crew = case.crew.clone();
        threads.push(case.spawn(format!("thread {thread}"), move |random| {
            let hooks = Inspector { board: &board, crew: &crew, thread };
            let seat = gates
                .seat(thread, Flaky { cpu: planted.cpu_of(Fault::FlakyCpu), board: &board, random, hooks });
            Ok(match wrong {
                Some(fault) => fault::wrong_program(fault, &board, seat),
                None => zip::play(&board, seat),
            })
        })?);
    }
    if case.supervise(Sight::Visible) {
        check_cells(case, &board, &threads);
    }
    Ok(())
}

/// Runs between a program's steps, on the program's own threads.
struct Inspector<'a> {
    board: &'a Board,
    crew: &'a Crew,
    thread: usize,
}

impl Hooks for Inspector<'_> {
    fn at(&mut self, step: Step, cell: usize) {
        member::reach(cell);
        // A thread of `block` has its blocks to itself, and nobody else may read them.
        if step == Step::Writing && self.board.zip.program != Program::Block {
            self.crew.note_in_time(self.invariants(cell));
        }
        member::perturb();
    }
}

impl Inspector<'_> {
    /// What must hold when this thread is about to write cell `k`.
    ///
    /// No read here can raise a false alarm. Each bound is one that only this thread can move, by a
    /// step that it has yet to take; or one that its guard has already seen, and counters only rise.
    /// The reads are Relaxed, so they lend the program no ordering.
    fn invariants(&self, k: usize) -> Result<(), Finding> {
        let me = self.thread;
        let threads = self.board.zip.threads;
        let x = &self.board.vector;
        let owner = k % threads;
        let found = x.cell(k).load(Relaxed);
        if owner == me {
            check!(
                found != UNWRITTEN,
                "the owner writes a cell last",
                "thread {me} came to its cell {k} first"
            );
        } else {
            check!(
                found != value_of(owner),
                "the owner writes a cell last",
                "thread {me} came to cell {k} after its owner"
            );
        }
        if let Some(own) = k.checked_sub((k + threads - me - 1) % threads + 1) {
            let found = x.cell(own).load(Relaxed);
            check!(
                found == value_of(me),
                "a thread's cells below its counter hold its value",
                "thread {me} at {k} found {found} in cell {own}"
            );
        }
        for other in (0..threads).filter(|&other| other != me && self.board.zip.program != Program::Inband) {
            let counter = self.board.published(other, k);
            let next_own = k + (other + threads - owner) % threads;
            let is_in_step = counter <= next_own && (owner != me || counter > k);
            check!(
                is_in_step,
                "no thread passes a cell of its own before all others have",
                "thread {me} was at {k} and thread {other} at {counter}"
            );
        }
        Ok(())
    }
}
