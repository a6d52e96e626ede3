//! The memory that a zip's threads share: the vector and a counter for each thread.

use std::sync::atomic::Ordering::Relaxed;

use super::{Layout, Program, UNWRITTEN, Vector, Zip};
use crate::Result;
use crate::machine::geometry::words_per_line;
use crate::machine::pages::Pages;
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
            (Program::Textbook, Layout::Padded) | (Program::Block, _) => 2 * words_per_line(),
            _ => 1,
        };
        let first = line % LINES * words_per_line();
        Ok(Self {
            zip: zip.clone(),
            vector: Vector::of(zip)?,
            counters: Pages::new(first + stride * zip.threads)?,
            first,
            stride,
        })
    }

    /// Writes the starting values, and so places the pages near the calling thread.
    /// It must return before any thread plays.
    pub(crate) fn fill(&self) {
        // Relaxed: starting the threads, or their barrier, publishes these stores.
        for cell in self.cells() {
            cell.store(UNWRITTEN, Relaxed);
        }
        for (_, counters) in self.vector.lines() {
            for counter in counters {
                counter.store(0, Relaxed);
            }
        }
        for thread in 0..self.zip.threads {
            self.counter(thread).store(0, Relaxed);
        }
    }

    /// The vector's bytes, which are its cells in every program but `inline`.
    pub(crate) fn cells(&self) -> &[AtomicU8] {
        &self.vector.bytes
    }

    /// How far `thread` says that it is, in the counter that guards cell `k`. Relaxed: it is for
    /// checks that must lend the program no ordering.
    pub(crate) fn published(&self, thread: usize, k: usize) -> usize {
        let Some(per_line) = self.vector.cells_per_line() else { return self.counter(thread).load(Relaxed) };
        let (_, counters) = self.vector.lines().nth(k / per_line).expect("the cell is in the vector");
        k / per_line * per_line + usize::from(counters[thread].load(Relaxed))
    }

    pub(crate) fn counter(&self, thread: usize) -> &AtomicUsize {
        &self.counters[self.first + thread * self.stride]
    }
}
