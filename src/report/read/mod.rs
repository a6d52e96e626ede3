//! Reads results back: saved JSON of any command, a matrix, or a curve of throughput.

mod curve;
mod json;
mod matrix;

use std::fs::File;
use std::io::{Cursor, Read};
use std::path::Path;

pub use matrix::MatrixLabels;

use super::Report;
use crate::input::sheet::{Sheet, decoded};
use crate::{Error, Result};

impl Report {
    /// Reads a file, whose kind is told from its content. An error names the file and the cause.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let file = File::open(&path).map_err(|error| Error::io("cannot read it", error));
        file.and_then(Self::read).map_err(|error| error.in_file(path.as_ref().display()))
    }

    /// Reads JSON that this or an earlier release wrote, a matrix as a list of pairs, a triangle or a
    /// square, or a curve with the columns `threads` and `throughput`.
    pub fn read(input: impl Read) -> Result<Self> {
        let mut input = decoded(input, None)?;
        let mut start = Vec::new();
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
            Some(_) => {
                let sheet = Sheet::open(whole, None)?;
                match curve::Header::find(&sheet) {
                    Some(header) => header.read(sheet),
                    None => matrix::read(sheet, None),
                }
            }
        }
    }

    /// Reads a grid of times whose `labels` cannot be told from its content.
    pub fn read_matrix(input: impl Read, labels: MatrixLabels) -> Result<Self> {
        matrix::read(Sheet::open(input, None)?, Some(labels))
    }
}
