//! The vector that a zip writes, and its postcondition.

use std::fmt;
use std::io::{self, Write};
use std::sync::atomic::Ordering::Relaxed;

use crate::machine::pages::Pages;
use crate::sync::AtomicU8;
use crate::{Error, Result};

/// What a cell holds before any thread has written it.
pub(crate) const UNWRITTEN: u8 = u8::MAX;

/// The byte that a thread writes: its number, modulo 255 so that it is never [`UNWRITTEN`].
pub(crate) const fn value_of(thread: usize) -> u8 {
    (thread % UNWRITTEN as usize) as u8
}

/// A zipped vector, a byte a cell. With `K` threads, cell `k` holds `k mod K` (modulo 255).
pub struct Vector {
    pub(super) cells: Pages<AtomicU8>,
    threads: usize,
}

impl Vector {
    pub(super) fn new(cells: usize, threads: usize) -> Result<Self> {
        Ok(Self { cells: Pages::new(cells)?, threads })
    }

    /// The cells in order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = u8> {
        // Relaxed: the writers have been joined, or have reported through a channel.
        self.cells.iter().map(|cell| cell.load(Relaxed))
    }

    /// A copy of the cells.
    pub fn to_vec(&self) -> Vec<u8> {
        self.iter().collect()
    }

    /// Writes the cells without copying them whole.
    pub fn write_to(&self, mut out: impl Write) -> io::Result<()> {
        let (mut cells, mut chunk) = (self.iter(), Vec::new());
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
        for (round, chunk) in self.cells[..len].chunks(pattern.len()).enumerate() {
            // Relaxed: as in `iter`.
            let mut pairs =
                chunk.iter().map(|cell| cell.load(Relaxed)).zip(pattern.iter().copied()).enumerate();
            if let Some((offset, (found, expected))) = pairs.find(|(_, (found, expected))| found != expected)
            {
                return Err(Error::WrongCell { index: round * pattern.len() + offset, expected, found });
            }
        }
        Ok(())
    }
}

impl fmt::Debug for Vector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Vector").field("cells", &self.cells.len()).field("threads", &self.threads).finish()
    }
}

#[cfg(all(test, not(zipstep_loom)))]
mod tests {
    use super::*;

    #[test]
    fn the_first_wrong_cell_is_named() {
        let vector = Vector::new(10_000, 3).unwrap();
        vector.cells.iter().enumerate().for_each(|(k, cell)| cell.store((k % 3) as u8, Relaxed));
        vector.verify_prefix(10_000).unwrap();
        vector.cells[9_001].store(UNWRITTEN, Relaxed);
        vector.verify_prefix(9_001).unwrap();
        let error = vector.verify_prefix(10_000).unwrap_err();
        assert!(matches!(error, Error::WrongCell { index: 9_001, expected: 1, found: UNWRITTEN }), "{error}");
    }
}
