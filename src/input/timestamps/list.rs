//! A trace with one value a line.

use super::signs::number;
use super::table::is_numbering;
use crate::input::columns::Header;
use crate::input::format::LogFormat;
use crate::input::names::{Column, is_among, normalised};
use crate::input::sheet::{DELIMITERS, Row, Sheet};
use crate::input::time;

/// The header of a file with one value a line. Its column needs no name, and may have any.
pub(super) fn header(sheet: &Sheet<'_>, format: &LogFormat) -> Option<Header> {
    let lines: Vec<Row> = sheet.preview(b'\t').filter(|row| !row.is_blank()).collect();
    let is_time = |row: &Row| {
        row.len() == 1 && (number(&row.cell(0)).is_some() || time::read(&row.cell(0), None).is_ok())
    };
    let is_name =
        |row: &Row| row.cell(0).starts_with(|c: char| c.is_alphabetic() || c == '#') && !is_time(row);
    let first = lines.iter().position(is_time)?;
    if lines[first].cell(0) == ",0" && !format.no_header {
        return None;
    }
    // A lone number in a title does not make a list.
    let has_words = |row: &&Row| !is_time(row) && row.cell(0).contains([' ', ',', ';', '|']) || row.len() > 1;
    if lines[first..].iter().filter(has_words).count() * 2 > lines.len() - first {
        return None;
    }
    let above = first.checked_sub(1).map(|above| &lines[above]);
    // Under two names, `1,5` is two cells.
    let is_split =
        |row: &Row| DELIMITERS.iter().any(|&delimiter| row.cell(0).contains(char::from(delimiter)));
    if above.is_some_and(|above| is_split(above) && is_split(&lines[first]))
        || lines[..first].iter().any(|row| row.len() > 1)
    {
        return None;
    }
    let is_only = |(column, name): &(Column, String)| {
        *column == Column::Time
            && (name.trim() == "1" && !is_split(&lines[first])
                || above.is_some_and(|above| above.cell(0).eq_ignore_ascii_case(name.trim())))
    };
    if !format.columns.iter().all(is_only) {
        return None;
    }
    if !format.no_header && is_numbering(&lines[first], &lines[first + 1..]) {
        return Some(Header::of_times(lines[first].clone(), true, b'\t', 0, None));
    }
    // Comments and one name may stand above the times. Anything else there is a bad value.
    let start = lines[..first].iter().position(|row| !row.cell(0).starts_with('#')).unwrap_or(first);
    let names = lines[start..first].iter().take_while(|row| is_name(row) && !format.no_header);
    let is_usual =
        |row: &&Row| Column::Time.names().iter().any(|usual| is_among(&normalised(&row.cell(0)), usual));
    Some(match names.clone().find(is_usual).or(names.last()) {
        Some(name) => Header::of_times(name.clone(), true, b'\t', 0, None),
        None => Header::of_times(lines[start].clone(), false, b'\t', 0, None),
    })
}
