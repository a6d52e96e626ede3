//! The vector that a zip writes, and its postcondition.

use std::fmt;
use std::io::{self, Write};
use std::sync::atomic::Ordering::Relaxed;

use super::{Program, Zip};
use crate::machine::geometry::line_bytes;
use crate::machine::pages::Pages;
use crate::sync::{AtomicU8, MODEL_CHECKING};
use crate::{Error, Result};

/// What a cell holds before any thread has written it.
pub(crate) const UNWRITTEN: u8 = u8::MAX;

/// The bytes of a line that `inline` keeps for `i` and `j`.
const COUNTERS: usize = 2;

/// The byte that a thread writes: its number, modulo 255 so that it is never [`UNWRITTEN`].
pub(crate) const fn value_of(thread: usize) -> u8 {
    (thread % UNWRITTEN as usize) as u8
}

/// A zipped vector, a byte a cell. With `K` threads, cell `k` holds `k mod K` (modulo 255).
pub struct Vector {
    pub(super) bytes: Pages<AtomicU8>,
    len: usize,
    threads: usize,
    /// The bytes in a line, if each line ends in the two counters of `inline`.
    line: Option<usize>,
}

impl Vector {
    pub(super) fn of(zip: &Zip) -> Result<Self> {
        // Loom can explore only a few cells, and has to get past a line's end.
        let line = if MODEL_CHECKING { 2 + COUNTERS } else { line_bytes() };
        Self::new(zip.cells, zip.threads, (zip.program == Program::Inline).then_some(line))
    }

    fn new(len: usize, threads: usize, line: Option<usize>) -> Result<Self> {
        let bytes = line.map_or(len, |line| len.div_ceil(line - COUNTERS).saturating_mul(line));
        Ok(Self { bytes: Pages::new(bytes)?, len, threads, line })
    }

    pub(super) fn cells_per_line(&self) -> Option<usize> {
        self.line.map(|line| line - COUNTERS)
    }

    /// Each line's cells and counters, if it has counters.
    pub(super) fn lines(&self) -> impl Iterator<Item = (&[AtomicU8], &[AtomicU8; COUNTERS])> {
        let line = self.line.unwrap_or(usize::MAX);
        let per_line = self.cells_per_line().unwrap_or(0);
        self.bytes.chunks_exact(line).enumerate().map(move |(index, bytes)| {
            let (cells, counters) = bytes.split_last_chunk().expect("a line holds its counters");
            (&cells[..per_line.min(self.len - index * per_line)], counters)
        })
    }

    pub(crate) fn cell(&self, k: usize) -> &AtomicU8 {
        &self.bytes[self.cells_per_line().map_or(k, |per_line| k + k / per_line * COUNTERS)]
    }

    /// The cells in order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = u8> {
        // Relaxed: the writers have been joined, or have reported through a channel.
        (0..self.len).map(|k| self.cell(k).load(Relaxed))
    }

    /// A copy of the cells.
    pub fn to_vec(&self) -> Vec<u8> {
        self.iter().collect()
    }

    /// Writes the cells without copying them whole.
    pub fn write_to(&self, mut out: impl Write) -> io::Result<()> {
        let mut cells = self.iter();
        let mut chunk = Vec::new();
        while cells.len() > 0 {
            chunk.clear();
            chunk.extend(cells.by_ref().take(1 << 16));
            out.write_all(&chunk)?;
        }
        Ok(())
    }

    /// Checks the postcondition on the first `len` cells.
    pub(crate) fn verify_prefix(&self, len: usize) -> Result<()> {
        // Whole rounds of the owners' values, long enough for the inner loop to run freely.
        let owners = (0..self.threads).map(value_of).cycle();
        let pattern: Vec<u8> = owners.take(self.threads * 4096usize.div_ceil(self.threads)).collect();
        let (step, cells) = self.line.map_or((pattern.len(), pattern.len()), |line| (line, line - COUNTERS));
        for (round, chunk) in self.bytes.chunks(step).take(len.div_ceil(cells)).enumerate() {
            let chunk = &chunk[..cells.min(len - round * cells)];
            // Relaxed: as in `iter`.
            let mut pairs =
                chunk.iter().map(|cell| cell.load(Relaxed)).zip(pattern.iter().copied()).enumerate();
            if let Some((offset, (found, expected))) = pairs.find(|(_, (found, expected))| found != expected)
            {
                return Err(Error::WrongCell { index: round * cells + offset, expected, found });
            }
        }
        Ok(())
    }
}

impl fmt::Debug for Vector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Vector").field("cells", &self.len).field("threads", &self.threads).finish()
    }
}

#[cfg(all(test, not(zipstep_loom)))]
mod tests {
    use super::*;

    #[test]
    fn counters_are_no_cells_with_lines_of_any_size() {
        for line in [32, 64, 128, 256] {
            let vector = Vector::new(1000, 2, Some(line)).unwrap();
            for byte in vector.bytes.iter() {
                byte.store(9, Relaxed);
            }
            let cells = vector.lines().flat_map(|(cells, _)| cells);
            for (cell, value) in cells.zip([0, 1].into_iter().cycle()) {
                cell.store(value, Relaxed);
            }
            assert_eq!(vector.to_vec(), [0, 1].repeat(500));
            vector.cell(line - 2).store(7, Relaxed);
            let error = vector.verify_prefix(1000).unwrap_err();
            assert!(
                matches!(error, Error::WrongCell { index, found: 7, .. } if index == line - 2),
                "{error}"
            );
        }
    }

    #[test]
    fn the_first_wrong_cell_is_named() {
        let vector = Vector::new(10_000, 3, None).unwrap();
        for (k, cell) in vector.bytes.iter().enumerate() {
            cell.store((k % 3) as u8, Relaxed);
        }
        vector.verify_prefix(10_000).unwrap();
        vector.cell(9_001).store(UNWRITTEN, Relaxed);
        vector.verify_prefix(9_001).unwrap();
        let error = vector.verify_prefix(10_000).unwrap_err();
        assert!(matches!(error, Error::WrongCell { index: 9_001, expected: 1, found: UNWRITTEN }), "{error}");
    }
}
