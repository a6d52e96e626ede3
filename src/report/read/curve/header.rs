//! Finds where a curve's table begins, and what its columns are called.

use super::columns::{is_duration, threads_rank, throughput_rank};
use crate::input::cell::{delimiter, has_unnamed_index, heading, is_comment, is_word, label, number};
use crate::input::sheet::{DELIMITERS, Row, SPACES, Sheet, excerpt};
use crate::report::read::format::{CurveColumn, TableFormat};
use crate::{Error, Result};

/// A wider row is not a curve's.
const MOST_COLUMNS: usize = 2000;
/// A message lists no more headings than this.
const MOST_LISTED: usize = 12;

pub(in crate::report::read) struct Header {
    /// How strongly the headings say that this is a curve.
    pub(in crate::report::read) evidence: i32,
    /// `None` if the table has no header.
    pub(super) row: Option<Row>,
    pub(super) delimiter: u8,
    /// One for each column, which may be empty.
    pub(super) headings: Vec<String>,
    pub(super) lines_before: usize,
    /// The first row of data, if it is among the first lines.
    first: Option<Row>,
}

fn has_number(row: &Row) -> bool {
    row.cells().any(|cell| number(&cell).is_some())
}

fn is_data(row: &Row) -> bool {
    !row.is_blank() && !is_comment(row)
}

/// Whether the row heads its first column with a word, and the others with a number each, such as a size.
fn names_by_numbers(row: &Row, below: &[&Row]) -> bool {
    let is_under = |below: &&Row| below.len() == row.len() && number(&below.cell(0)).is_some();
    is_word(&row.cell(0))
        && row.cells().skip(1).all(|cell| number(&cell).is_some())
        && below.len() > 1
        && below.iter().all(is_under)
}

/// The row's headings, each above its column of `below`.
fn headings(row: &Row, below: &[&Row], delimiter: u8) -> Vec<String> {
    let mut headings: Vec<String> = Vec::new();
    let width = below.first().map_or(0, |row| row.len());
    // Spaces keep `5 ± 1` in one cell, under two headings.
    let has_errors =
        delimiter == SPACES && below.iter().any(|row| row.cells().any(|cell| cell.contains('±')));
    let cells: Vec<_> =
        row.cells().filter(|cell| !(has_errors && row.len() > width && cell == "Error")).collect();
    let is_split = delimiter == SPACES && cells.len() > width;
    for cell in cells {
        match headings.last_mut() {
            Some(last) if is_split && cell.starts_with(['(', '[']) => *last += &format!(" {cell}"),
            None if is_split && cell == "#" => {}
            _ => headings.push(cell.into_owned()),
        }
    }
    if has_unnamed_index(headings.len(), below, delimiter) {
        headings.insert(0, String::new());
    }
    headings
}

impl Header {
    /// The likeliest header among the first lines; or else the start of a table that has none.
    pub(in crate::report::read) fn find(sheet: &Sheet<'_>, format: &TableFormat) -> Option<Self> {
        let usual = delimiter(sheet);
        let mut headers = Vec::new();
        for delimiter in DELIMITERS.into_iter().chain([SPACES]).filter(|_| !format.no_header) {
            let rows: Vec<Row> = sheet.preview(delimiter).collect();
            for row in rows.iter().filter(|row| (2..=MOST_COLUMNS).contains(&row.len()) && !row.is_blank()) {
                let below: Vec<&Row> = rows[row.line..].iter().filter(|row| is_data(row)).take(3).collect();
                if has_number(row) && !names_by_numbers(row, &below) {
                    continue;
                }
                let is_units = |units: &&Row| units.len() == row.len() && !has_number(units);
                let first = if below.first().is_some_and(is_units) { below.get(1) } else { below.first() };
                let mut header = Self {
                    evidence: 0,
                    row: Some(row.clone()),
                    delimiter,
                    headings: headings(row, &below, delimiter),
                    lines_before: row.line,
                    first: first.or(below.first()).map(|&row| row.clone()),
                };
                header.evidence = header.weigh(format);
                if header.evidence > 0 || delimiter == usual && header.fits_first_row() {
                    headers.push(header);
                }
            }
        }
        // A title may mention the columns, but numbers follow only the header.
        let doubts = |header: &Self| {
            let next = sheet.preview(header.delimiter).skip(header.lines_before).find(is_data);
            let is_followed = next.as_ref().is_none_or(has_number);
            (-header.evidence, !is_followed, header.row.as_ref().is_some_and(is_comment))
        };
        headers.into_iter().min_by_key(doubts).or_else(|| Self::absent(sheet, usual, format))
    }

    /// Whether the rows are so much wider that it is a title which only mentions threads.
    pub(in crate::report::read) fn is_a_title(&self) -> bool {
        self.row.as_ref().zip(self.first.as_ref()).is_some_and(|(row, first)| first.len() >= row.len() + 3)
    }

    fn absent(sheet: &Sheet<'_>, delimiter: u8, format: &TableFormat) -> Option<Self> {
        let has_two = |row: &Row| row.cells().filter(|cell| number(cell).is_some()).count() > 1;
        let first = sheet
            .preview(delimiter)
            .find(|row| is_data(row) && has_two(row))
            .filter(|row| row.len() <= MOST_COLUMNS)?;
        Some(Self {
            evidence: i32::from(format.no_header),
            row: None,
            delimiter,
            headings: vec![String::new(); first.len()],
            lines_before: first.line - 1,
            first: Some(first),
        })
    }

    fn fits_first_row(&self) -> bool {
        self.first.as_ref().is_some_and(|first| first.len() == self.headings.len() && has_number(first))
    }

    fn weigh(&self, format: &TableFormat) -> i32 {
        let named = |column| format.names(column).find_map(|name| self.by_name(name));
        let by_rank = |rank: fn(&str) -> Option<i32>, other: Option<usize>| {
            let columns = (0..self.headings.len()).filter(|&at| Some(at) != other);
            columns.filter_map(|at| Some((rank(&self.headings[at])?, at))).max().map(|(_, at)| at)
        };
        let Some(threads) = named(CurveColumn::Threads).or_else(|| by_rank(threads_rank, None)) else {
            return 0;
        };
        let measure = named(CurveColumn::Throughput).or(named(CurveColumn::Seconds));
        let measure = measure.or_else(|| by_rank(throughput_rank, Some(threads)));
        // Prose splits into headings too, but has no figures below them. Spaces hide which cell is empty.
        let is_table = self.first.as_ref().is_none_or(|first| {
            let are_leading = measure.is_some_and(|measure| measure.max(threads) == 1);
            let is_aligned = self.fits_first_row() || are_leading;
            has_number(first)
                && (self.delimiter != SPACES || is_aligned && number(&first.cell(threads)).is_some())
        });
        if !is_table {
            return 0;
        }
        if measure.is_some() {
            return 6;
        }
        let has_duration = self.headings.iter().any(|text| is_duration(text));
        let says_threads = heading(&self.headings[threads]).contains("threads")
            && self.headings.iter().all(|text| label(text).is_none());
        if has_duration || says_threads { 3 } else { 0 }
    }

    /// The column whose heading is `name` in any case and spacing.
    pub(super) fn column(&self, name: &str) -> Option<usize> {
        self.headings.iter().position(|text| heading(text) == name)
    }

    fn by_name(&self, name: &str) -> Option<usize> {
        let alike = |text: &String| !heading(name).is_empty() && heading(text) == heading(name);
        let exact = self.headings.iter().position(|text| !name.is_empty() && text == name);
        exact.or_else(|| self.headings.iter().position(alike))
    }

    /// The columns that the caller gave for `column`.
    pub(super) fn given(&self, format: &TableFormat, column: CurveColumn) -> Result<Vec<usize>> {
        let find = |name: &str| {
            let position = name.parse::<usize>().ok().filter(|at| (1..=self.headings.len()).contains(at));
            self.by_name(name).or(position.map(|at| at - 1)).ok_or_else(|| {
                Error::Input(format!("it has no column {} for {column}; {}", excerpt(name), self.listed()))
            })
        };
        format.names(column).filter(|name| !name.is_empty()).map(find).collect()
    }

    /// The columns, for a message.
    pub(super) fn listed(&self) -> String {
        if self.row.is_none() {
            return format!("it has no header, and its columns count from 1 to {}", self.headings.len());
        }
        let names: Vec<String> = self.headings.iter().take(MOST_LISTED).map(|text| excerpt(text)).collect();
        let rest = if self.headings.len() > MOST_LISTED { " and more" } else { "" };
        format!("line {} has the columns {}{rest}", self.lines_before, names.join(", "))
    }

    /// A column, in a sentence.
    pub(super) fn words(&self, column: usize) -> String {
        match self.headings[column].as_str() {
            "" => format!("column {}", column + 1),
            text => format!("column {}", excerpt(text)),
        }
    }

    /// The argument that chooses `column`.
    pub(super) fn flag(&self, what: CurveColumn, column: usize) -> String {
        format!("--column {what}={}", self.name(column))
    }

    /// A column's heading where that needs no quotes and is its own, or else its position.
    pub(super) fn name(&self, column: usize) -> String {
        let text = &self.headings[column];
        let is_plain =
            text.len() < 40 && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
        let is_name = is_word(text) || number(text).is_some();
        if is_plain && is_name && self.headings.iter().filter(|other| *other == text).count() == 1 {
            text.clone()
        } else {
            (column + 1).to_string()
        }
    }
}
