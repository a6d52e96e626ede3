//! Reads the time of every event, in file order, and says which lines were no events.

use super::log::Finder;
use super::signs::{Sample, number};
use super::table::is_comment;
use super::unit;
use crate::Result;
use crate::error::require;
use crate::input::columns::Header;
use crate::input::names::{Column, has_word, is_statistic};
use crate::input::sheet::{Row, SPACES, Sheet};
use crate::input::time_column::TimeColumn;

const SUMMARY_WORDS: &str = "total totals sum summary mean average avg median min max count end dtype";

pub(super) struct Events<'a> {
    pub(super) header: &'a Header,
    pub(super) times: TimeColumn,
    pub(super) nanos: Vec<i64>,
    /// Whether numbers are taken for seconds only because the first ones were small.
    pub(super) assumes_seconds: bool,
}

impl Events<'_> {
    fn add(&mut self, row: &Row) -> Result<()> {
        require!(self.nanos.len() < u32::MAX as usize, "it has over 2^32 rows");
        let cell = self.header.cell(row, Column::Time);
        if self.assumes_seconds && cell.len() > 8 && cell.bytes().take(9).all(|byte| byte.is_ascii_digit()) {
            let is_large = number(&cell).is_some_and(|value| value >= unit::LARGE);
            let is_unix = || Sample::of([&cell].into_iter()).look_like_times;
            if is_large && !is_unix() {
                let cause = "is too large for seconds since the start; give its unit, such as --time-unit ns";
                return Err(self.header.refuse(row, Column::Time, cause));
            }
        }
        self.nanos.push(self.times.read(self.header, row, self.nanos.len() as u32)?);
        Ok(())
    }

    /// Reads a table. Only a summary at its end, or its last row, may lack a time; the result is the warning
    /// about that.
    pub(super) fn read_rows(&mut self, sheet: &mut Sheet<'_>, sample: &Sample) -> Result<Option<String>> {
        let header = self.header;
        // What follows the time cannot shift it, though a comma may cut a number short.
        let is_safe = header.delimiter == SPACES || header.delimiter != b',' && !sample.are_numbers;
        let may_shift = !is_safe || header.place(Column::Time) != Some(0);
        let mut row = Row::default();
        let mut widest = None;
        // The line at which a summary may have begun, and the events before it.
        let mut summary = None;
        // What is wrong with that summary if an event follows it.
        let mut fault = None;
        // Whether a word has said that it is a summary.
        let mut is_said = false;
        while sheet.next(&mut row)? {
            if header.is_filler(&row) {
                continue;
            }
            let count = self.nanos.len();
            let width = if may_shift { header.check_width(&row, &mut widest) } else { Ok(()) };
            match width.and_then(|()| self.add(&row)) {
                Ok(()) if is_statistic(&row.cell(0)) => {
                    summary = summary.or(Some((row.line, count)));
                    is_said = true;
                }
                Ok(()) => {
                    fault.take().map_or(Ok(()), Err)?;
                    summary = None;
                    is_said = false;
                }
                Err(_) if is_comment(&row) && number(&header.cell(&row, Column::Time)).is_none() => {}
                Err(error) => {
                    let time = header.cell(&row, Column::Time);
                    let has_digit = time.starts_with(|c: char| c.is_ascii_digit());
                    is_said |= has_word(&row.cell(0), SUMMARY_WORDS)
                        || !has_digit && row.cells().any(|cell| has_word(&cell, SUMMARY_WORDS));
                    let may_be_last = time.is_empty() && fault.is_none();
                    if count == 0 || !is_said && !may_be_last {
                        return Err(fault.unwrap_or(error));
                    }
                    summary = summary.or(Some((row.line, count)));
                    fault = fault.or(Some(error));
                }
            }
        }
        // Rows that all bear such a label sum up nothing.
        let Some((line, count)) = summary.filter(|(_, count)| *count > 0) else {
            return fault.map_or(Ok(None), Err);
        };
        self.nanos.truncate(count);
        Ok(Some(if is_said {
            format!("The last rows, from line {line}, were left out as a summary.")
        } else {
            format!("The last row, on line {line}, has no time and was left out.")
        }))
    }

    /// Reads a log. The result is the warning about lines that have no time.
    pub(super) fn read_lines(&mut self, sheet: &mut Sheet<'_>, finder: &Finder) -> Result<Option<String>> {
        let before = self.header.place(Column::Time).unwrap_or(0);
        let mut row = Row::default();
        let mut first_without = None;
        let mut without = 0usize;
        while let Some((number, line)) = sheet.next_line()? {
            if let Some((text, is_usual)) = finder.find(&line) {
                row.fill(number, std::iter::repeat_n("", before).chain([text.as_str()]));
                match self.add(&row) {
                    Ok(()) => continue,
                    Err(error) if is_usual => return Err(error),
                    Err(_) => {}
                }
            }
            if !line.trim().is_empty() && !line.trim_start().starts_with('#') {
                first_without.get_or_insert(number);
                without += 1;
            }
        }
        Ok(first_without.map(|line| {
            format!("{without} line(s) without such a time were left out; the first is line {line}.")
        }))
    }
}
