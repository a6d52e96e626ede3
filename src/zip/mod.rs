//! Concurrent zipping: threads that each write every cell of one vector, in order, so that each
//! cell ends with its owner's value.
//!
//! Thread `t` of `K` writes `t` and owns the cells `k` with `k mod K == t`. It passes freely over
//! the cells of others, and waits at its own until every other thread has been there. The turn thus
//! passes once a cell, and the time per cell is the cost of one hand-off between cores.
//!
//! ```
//! use zipstep::wait::Futex;
//! use zipstep::zip::{Program, Zip};
//!
//! let vector = Zip::new(Program::Textbook, 7).threads(3).run::<Futex>()?;
//! assert_eq!(vector.to_vec(), [0, 1, 2, 0, 1, 2, 0]);
//! # Ok::<(), zipstep::Error>(())
//! ```

mod block;
mod board;
mod inband;
mod inline;
mod kway;
mod lanes;
mod run;
mod seat;
pub(crate) mod textbook;
mod tuned;
mod vector;

pub use vector::Vector;

pub(crate) use board::Board;
pub(crate) use seat::{Gates, Hooks, NoHooks, Seat, Step};
pub(crate) use vector::{UNWRITTEN, value_of};

use crate::error::require;
use crate::machine::{CpuList, limits};
use crate::named::named_enum;
use crate::wait::WaitStrategy;
use crate::{Error, Result};

named_enum! {
    /// A zipping program. In each, every thread writes every cell once, and the owner writes last.
    #[derive(Default)]
    pub enum Program as "program" {
        /// The published text, line for line, and its form for more than two threads.
        Textbook = "textbook",
        /// The same guards and one hand-off a cell, as fast as can be.
        #[default]
        Tuned = "tuned",
        /// The cell is its own guard: its owner waits until the other thread's value appears in it.
        Inband = "inband",
        /// One hand-off for each block of cells. It measures bandwidth, not latency.
        Block = "block",
        /// The same guards, with `i` and `j` inside each cache line of cells, so that one transfer
        /// carries both the turn and the data.
        Inline = "inline",
    }
}

named_enum! {
    /// The memory ordering of the counters in [`Program::Textbook`].
    #[derive(Default)]
    pub enum Ordering as "ordering" {
        /// Sequentially consistent loads and stores.
        #[default]
        SeqCst = "seqcst",
        /// Acquire loads and release stores.
        AcqRel = "acqrel",
    }
}

named_enum! {
    /// Where the counters of [`Program::Textbook`] lie.
    #[derive(Default)]
    pub enum Layout as "layout" {
        /// Each on its own cache line.
        #[default]
        Padded = "padded",
        /// Side by side on one line.
        SharedLine = "shared-line",
    }
}

/// The most threads that one zip takes.
pub const MAX_THREADS: usize = 4096;

/// Three such blocks fit the second-level cache of most cores.
const DEFAULT_BLOCK_CELLS: usize = 128 << 10;

/// A zip to run: the program, its size and its threads.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Zip {
    pub(crate) program: Program,
    pub(crate) cells: usize,
    pub(crate) threads: usize,
    pub(crate) ordering: Ordering,
    pub(crate) layout: Layout,
    pub(crate) block_cells: Option<usize>,
    cpus: CpuList,
}

impl Zip {
    /// Two unpinned threads over a vector of `cells` bytes.
    pub fn new(program: Program, cells: usize) -> Self {
        Self {
            program,
            cells,
            threads: 2,
            ordering: Ordering::default(),
            layout: Layout::default(),
            block_cells: None,
            cpus: CpuList::default(),
        }
    }

    /// Sets the number of threads. Only [`Program::Textbook`] takes more than two.
    #[must_use]
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// Sets the ordering of [`Program::Textbook`]; the other programs have their own.
    #[must_use]
    pub fn ordering(self, ordering: Ordering) -> Self {
        Self { ordering, ..self }
    }

    /// Sets the layout of [`Program::Textbook`]; the other programs have their own.
    #[must_use]
    pub fn layout(self, layout: Layout) -> Self {
        Self { layout, ..self }
    }

    /// Sets the cells in a block of [`Program::Block`], an even number.
    #[must_use]
    pub fn block_cells(self, cells: usize) -> Self {
        Self { block_cells: Some(cells), ..self }
    }

    /// Pins thread `t` to the `t`-th of `cpus`, starting over when they run out.
    #[must_use]
    pub fn pinned(self, cpus: impl IntoIterator<Item = usize>) -> Self {
        Self { cpus: cpus.into_iter().collect(), ..self }
    }

    pub(crate) fn with_cells(&self, cells: usize) -> Self {
        Self { cells, ..self.clone() }
    }

    pub(crate) fn cells_per_hand_off(&self) -> usize {
        if self.program == Program::Block { self.block_cells.unwrap_or(DEFAULT_BLOCK_CELLS) } else { 1 }
    }

    pub(crate) fn validate(&self) -> Result<()> {
        let Self { program, threads, cells, .. } = *self;
        if let Some(block) = self.block_cells {
            require!(
                (2..=1 << 30).contains(&block) && block.is_multiple_of(2),
                "a block takes an even number of cells up to 2^30, not {block}"
            );
        }
        require!(
            (2..=MAX_THREADS).contains(&threads),
            "a zip takes 2 to {MAX_THREADS} threads, not {threads}"
        );
        require!(
            threads == 2 || program == Program::Textbook,
            "{program} is a program for two threads; only textbook takes {threads}"
        );
        if cells <= 1 << 24 {
            return Ok(());
        }
        // Mapping more than there is can succeed, and the process is then killed while it fills the pages.
        match limits::available_memory() {
            Some(bytes) if cells as u64 > bytes / 10 * 9 => Err(Error::Input(format!(
                "{cells} cells take a byte each, but only {} MiB of memory is available; choose at most {} cells",
                bytes >> 20,
                bytes / 10 * 9
            ))),
            Some(_) => Ok(()),
            None => Vector::of(self).map(drop),
        }
    }
}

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
    let (x, i, j) = (board.cells(), board.counter(0), board.counter(1));
    match (board.zip.threads, seat.thread) {
        (2, 0) => textbook::thread_a::<O, W, H>(x, i, j, seat),
        (2, _) => textbook::thread_b::<O, W, H>(x, i, j, seat),
        _ => kway::run::<O, W, H>(board, seat),
    }
}
