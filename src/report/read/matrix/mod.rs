//! A matrix in text: a list of pairs, or a grid such as core-to-core-latency's.

mod found;
mod grid;
mod labels;
mod pairs;
#[cfg(test)]
mod tests;

pub use labels::MatrixLabels;

use crate::Result;
use crate::input::sheet::Sheet;
use crate::report::Report;

pub(super) fn read(mut sheet: Sheet<'_>, labels: Option<MatrixLabels>) -> Result<Report> {
    let delimiter = crate::input::cell::delimiter(&sheet);
    let start: Vec<_> = sheet.preview(delimiter).collect();
    let found = match pairs::List::detect(&start).filter(|_| labels.is_none()) {
        Some(list) => {
            sheet.begin(list.lines_before(), delimiter)?;
            list.read(&mut sheet)?
        }
        None => {
            sheet.begin(grid::title_lines(&start), delimiter)?;
            grid::read(&mut sheet, labels)?
        }
    };
    found.into_report()
}
