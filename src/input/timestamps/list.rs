//! A trace with one value a line.

use super::signs::number;
use super::table::is_numbering;
use crate::input::columns::Header;
use crate::input::format::LogFormat;
use crate::input::names::{Column, is_among, normalised};
use crate::input::reading::Reading;
use crate::input::sheet::{DELIMITERS, Row, Sheet};
use crate::input::time;

fn is_time(row: &Row) -> bool {
    row.len() == 1 && (number(&row.cell(0)).is_some() || time::read(&row.cell(0), None).is_ok())
}

/// The index of the first time, if the lines are a list.
fn first_time(lines: &[Row], format: &LogFormat) -> Option<usize> {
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
    format.columns.iter().all(is_only).then_some(first)
}

/// The ways to head a file with one value a line. Its column needs no name, and may have any.
pub(super) fn readings(sheet: &Sheet<'_>, format: &LogFormat) -> Vec<Reading<Header>> {
    let lines: Vec<Row> = sheet.preview(b'\t').filter(|row| !row.is_blank()).collect();
    let Some(first) = first_time(&lines, format) else { return Vec::new() };
    let header = |row: &Row, is_name| Header::of_times(row.clone(), is_name, b'\t', 0, None);
    let mut readings = Vec::new();
    if !format.no_header && is_numbering(&lines[first], &lines[first + 1..]) {
        readings.push(Reading::new(header(&lines[first], true), "the 0 above the times as a heading", "", 0));
    }
    let is_name =
        |row: &Row| row.cell(0).starts_with(|c: char| c.is_alphabetic() || c == '#') && !is_time(row);
    // Comments and one name may stand above the times. Anything else there is a bad value.
    let start = lines[..first].iter().position(|row| !row.cell(0).starts_with('#')).unwrap_or(first);
    let names = lines[start..first].iter().take_while(|row| is_name(row) && !format.no_header);
    let is_usual =
        |row: &&Row| Column::Time.names().iter().any(|usual| is_among(&normalised(&row.cell(0)), usual));
    let name = names.clone().find(is_usual).or(names.last());
    let plain = header(name.unwrap_or(&lines[start]), name.is_some());
    // Under a name, a 0 is an event.
    readings.push(Reading::new(plain, "an event", "--no-header", i32::from(name.is_some())));
    readings
}
