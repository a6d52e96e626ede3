//! Refuses a zip that cannot run.

use super::{MAX_THREADS, Program, Vector, Zip};
use crate::error::require;
use crate::machine::limits;
use crate::{Error, Result};

impl Zip {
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
