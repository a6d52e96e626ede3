//! The memory that a zip's threads share: the vector and a counter for each thread.

use std::sync::atomic::Ordering::Relaxed;

use super::{Layout, Program, UNWRITTEN, Vector, Zip};
use crate::Result;
use crate::machine::pages::{Pages, WORDS_PER_LINE};
use crate::sync::{AtomicU8, AtomicUsize};

/// The cache lines in a page, any of which may hold the first counter.
const LINES: usize = 64;

pub(crate) struct Board {
    pub(crate) zip: Zip,
    pub(crate) vector: Vector,
    counters: Pages<AtomicUsize>,
    first: usize,
    stride: usize,
}

impl Board {
    /// Maps untouched pages. A line's latency depends on its address, so `line` moves the counters.
    pub(crate) fn new(zip: &Zip, line: usize) -> Result<Self> {
        let stride = match (zip.program, zip.layout) {
            // Two lines apart, because processors fetch lines in pairs.
            (Program::Textbook, Layout::Padded) | (Program::Block, _) => 2 * WORDS_PER_LINE,
            _ => 1,
        };
        let first = line % LINES * WORDS_PER_LINE;
        Ok(Self {
            zip: zip.clone(),
            vector: Vector::new(zip.cells, zip.threads)?,
            counters: Pages::new(first + stride * zip.threads)?,
            first,
            stride,
        })
    }

    /// Writes the starting values, and so places the pages near the calling thread.
    /// It must return before any thread plays.
    pub(crate) fn fill(&self) {
        // Relaxed: starting the threads, or their barrier, publishes these stores.
        self.cells().iter().for_each(|cell| cell.store(UNWRITTEN, Relaxed));
        (0..self.zip.threads).for_each(|thread| self.counter(thread).store(0, Relaxed));
    }

    pub(crate) fn cells(&self) -> &[AtomicU8] {
        &self.vector.cells
    }

    pub(crate) fn counter(&self, thread: usize) -> &AtomicUsize {
        &self.counters[self.first + thread * self.stride]
    }
}
