//! A zip to run: its program, its size and its threads.

use crate::machine::CpuList;
use crate::named::named_enum;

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
    pub(super) cpus: CpuList,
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
}
