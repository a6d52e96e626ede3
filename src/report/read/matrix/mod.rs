//! A matrix in text: a list of pairs, or a grid such as core-to-core-latency's.

mod found;
mod grid;
mod labels;
mod pairs;
mod signs;
#[cfg(test)]
mod tests;

pub use labels::MatrixLabels;

use super::format::TableFormat;
use crate::Result;
use crate::input::cell::delimiter;
use crate::input::sheet::{Row, Sheet};
use found::Found;
use pairs::List;
use signs::Signs;

/// A file's first lines, taken for the start of a matrix.
pub(super) struct Start<'a> {
    format: &'a TableFormat,
    delimiter: u8,
    rows: Vec<Row>,
    list: Option<List>,
    lines_before: usize,
    signs: Signs,
    /// The nanoseconds in the unit that the title gives.
    unit: f64,
}

impl<'a> Start<'a> {
    pub(super) fn of(sheet: &Sheet<'_>, format: &'a TableFormat) -> Self {
        let delimiter = delimiter(sheet);
        let rows: Vec<Row> = sheet.preview(delimiter).collect();
        let list = List::detect(&rows, delimiter).filter(|_| format.labels.is_none());
        let lines_before = list.as_ref().map_or_else(|| grid::title_lines(&rows), List::lines_before);
        let mut signs = Signs::default();
        let mut unit = 1.0;
        if !list.as_ref().is_some_and(List::has_header) {
            unit = signs.weigh_title(&rows[..lines_before]);
        }
        if let Some(list) = &list {
            list.weigh(&rows[lines_before..], &mut signs);
        }
        Self { format, delimiter, rows, list, lines_before, signs, unit }
    }

    /// How strongly these lines alone say that a matrix follows.
    pub(super) fn evidence(&self) -> i32 {
        match self.list {
            Some(_) => self.signs.evidence,
            None => self.signs.evidence.min(0) + i32::from(grid::begins(&self.rows[self.lines_before..])),
        }
    }

    pub(super) fn doubt(&self) -> String {
        self.signs.doubt()
    }

    pub(super) fn read(self, mut sheet: Sheet<'_>) -> Result<Found> {
        sheet.begin(self.lines_before, self.delimiter)?;
        let found = Found::new(self.signs, self.unit);
        match self.list {
            Some(list) => list.read(&mut sheet, found),
            None => grid::read(&mut sheet, self.format, found),
        }
    }
}
