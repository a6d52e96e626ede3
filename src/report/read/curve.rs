//! A user's own table of throughput by thread count.

use std::collections::HashSet;

use crate::error::require;
use crate::input::cell::{bad_cell, heading, is_comment, is_word, label, number};
use crate::input::sheet::{DELIMITERS, Row, SPACES, Sheet, excerpt};
use crate::machine::Machine;
use crate::measure::{Curve, CurvePoint};
use crate::report::Report;
use crate::{Error, Result};

/// Words in the columns' headings, the most telling first.
const THREADS: [&str; 15] = [
    "threads",
    "nthreads",
    "thread",
    "concurrency",
    "load",
    "users",
    "vusers",
    "clients",
    "workers",
    "connections",
    "processors",
    "cores",
    "cpus",
    "nodes",
    "n",
];
const THROUGHPUT: [&str; 9] = ["throughput", "ops_per_sec", "tput", "tps", "qps", "rps", "ops", "rate", "x"];
/// The columns that together name a series. A sweep's CSV has the first three.
const SERIES: [&str; 7] = ["workload", "lock", "wait", "series", "name", "benchmark", "system"];

const MOST_POINTS: usize = 1_000_000;
const MOST_SERIES: usize = 100;

pub(super) struct Header {
    row: Row,
    delimiter: u8,
    threads: usize,
    throughput: Option<usize>,
}

fn column(row: &Row, names: &[&str]) -> Option<usize> {
    let headings: Vec<String> = row.cells().map(|cell| heading(&cell)).collect();
    let exact = |name: &&str| headings.iter().position(|heading| heading == name);
    let among_words = |name: &&str| {
        headings.iter().position(|heading| name.len() > 1 && heading.split('_').any(|word| word == *name))
    };
    names.iter().find_map(|name| exact(name).or_else(|| among_words(name)))
}

impl Header {
    /// The header among the first lines, if they are a curve's.
    pub(super) fn find(sheet: &Sheet<'_>) -> Option<Self> {
        let with = |delimiter: u8| {
            sheet.preview(delimiter).filter_map(move |row| {
                let threads = column(&row, &THREADS)?;
                let throughput = column(&row, &THROUGHPUT).filter(|&column| column != threads);
                let is_words = row.cells().all(|cell| number(&cell).is_none() && label(&cell).is_none());
                let is_named =
                    throughput.is_some() || heading(&row.cell(threads)) == "threads" && delimiter != SPACES;
                (is_words && is_named).then_some(Self { row, delimiter, threads, throughput })
            })
        };
        // A title may mention both, but numbers follow only the header.
        let is_followed = |header: &Self| {
            let mut below = sheet.preview(header.delimiter).skip(header.row.line);
            below
                .find(|row| !row.is_blank() && !is_comment(row))
                .is_none_or(|row| row.cells().any(|cell| number(&cell).is_some()))
        };
        let headers = DELIMITERS.into_iter().chain([SPACES]).flat_map(with);
        headers
            .min_by_key(|header| (header.throughput.is_none(), !is_followed(header), is_comment(&header.row)))
    }

    pub(super) fn read(&self, mut sheet: Sheet<'_>) -> Result<Report> {
        let Some(throughput) = self.throughput else {
            return Err(Error::Input(format!(
                "line {}: a curve needs a column named throughput",
                self.row.line
            )));
        };
        let twins = |column: usize| {
            self.row.cells().filter(|cell| heading(cell) == heading(&self.row.cell(column))).count()
        };
        if let Some(column) = [self.threads, throughput].into_iter().find(|&column| twins(column) > 1) {
            return Err(bad_cell(&self.row, column, "heads two columns; rename one"));
        }
        let named = |name: &str| self.row.cells().position(|cell| heading(&cell) == name);
        let (keys, crowded): (Vec<usize>, _) =
            (SERIES.into_iter().filter_map(named).collect(), named("oversubscribed"));
        let rows = self.rows(&mut sheet, crowded)?;
        let threads = numbers(&rows, self.threads, self.delimiter)?;
        let throughputs = numbers(&rows, throughput, self.delimiter)?;

        let mut points = Vec::new();
        for ((row, threads), throughput) in rows.iter().zip(threads).zip(throughputs) {
            if !(1e-6..=1e9).contains(&threads) {
                return Err(bad_cell(row, self.threads, "is not a number of threads"));
            }
            let names: Vec<_> =
                keys.iter().map(|&key| row.cell(key)).filter(|name| !name.is_empty()).collect();
            let series = if names.is_empty() { "throughput".to_owned() } else { names.join(" ") };
            points.push(CurvePoint { series, threads, throughput });
        }
        let series = points.iter().map(|point| &point.series).collect::<HashSet<_>>().len();
        require!(series <= MOST_SERIES, "it has {series} series, and the limit is {MOST_SERIES}");
        let warnings = self.unused_key(&rows, &keys).into_iter().collect();
        Ok(Report { warnings, ..Report::new(Machine::flat([]), Curve::new(points)) })
    }

    fn rows(&self, sheet: &mut Sheet<'_>, crowded: Option<usize>) -> Result<Vec<Row>> {
        sheet.begin(self.row.line, self.delimiter)?;
        let mut rows = Vec::new();
        let mut row = Row::default();
        while sheet.next(&mut row)? {
            let is_crowded = crowded.is_some_and(|column| row.cell(column).eq_ignore_ascii_case("true"));
            if row.is_blank() || is_comment(&row) || is_crowded || row.cells().eq(self.row.cells()) {
                continue;
            }
            if let Some(extra) = (self.row.len()..row.len()).find(|&column| !row.cell(column).is_empty()) {
                return Err(bad_cell(
                    &row,
                    extra,
                    "is beyond the header's columns; quote numbers that hold commas",
                ));
            }
            require!(
                rows.len() < MOST_POINTS,
                "line {}: more than the limit of {MOST_POINTS} points",
                row.line
            );
            rows.push(row.clone());
        }
        require!(!rows.is_empty(), "it has a curve's header, but no points");
        Ok(rows)
    }

    /// A warning if a column of words that recur was not taken to part series.
    fn unused_key(&self, rows: &[Row], keys: &[usize]) -> Option<String> {
        let is_key = |column: &usize| {
            let words: HashSet<_> = rows.iter().map(|row| row.cell(*column)).collect();
            (2..=rows.len() / 2).contains(&words.len()) && words.iter().all(|word| is_word(word))
        };
        let name = excerpt(&self.row.cell((0..self.row.len()).filter(|_| keys.is_empty()).find(is_key)?));
        Some(format!(
            "All rows were fitted as one curve: if the column {name} tells curves apart, name it series."
        ))
    }
}

/// A column's numbers. Whether `1,652` has decimals is told by the other cells, and else by the delimiter.
fn numbers(rows: &[Row], column: usize, delimiter: u8) -> Result<Vec<f64>> {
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
        match number(&digits) {
            _ if digits.is_empty() => Err(bad_cell(row, column, "is missing its value")),
            Some(value) if value < 0.0 => Err(bad_cell(row, column, "is negative")),
            Some(value) if value == 0.0 || (1e-30..1e30).contains(&value) => Ok(value),
            Some(_) => Err(bad_cell(row, column, "is out of range")),
            None => Err(bad_cell(row, column, "is not a number")),
        }
    };
    rows.iter().map(value).collect()
}
