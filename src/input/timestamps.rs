//! A file of times alone: a list, or one column of a sheet.

use std::io::Read;

use super::columns::{Header, Wanted};
use super::format::LogFormat;
use super::names::Column;
use super::sheet::{DELIMITERS, Row, Sheet};
use super::time;
use super::time_column::TimeColumn;
use crate::error::require;
use crate::{Error, Result};

const WANTED: Wanted = Wanted { known: &[Column::Time, Column::Date], needed: &[Column::Time] };

pub(crate) struct Timestamps {
    /// In rising order, from any origin.
    pub(crate) nanos: Vec<i64>,
    /// How the file was understood, in words.
    pub(crate) read_as: String,
    pub(crate) warning: Option<String>,
}

/// The header of a file with one value a line. Its column needs no name, and may have any.
fn list_header(sheet: &Sheet<'_>, format: &LogFormat) -> Option<Header> {
    let lines: Vec<Row> = sheet.preview(b'\t').filter(|row| !row.is_blank()).collect();
    let is_time = |row: &Row| row.len() == 1 && time::read(&row.cell(0), None).is_ok();
    let is_name =
        |row: &Row| row.cell(0).starts_with(|c: char| c.is_alphabetic() || c == '#') && !is_time(row);
    let first = lines.iter().position(is_time)?;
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
    // Comments and one name may stand above the times. Anything else there is a bad value.
    let start = lines[..first].iter().position(|row| !row.cell(0).starts_with('#')).unwrap_or(first);
    let names = lines[start..first].iter().take_while(|row| is_name(row) && !format.no_header);
    let is_usual = |row: &&Row| {
        Column::Time
            .names()
            .iter()
            .any(|usual| super::names::is_among(&super::names::normalised(&row.cell(0)), usual))
    };
    Some(match names.clone().find(is_usual).or(names.last()) {
        Some(name) => Header::of_list(name.clone(), true),
        None => Header::of_list(lines[start].clone(), false),
    })
}

impl Timestamps {
    pub(crate) fn read(input: impl Read, format: &LogFormat) -> Result<Self> {
        let mut sheet = Sheet::open(input, format.encoding)?;
        let header = list_header(&sheet, format).map_or_else(|| Header::find(&sheet, format, WANTED), Ok)?;
        sheet.begin(header.lines(), header.delimiter)?;
        let mut times = TimeColumn::new(&header, format);
        let mut nanos = Vec::new();
        let mut row = Row::default();
        let mut widest = None;
        let mut last = Row::default();
        while sheet.next(&mut row)? {
            if !header.is_filler(&row) {
                let index =
                    u32::try_from(nanos.len()).map_err(|_| Error::Input("it has over 2^32 rows".into()))?;
                header.check_width(&row, &mut widest)?;
                nanos.push(times.read(&header, &row, index)?);
                std::mem::swap(&mut row, &mut last);
            }
        }
        let is_sum = ["total", "totals", "grand total", "sum"]
            .contains(&last.cell(0).to_lowercase().trim_end_matches(':'));
        require!(!is_sum, "line {}: a row of totals is no event; remove it", last.line);
        let settled = times.settle((!times.doubtful_comma).then_some(false))?;
        for &(row, second) in times.doubtful.iter().filter(|_| settled.is_second) {
            nanos[row as usize] = second;
        }
        for time in &mut nanos {
            *time = settled.unwound(*time);
        }
        nanos.sort_unstable();
        let mark = if times.has_decimal_comma() == Some(true) { ", with a decimal comma" } else { "" };
        Ok(Self {
            nanos,
            read_as: format!("{}; {}{mark}", header.summary(), settled.words),
            warning: settled.warning,
        })
    }
}
