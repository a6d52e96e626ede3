//! What the zip drills share: a random zip, and its postcondition.

use std::time::Duration;

use crossbeam_channel::Receiver;

use crate::stress::harness::{Case, Checked, check};
use crate::zip::{Board, Layout, Ordering, Program, Zip};

/// A zip repeats itself, so many short ones show more than a few long ones.
pub(super) const SLICE: Duration = Duration::from_millis(4);

/// Any program, with up to 2 to the power `most_scale` hand-offs.
pub(super) fn zip(case: &mut Case<'_>, most_scale: u32) -> Zip {
    let most_threads = (2 * case.venue.cpus.len()).clamp(5, 64);
    let random = &mut case.random;
    let program = Program::ALL[random.usize(..Program::ALL.len())];
    let is_wide = program == Program::Textbook && random.bool();
    let block = 2 * random.usize(1..=300);
    let scale = random.u32(..=most_scale);
    let mut cells = random.usize(..=1 << scale);
    if program == Program::Block {
        cells = cells * (block / 8 + 1) + random.usize(..3);
    }
    Zip::new(program, cells)
        .threads(if is_wide { random.usize(3..=most_threads) } else { 2 })
        .ordering(Ordering::ALL[random.usize(..Ordering::ALL.len())])
        .layout(Layout::ALL[random.usize(..Layout::ALL.len())])
        .block_cells(block)
}

pub(super) fn describe(zip: &Zip, case: &Case<'_>) -> String {
    format!(
        "{} over {} cells on {} threads, with {}",
        zip.program, zip.cells, zip.threads, case.strategy.name
    )
}

/// It takes nothing from the programs' own check, which could be what is wrong.
pub(super) fn postcondition(cells: impl Iterator<Item = u8>, threads: usize) -> Checked {
    for (k, found) in cells.enumerate() {
        let owner = k % threads;
        check!(
            usize::from(found) == owner,
            "every cell ends with its owner's value",
            "cell {k} holds {found}, not {owner}"
        );
    }
    Ok(())
}

/// A zip that was stopped is checked as far as every thread got.
pub(super) fn check_cells(case: &mut Case<'_>, board: &Board, threads: &[Receiver<usize>]) {
    let done = threads.iter().map(|cells| cells.try_recv().unwrap_or(0)).min().unwrap_or(0);
    case.crew.note(postcondition(board.vector.iter().take(done), board.zip.threads));
    case.operations = done as u64;
}
