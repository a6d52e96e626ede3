//! A column of figures, with whichever decimal mark it has.

use crate::Result;
use crate::input::cell::{bad_cell, number};
use crate::input::sheet::Row;

/// The nanoseconds in a time that carries its unit, such as `950ms` or `1m12.5s`.
pub(super) fn nanos(cell: &str) -> Option<f64> {
    let span = cell.ends_with('s').then(|| humantime::parse_duration(cell).ok())??;
    Some(span.as_nanos() as f64)
}

/// A cell's number, which may be a factor such as `1.9x`.
pub(super) fn figure(cell: &str) -> Option<f64> {
    number(cell.strip_suffix(['x', '×']).unwrap_or(cell))
}

/// A column's numbers. Whether `1,652` has decimals is told by the other cells, and else by the delimiter.
pub(super) fn numbers(rows: &[Row], column: usize, delimiter: u8) -> Result<Vec<f64>> {
    let is_grouped = |cell: &str, mark: char| {
        let groups: Vec<&str> = cell.split(mark).collect();
        let is_digits = groups.iter().all(|group| group.bytes().all(|byte| byte.is_ascii_digit()));
        let is_shaped =
            (1..=3).contains(&groups[0].len()) && groups[1..].iter().all(|group| group.len() == 3);
        is_digits && is_shaped && groups.len() > 1 && !cell.starts_with('0')
    };
    // Whether some cell can only have `mark` before its decimals.
    let proves = |mark: char, other: char| {
        rows.iter().map(|row| row.cell(column)).any(|cell| {
            cell.rfind(mark) > cell.rfind(other) && !is_grouped(&cell, mark)
                || cell.matches(other).count() > 1 && is_grouped(&cell, other)
        })
    };
    let grouping = match (proves('.', ','), proves(',', '.'), delimiter) {
        (true, false, _) | (false, false, b',') => Some(','),
        (false, true, _) => Some('.'),
        _ => None,
    };
    let value = |row: &Row| {
        let cell = row.cell(column);
        let digits = match grouping {
            Some(mark) if is_grouped(&cell, mark) => cell.replace(mark, "").into(),
            None if is_grouped(&cell, ',') || delimiter == b';' && is_grouped(&cell, '.') => {
                return Err(bad_cell(
                    row,
                    column,
                    "may have decimals or thousands; write it without the separator",
                ));
            }
            _ => cell,
        };
        match figure(&digits) {
            _ if digits.is_empty() => Err(bad_cell(row, column, "is missing its value")),
            Some(value) if value < 0.0 => Err(bad_cell(row, column, "is negative")),
            Some(value) if value == 0.0 || (1e-30..1e30).contains(&value) => Ok(value),
            Some(_) => Err(bad_cell(row, column, "is out of range")),
            None => Err(bad_cell(row, column, "is not a number")),
        }
    };
    rows.iter().map(value).collect()
}
