//! Reads results back: saved JSON of any command, a matrix, a curve of throughput, or a Mac's `sysctl`.

mod curve;
mod format;
mod json;
mod matrix;
mod sysctl;
mod table;
mod words;

use std::fs::File;
use std::io::{Cursor, Read};
use std::path::Path;

pub use format::{CurveColumn, TableFormat, TableKind};
pub use matrix::MatrixLabels;

use super::Report;
use crate::input::sheet::{Sheet, decoded};
use crate::{Error, Result};

/// The bytes in which JSON must begin.
const START: usize = 4096;

impl Report {
    /// Reads a file, whose kind is told from its content. An error names the file and the cause.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let file = File::open(&path).map_err(|error| Error::io("cannot read it", error));
        file.and_then(Self::read).map_err(|error| error.in_file(path.as_ref().display()))
    }

    /// Reads JSON that this or an earlier release wrote, a matrix as a list of pairs, a triangle or a
    /// square, or a curve of throughput or time by thread count.
    pub fn read(input: impl Read) -> Result<Self> {
        Self::read_with(input, &TableFormat::default())
    }

    /// As [`read`](Self::read), for a table that does not say all by itself. JSON needs no `format`.
    pub fn read_with(input: impl Read, format: &TableFormat) -> Result<Self> {
        let mut input = decoded(input, None)?;
        let mut start = Vec::new();
        input
            .by_ref()
            .take(START as u64)
            .read_to_end(&mut start)
            .map_err(|error| Error::io("cannot read it", error))?;
        let first = start.trim_ascii_start().first().copied();
        let is_all = start.len() < START;
        let whole = Cursor::new(start).chain(input);
        match first {
            None if is_all => Err(Error::Input("it is empty".into())),
            Some(b'{' | b'[') if format.labels.is_none() => json::read(whole),
            _ => table::read(Sheet::open(whole, None)?, format),
        }
    }

    /// Reads a grid of times whose `labels` cannot be told from its content.
    pub fn read_matrix(input: impl Read, labels: MatrixLabels) -> Result<Self> {
        Self::read_with(input, &TableFormat { labels: Some(labels), ..TableFormat::default() })
    }
}
