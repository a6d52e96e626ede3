//! Reads a saved dump of a Mac's `sysctl`.

use std::io::Read;

use crate::error::require;
use crate::input::sheet::decoded;
use crate::machine::Machine;
use crate::report::Report;
use crate::{Error, Result};

/// A hundred times what `sysctl -a` prints.
const MOST_BYTES: usize = 8 << 20;

impl Report {
    /// Reads what `sysctl -a` printed on a Mac, and gives that machine's topology.
    pub fn read_sysctl(input: impl Read) -> Result<Self> {
        let mut bytes = Vec::new();
        let mut input = decoded(input, None)?.take(MOST_BYTES as u64 + 1);
        input.read_to_end(&mut bytes).map_err(|error| Error::io("cannot read it", error))?;
        require!(!bytes.is_empty(), "it is empty");
        require!(
            bytes.len() <= MOST_BYTES,
            "it is over 8 MiB long, which is far more than `sysctl -a` prints"
        );
        Ok(Machine::from_sysctl(&String::from_utf8_lossy(&bytes))?.into())
    }
}
