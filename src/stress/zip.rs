//! Zips of every program, with the invariants checked at each step and the postcondition at the end.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::case::{Case, Crew, Finding, check};
use super::watchdog::Stalls;
use super::{Fault, fault, member};
use crate::Result;
use crate::zip::{self, Board, Gates, Hooks, Layout, Ordering, Program, Step, UNWRITTEN, Zip, value_of};

fn draw(case: &mut Case<'_>, is_planted: bool) -> Zip {
    let most_threads = (2 * case.run.cpus.len()).clamp(5, 64);
    let random = &mut case.random;
    let (program, scale) = (Program::ALL[random.usize(..Program::ALL.len())], random.u32(..=14));
    let program = if is_planted { Program::Textbook } else { program };
    let is_wide = program == Program::Textbook && random.bool() && !is_planted;
    let block = 2 * random.usize(1..=300);
    let cells = random.usize(..=1 << scale) * if program == Program::Block { block / 8 + 1 } else { 1 };
    Zip::new(program, cells + if program == Program::Block { random.usize(..3) } else { 0 })
        .threads(if is_wide { random.usize(3..=most_threads) } else { 2 })
        .ordering(Ordering::ALL[random.usize(..Ordering::ALL.len())])
        .layout(Layout::ALL[random.usize(..Layout::ALL.len())])
        .block_cells(block)
}

pub(super) fn run(case: &mut Case<'_>) -> Result<()> {
    let planted = case.fault().filter(|fault| {
        matches!(fault, Fault::NoGuard | Fault::LooseGuard | Fault::EarlyPublish | Fault::NoParity)
    });
    let zip = draw(case, planted.is_some());
    case.description = format!(
        "{} over {} cells on {} threads, with {}",
        zip.program,
        zip.cells,
        zip.threads,
        case.wait_name()
    );
    case.occupy(zip.threads, true);
    let board = Arc::new(Board::new(&zip, case.random.usize(..64))?);
    board.fill();
    let gates = Arc::new(Gates::new(std::iter::repeat_with(case.waits()).take(zip.threads), &case.crew.stop));

    let mut threads = Vec::new();
    for thread in 0..zip.threads {
        let (board, gates, crew) = (board.clone(), gates.clone(), case.crew.clone());
        threads.push(case.spawn(format!("thread {thread}"), move |_| {
            let seat = gates.seat(thread, Inspector { board: &board, crew: &crew, thread });
            Ok(match planted {
                Some(fault) => fault::wrong_program(fault, &board, seat),
                None => zip::play(&board, seat),
            })
        })?);
    }
    if case.supervise(Stalls::Visible) {
        // A zip that was stopped is checked as far as every thread got.
        let done = threads.iter().map(|cells| cells.try_recv().unwrap_or(0)).min().unwrap_or(0);
        let expected = "every cell ends with its owner's value";
        case.crew.note(
            board.vector.verify_prefix(done).map_err(|error| Finding::new(expected, error.to_string())),
        );
        case.operations = done as u64;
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
            self.crew.note(self.invariants(cell));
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
        let (me, threads, x) = (self.thread, self.board.zip.threads, &self.board.vector);
        let (owner, found) = (k % threads, x.cell(k).load(Relaxed));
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
            let (counter, next_own) =
                (self.board.published(other, k), k + (other + threads - owner) % threads);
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
