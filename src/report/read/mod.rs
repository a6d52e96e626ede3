//! Reads results back: saved JSON of any command, or a matrix in CSV.

mod json;
mod matrix;

use std::fs::File;
use std::io::{Cursor, Read};
use std::path::Path;

use super::Report;
use crate::sheet::decoded;
use crate::{Error, Result};

impl Report {
    /// Reads a file, whose kind is told from its content. An error names the file and the cause.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let file = File::open(&path).map_err(|error| Error::io("cannot read it", error));
        file.and_then(Self::read).map_err(|error| error.in_file(path.as_ref().display()))
    }

    /// Reads JSON that this or an earlier release wrote, or a matrix in CSV: zipstep's list of pairs,
    /// core-to-core-latency's triangle, or a square with or without labels.
    pub fn read(input: impl Read) -> Result<Self> {
        let (mut input, mut start) = (decoded(input, None)?, Vec::new());
        input
            .by_ref()
            .take(4096)
            .read_to_end(&mut start)
            .map_err(|error| Error::io("cannot read it", error))?;
        let first = start.trim_ascii_start().first().copied();
        let whole = Cursor::new(start).chain(input);
        match first {
            None => Err(Error::Input("it is empty".into())),
            Some(b'{' | b'[') => json::read(whole),
            Some(_) => matrix::read(whole),
        }
    }
}
