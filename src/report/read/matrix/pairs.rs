//! A list with a pair of CPUs and its time on each line.

use std::collections::HashSet;

use super::found::{Found, MOST_CPUS, nanos, plain_row};
use super::signs::Signs;
use crate::error::require;
use crate::input::cell::{bad_cell, has_unnamed_index, heading, is_comment, is_text, is_word, label, number};
use crate::input::sheet::{Row, Sheet, excerpt};
use crate::machine::Relation;
use crate::measure::{Estimate, LineSpread, MatrixRow};
use crate::report::read::words::{has_any, is_rate, is_summary, time_unit, words};
use crate::{Error, Result};

/// Words that head a column of times, the most telling first.
const TIME_WORDS: [&str; 9] = ["median", "p50", "mean", "avg", "average", "latency", "lat", "ns", "time"];

/// The usual names of the two columns of CPUs.
const PAIR_NAMES: [[&str; 2]; 14] = [
    ["cpu_a", "cpu_b"],
    ["core_a", "core_b"],
    ["a", "b"],
    ["i", "j"],
    ["from", "to"],
    ["from_cpu", "to_cpu"],
    ["from_core", "to_core"],
    ["src", "dst"],
    ["src_cpu", "dst_cpu"],
    ["source", "target"],
    ["source", "destination"],
    ["ping", "pong"],
    ["ping_core", "pong_core"],
    ["producer", "consumer"],
];

pub(super) struct List {
    header: Option<Row>,
    first_line: usize,
}

fn column(header: &Row, name: &str) -> Option<usize> {
    header.cells().position(|cell| heading(&cell) == name)
}

fn named_pair(header: &Row) -> Option<[usize; 2]> {
    PAIR_NAMES.iter().find_map(|[first, second]| Some([column(header, first)?, column(header, second)?]))
}

fn names_cpu(text: &str) -> bool {
    let text = heading(text);
    ["cpu", "core", "thread"].iter().any(|word| text.contains(word) && !text.contains(&format!("{word}s")))
}

/// The columns of the CPUs: a usual pair, the only two that name CPUs, or the first two that have names.
fn cpu_columns(header: &Row) -> [usize; 2] {
    let holds_cpus = |text: &str| {
        names_cpu(text) && !has_any(&words(text), &TIME_WORDS) && time_unit(&words(text)).is_none()
    };
    let by_word: Vec<usize> = (0..header.len()).filter(|&column| holds_cpus(&header.cell(column))).collect();
    let first = usize::from(header.cell(0).is_empty() && width(header) > 3);
    named_pair(header)
        .or(by_word.try_into().ok().filter(|[a, b]: &[usize; 2]| a + 1 == *b))
        .unwrap_or([first, first + 1])
}

fn pair(row: &Row) -> Option<(usize, usize)> {
    label(&row.cell(0)).zip(label(&row.cell(1)))
}

fn width(row: &Row) -> usize {
    (0..row.len()).rfind(|&column| !row.cell(column).is_empty()).map_or(0, |last| last + 1)
}

/// Whether both columns draw on one set of ids, each of which recurs, as a machine's CPUs do.
fn are_of_one_machine(pairs: &[(usize, usize)]) -> bool {
    let firsts: HashSet<usize> = pairs.iter().map(|pair| pair.0).collect();
    let seconds: HashSet<usize> = pairs.iter().map(|pair| pair.1).collect();
    let all = &firsts | &seconds;
    let span = all.iter().max().zip(all.iter().min()).map_or(0, |(most, least)| most - least);
    let overlap = 2 * (&firsts & &seconds).len() >= firsts.len().max(seconds.len());
    // Two settings that both count from 1 cross too, but in pairs of equals that only one of them outgrows.
    let is_crossing =
        !all.contains(&0) && firsts != seconds && pairs.iter().any(|(a, b)| a == b) && firsts.len() > 1;
    pairs.len() + 1 >= all.len()
        && (overlap || span < 2 * all.len() || all.contains(&0) && firsts.len() == 1)
        && !is_crossing
}

impl List {
    /// The list that begins with these lines, if they are one.
    pub(super) fn detect(start: &[Row], delimiter: u8) -> Option<Self> {
        let rows: Vec<&Row> = start.iter().filter(|row| !row.is_blank() && !is_comment(row)).collect();
        let aligned = |header: &Row| {
            let below = &rows[rows.partition_point(|row| row.line <= header.line)..];
            let index = has_unnamed_index(header.len(), below, delimiter).then_some("");
            let cells: Vec<_> = header.cells().collect();
            let mut aligned = Row::default();
            aligned.fill(header.line, index.into_iter().chain(cells.iter().map(|cell| &**cell)));
            aligned
        };
        let under = |header: Row| Self { first_line: header.line + 1, header: Some(header) };
        // A grid's axis may have such a name too, alone or before the ids.
        let is_header = |row: &&Row| {
            (column(row, "cpu_a").is_some() && width(row) > 1 || named_pair(row).is_some())
                && is_text(row)
                && number(&row.cell(1)).is_none()
        };
        if let Some(header) = start.iter().find(is_header) {
            return Some(under(aligned(header)));
        }
        let is_heading = |row: &Row| {
            (is_text(row) || is_word(&row.cell(2 + usize::from(row.cell(0).is_empty() && width(row) > 3))))
                && number(&row.cell(0)).zip(number(&row.cell(1))).is_none()
        };
        let (above, body) = rows.split_at(rows.iter().position(|row| !is_heading(row))?);
        let body: Vec<&Row> = body.iter().copied().take_while(|row| !is_heading(row)).collect();
        let columns = body.iter().map(|row| width(row)).max()?;
        // A list with a few damaged rows is still one, and reading it will name them.
        let damaged = body.iter().filter(|row| pair(row).is_none()).count();
        if columns < 3 || damaged > if columns == 3 { body.len() / 8 } else { 0 } {
            return None;
        }
        // The last row of a grid of whole numbers ends in the zero of its diagonal.
        let ends_a_grid = |row: &&Row| {
            number(&row.cell(columns - 1)) == Some(0.0) && pair(row).is_some_and(|(a, b)| a != b)
        };
        if body.iter().skip(columns - 1).take(2).any(ends_a_grid) {
            return None;
        }
        let heads_grid = |header: &Row| header.cell(0).is_empty() && number(&header.cell(1)).is_some();
        match above
            .last()
            .map(|header| aligned(header))
            .filter(|header| width(header) == columns && !heads_grid(header))
        {
            Some(header) => Some(under(header)),
            None => (columns == 3).then_some(Self { header: None, first_line: body[0].line }),
        }
    }

    pub(super) fn lines_before(&self) -> usize {
        self.first_line - 1
    }

    pub(super) fn has_header(&self) -> bool {
        self.header.is_some()
    }

    /// Adds what the header and the first rows of the `body` say.
    pub(super) fn weigh(&self, body: &[Row], signs: &mut Signs) {
        let [first, second] = self.cpu_columns();
        if let Some(header) = &self.header {
            let time = self.time_column(header).map(|column| header.cell(column)).unwrap_or_default();
            // Cycles have an error of their own.
            if !has_any(&words(&time), &["cycles", "ticks"]) {
                signs.object_to_quantity(&time, header.line);
            }
            let time = words(&time);
            let names_time = has_any(&time, &TIME_WORDS)
                || has_any(&time, &["value", "rtt", "delay", "cycles", "ticks"])
                || time_unit(&time).is_some();
            let names_cpus = names_cpu(&header.cell(first)) && names_cpu(&header.cell(second))
                || self.column("cpu_a").is_some();
            match (names_cpus, names_time) {
                (true, _) => signs.add(3),
                (false, true) => signs.add(1 + i32::from(named_pair(header).is_some())),
                (false, false) => {
                    signs.object(1, format!("line {} names neither CPUs nor times", header.line))
                }
            }
        }
        let ids = |row: &Row| label(&row.cell(first)).zip(label(&row.cell(second)));
        let is_worded = body.iter().any(|row| ids(row).is_some() && number(&row.cell(first)).is_none());
        if is_worded || are_of_one_machine(&body.iter().filter_map(ids).collect::<Vec<_>>()) {
            signs.add(1);
        } else {
            signs.object(
                1,
                format!("columns {} and {} do not look like pairs of CPUs", first + 1, second + 1),
            );
        }
    }

    fn column(&self, name: &str) -> Option<usize> {
        column(self.header.as_ref()?, name)
    }

    fn cpu_columns(&self) -> [usize; 2] {
        self.header.as_ref().map_or([0, 1], cpu_columns)
    }

    fn time_column(&self, header: &Row) -> Option<usize> {
        let cpus = cpu_columns(header);
        let is_index = |column: usize| column == 0 && header.cell(0).is_empty();
        let others = || (0..width(header)).filter(|column| !cpus.contains(column) && !is_index(*column));
        let by_word = || {
            TIME_WORDS.iter().find_map(|word| others().find(|&at| has_any(&words(&header.cell(at)), &[word])))
        };
        self.column("ns").or_else(by_word).or(others().next().filter(|_| others().count() == 1))
    }

    /// The column of times, and the nanoseconds in its unit.
    fn times(&self) -> Result<(usize, f64)> {
        let Some(header) = &self.header else { return Ok((2, 1.0)) };
        let Some(column) = self.time_column(header) else {
            return Err(Error::Input(format!(
                "line {}: no column ns; give the times that name",
                header.line
            )));
        };
        let words = words(&header.cell(column));
        if has_any(&words, &["cycles", "ticks"]) {
            return Err(bad_cell(header, column, "is not in nanoseconds; divide by the clock's GHz"));
        }
        Ok((column, time_unit(&words).filter(|_| !is_rate(&words)).unwrap_or(1.0)))
    }

    pub(super) fn read(&self, sheet: &mut Sheet<'_>, mut found: Found) -> Result<Found> {
        let (time, unit) = self.times()?;
        let is_paired = self.column("cpu_a").is_none() || self.header.as_ref().and_then(named_pair).is_some();
        require!(is_paired, "line {}: no column cpu_b", self.lines_before());
        let [first, second] = self.cpu_columns();
        let [low, high, p10, p90, lines, relation] =
            ["ns_low", "ns_high", "line_ns_p10", "line_ns_p90", "lines", "relation"]
                .map(|name| self.column(name));
        let unit = unit * found.unit;
        let name = self.header.as_ref().map_or("3".into(), |header| excerpt(&header.cell(time)));
        found.layout = format!("a list of pairs with their times in column {name}");

        let mut row = Row::default();
        let mut listed = HashSet::new();
        while sheet.next(&mut row)? {
            if row.is_blank() || is_comment(&row) || is_summary(&row) {
                continue;
            }
            let line = row.line;
            let is_header = |header: &Row| header.cells().eq(row.cells());
            require!(
                !self.header.as_ref().is_some_and(is_header),
                "line {line}: the header comes again, so the file holds more than one matrix; split it"
            );
            let cpu = |at| label(&row.cell(at)).ok_or_else(|| bad_cell(&row, at, "is not a CPU id"));
            let a = cpu(first)?;
            let b = cpu(second)?;
            found.cpus.extend([a, b]);
            require!(found.cpus.len() <= MOST_CPUS, "line {line}: more than the limit of {MOST_CPUS} CPUs");
            require!(
                listed.insert((a, b)),
                "line {line}: CPUs {a} and {b} are listed twice; if the file holds more than one matrix, split it"
            );
            let Some(median) = nanos(&row, time)?.filter(|_| a != b).map(|time| time * unit) else {
                continue;
            };
            let optional = |column: Option<usize>| column.map_or(Ok(None), |column| nanos(&row, column));
            let low = optional(low)?.unwrap_or(median);
            let high = optional(high)?.unwrap_or(median);
            let pair = MatrixRow {
                ns: Estimate { median, low, high },
                line_ns: optional(p10)?.zip(optional(p90)?).map(|(p10, p90)| LineSpread { p10, p90 }),
                lines: lines.and_then(|column| label(&row.cell(column).replace([',', '.', ' '], ""))),
                relation: relation.and_then(|at| row.cell(at).parse().ok()).unwrap_or(Relation::Unknown),
                ..plain_row(a, b, median)
            };
            found.add(pair, line);
        }
        Ok(found)
    }
}
