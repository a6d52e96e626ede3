//! A user's own table of throughput, or of a run's time, by thread count.

mod columns;
mod header;
mod numbers;
mod series;
#[cfg(test)]
mod tests;
mod work;

use std::collections::{HashMap, HashSet};

pub(super) use header::Header;

use super::format::{CurveColumn, TableFormat};
use super::words::{is_rate, time_unit, words};
use crate::Result;
use crate::error::require;
use crate::input::cell::{bad_cell, heading, is_comment, number};
use crate::input::names::is_statistic;
use crate::input::sheet::{Row, Sheet};
use crate::machine::Machine;
use crate::measure::{Curve, CurvePoint};
use crate::report::Report;
use crate::report::text::counted;
use columns::Measure;
use numbers::{nanos, numbers};
use series::{Keys, MOST_SERIES};

const MOST_POINTS: usize = 1_000_000;
/// Advice tries this many columns as the threads, and as many as the measurement.
const MOST_TRIED: usize = 4;

#[derive(Clone)]
struct Table<'a> {
    header: &'a Header,
    /// The column in which a sweep marks the rows that had more threads than CPUs.
    crowded: Option<usize>,
    rows: Vec<Row>,
    warnings: Vec<String>,
}

pub(super) fn read(mut sheet: Sheet<'_>, header: &Header, format: &TableFormat) -> Result<Report> {
    sheet.begin(header.lines_before, header.delimiter)?;
    let mut table = Table::new(header);
    let mut row = Row::default();
    while sheet.next(&mut row)? {
        table.add(&row)?;
    }
    fit(table, format)
}

/// How to have the table read as a curve, with columns that have been tried on its first lines.
pub(super) fn advice(sheet: &Sheet<'_>, header: &Header) -> Option<String> {
    let mut table = Table::new(header);
    for row in sheet.preview(header.delimiter).skip(header.lines_before) {
        table.add(&row).ok()?;
    }
    let figures = |column: usize| columns::figures(&table.rows, column);
    let are_whole = |column: &usize| figures(*column).iter().all(|figure| figure.fract() == 0.0);
    let are_counts = |column: &usize| {
        let counts = figures(*column);
        let [rises, falls] =
            [1.0, -1.0].map(|sign| counts.windows(2).filter(|two| sign * (two[1] - two[0]) > 0.0).count());
        are_whole(column) && !counts.contains(&0.0) && rises.max(falls) >= 2 * rises.min(falls)
    };
    let mut varying: Vec<usize> =
        (0..header.headings.len()).filter(|&at| columns::varies(&figures(at))).collect();
    let mut counts: Vec<usize> = varying.iter().copied().filter(are_counts).collect();
    // Counts of threads begin lower than sizes do.
    counts.sort_by_key(|&at| figures(at).into_iter().fold(f64::INFINITY, f64::min) as u64);
    counts.truncate(MOST_TRIED);
    varying.sort_by_key(are_whole);
    varying.truncate(MOST_TRIED);
    for (&threads, &measure) in
        counts.iter().flat_map(|threads| varying.iter().map(move |other| (threads, other)))
    {
        let flag = |holds: CurveColumn| {
            let columns = [(CurveColumn::Threads, threads), (holds, measure)];
            let columns = columns.map(|(what, column)| (what, header.name(column))).to_vec();
            fit(table.clone(), &TableFormat { columns, ..TableFormat::default() }).ok()?;
            Some(header.flag(holds, measure))
        };
        let flags: Vec<String> =
            [CurveColumn::Throughput, CurveColumn::Seconds].into_iter().filter_map(flag).collect();
        if !flags.is_empty() {
            return Some(format!(
                "if it is a curve, name its columns, as in {}{} with {} ({})",
                if header.row.is_none() { "--no-header " } else { "" },
                header.flag(CurveColumn::Threads, threads),
                flags.join(" or "),
                header.listed()
            ));
        }
    }
    None
}

fn fit(mut table: Table<'_>, format: &TableFormat) -> Result<Report> {
    let header = table.header;
    require!(
        !table.rows.is_empty(),
        "line {} reads as a curve's header, but it has no points below; each number needs a cell of its own",
        header.lines_before
    );
    let given_keys = header.given(format, CurveColumn::Series)?;
    let given_work = header.given(format, CurveColumn::Work)?;
    let mut measures = columns::given_measures(header, format)?;
    let others = [given_keys.clone(), given_work.clone()].concat();
    let mut used: Vec<usize> = measures.iter().map(|measure| measure.column).chain(others.clone()).collect();
    let threads = columns::threads(header, &table.rows, format, &used)?;
    require!(
        !used.contains(&threads),
        "{} cannot hold both the threads and something else",
        header.words(threads)
    );
    if measures.is_empty() {
        let size = work::growing_size(header, &table.rows, threads, &others);
        let (measure, doubt) =
            columns::measure(header, &table.rows, threads, &others, !given_work.is_empty(), size.is_some())?;
        table.warnings.extend(doubt);
        measures.push(if given_work.is_empty() {
            work::weigh(header, &table.rows, threads, measure, size)?
        } else {
            measure
        });
    }
    let are_times = measures.iter().all(|measure| measure.holds == CurveColumn::Seconds);
    require!(
        given_work.is_empty() || given_work.len() == 1 && are_times,
        "one column of work goes with a column of seconds, and not with a throughput"
    );
    for measure in &mut measures {
        measure.work = measure.work.or(given_work.first().copied());
    }
    used.extend([threads, measures[0].column].into_iter().chain(measures[0].work));
    used.extend(table.units(measures[0]).filter(|_| are_times));
    if are_times && measures[0].work.is_none() {
        table.warnings.extend(work::doubt(header, &table.rows, threads, &used));
    }
    table.keep_points(threads, &measures)?;

    let counts = numbers(&table.rows, threads, header.delimiter)?;
    if let Some(at) = counts.iter().position(|count| !(1e-6..=1e9).contains(count)) {
        return Err(bad_cell(&table.rows[at], threads, "is not a number of threads"));
    }
    let rates: Vec<Vec<f64>> = measures.iter().map(|&measure| table.rates(measure)).collect::<Result<_>>()?;
    let keys = match format.names(CurveColumn::Series).next() {
        Some(_) => Keys { columns: given_keys, warnings: Vec::new() },
        None => series::find(header, &table.rows, &used, &counts, &rates[0]),
    };
    let mut points = Vec::new();
    for (measure, rates) in measures.iter().zip(rates) {
        let own_name = (measures.len() > 1).then(|| table.title(measure.column));
        for ((row, &threads), throughput) in table.rows.iter().zip(&counts).zip(rates) {
            let series = table.series_name(row, &keys.columns, own_name.as_deref());
            points.push(CurvePoint { series, threads, throughput });
        }
    }
    let series = points.iter().map(|point| &point.series).collect::<HashSet<_>>().len();
    require!(
        series <= MOST_SERIES,
        "it has {series} series, and the limit is {MOST_SERIES}; --column series= fits all rows as one"
    );
    let mut curve = Curve::new(points);
    curve.read_as = Some(table.summary(threads, &measures, &keys.columns));
    let warnings = [table.warnings, keys.warnings].concat();
    Ok(Report { warnings, ..Report::new(Machine::flat([]), curve) })
}

impl<'a> Table<'a> {
    fn new(header: &'a Header) -> Self {
        let crowded = header.column("oversubscribed");
        Self { header, crowded, rows: Vec::new(), warnings: Vec::new() }
    }

    fn add(&mut self, row: &Row) -> Result<()> {
        let is_crowded = self.crowded.is_some_and(|column| row.cell(column).eq_ignore_ascii_case("true"));
        let is_header = self.header.row.as_ref().is_some_and(|header| row.cells().eq(header.cells()));
        if !(row.is_blank() || is_comment(row) || is_crowded || is_header) {
            require!(
                self.rows.len() < MOST_POINTS,
                "line {}: more than the limit of {MOST_POINTS} points",
                row.line
            );
            self.rows.push(row.clone());
        }
        Ok(())
    }

    /// The column that gives each row's unit, where the measurement is a score, as JMH's is, or a bare time.
    fn units(&self, measure: Measure) -> Option<usize> {
        let name = &self.header.headings[measure.column];
        let is_bare_time = measure.holds == CurveColumn::Seconds && time_unit(&words(name)).is_none();
        let is_time = |unit: &Vec<String>| !is_rate(unit) && time_unit(unit).is_some();
        let are_times = |at: usize| {
            2 * self.rows.iter().map(|row| words(&row.cell(at))).filter(is_time).count() >= self.rows.len()
        };
        let column = ["unit", "units", "time_unit"].iter().find_map(|name| self.header.column(name));
        column.filter(|&at| heading(name) == "score" || is_bare_time && are_times(at))
    }

    fn leave_out(&mut self, why: &str, is_left_out: impl Fn(&Row) -> bool) {
        let Some(line) = self.rows.iter().find(|row| is_left_out(row)).map(|row| row.line) else { return };
        let before = self.rows.len();
        self.rows.retain(|row| !is_left_out(row));
        let rows = counted(before - self.rows.len(), "row");
        self.warnings.push(format!("Left out {rows} {why}, first on line {line}."));
    }

    /// Leaves out the rows that are not measurements, and refuses those that do not fit the header.
    fn keep_points(&mut self, threads: usize, measures: &[Measure]) -> Result<()> {
        let label = |row: &Row| row.cells().find(|cell| is_statistic(cell)).map(|cell| heading(&cell));
        let count = |row: &Row| number(&row.cell(threads)).map(f64::to_bits);
        let mut counts = HashMap::<Option<String>, HashSet<u64>>::new();
        for row in &self.rows {
            counts.entry(label(row)).or_default().extend(count(row));
        }
        // A label such as "total" is a series if it comes with several of the other rows' thread counts.
        let others = counts.get(&None).filter(|others| others.len() > 1);
        let is_series = |own: &HashSet<u64>| others.unwrap_or(own).intersection(own).nth(1).is_some();
        let series: HashSet<&String> =
            counts.iter().filter(|(_, own)| is_series(own)).flat_map(|(label, _)| label).collect();
        self.leave_out("of totals or averages", |row| {
            label(row).is_some_and(|label| !series.contains(&label) || count(row).is_none())
        });
        let is_zero =
            |row: &Row, at: usize| row.cell(at).starts_with('0') && number(&row.cell(at)) == Some(0.0);
        self.leave_out("with no threads and no work", |row| {
            is_zero(row, threads) && measures.iter().all(|measure| is_zero(row, measure.column))
        });
        if measures.iter().all(|measure| measure.holds == CurveColumn::Seconds) {
            self.leave_out("with no threads, as a serial run's", |row| is_zero(row, threads));
        }
        if let Some(units) = self.units(measures[0]) {
            self.leave_out("in a unit that is neither a rate nor a time", |row| {
                let unit = words(&row.cell(units));
                !is_rate(&unit) && time_unit(&unit).is_none()
            });
        }
        require!(!self.rows.is_empty(), "it has a curve's header, but no points");
        for row in &self.rows {
            if let Some(extra) = (self.header.headings.len()..row.len()).find(|&at| !row.cell(at).is_empty())
            {
                return Err(bad_cell(
                    row,
                    extra,
                    "is beyond the header's columns; quote numbers that hold commas",
                ));
            }
        }
        Ok(())
    }

    /// Each row's throughput.
    fn rates(&self, measure: Measure) -> Result<Vec<f64>> {
        let spans =
            self.rows.iter().map(|row| nanos(&row.cell(measure.column))).collect::<Option<Vec<f64>>>();
        let spans = spans.filter(|_| measure.holds == CurveColumn::Seconds);
        let are_spans = spans.is_some();
        let (mut figures, own_unit) = match spans {
            Some(spans) => (spans, 1.0),
            None => (
                numbers(&self.rows, measure.column, self.header.delimiter)?,
                time_unit(&words(&self.header.headings[measure.column])).unwrap_or(1e9),
            ),
        };
        let units = self.units(measure).filter(|_| !are_spans);
        let callers = self.header.column("threads");
        let work =
            measure.work.map(|column| numbers(&self.rows, column, self.header.delimiter)).transpose()?;
        let units_differ =
            units.is_some_and(|at| self.rows.iter().any(|row| row.cell(at) != self.rows[0].cell(at)));
        for (index, (row, figure)) in self.rows.iter().zip(&mut figures).enumerate() {
            let done = work.as_ref().map_or(1.0, |work| work[index]);
            let (operations, nanos) = match units.map(|column| words(&row.cell(column))) {
                Some(unit) if !is_rate(&unit) => {
                    // Each thread takes this long for an operation of its own.
                    let each = callers.filter(|_| unit.ends_with(&["per".into(), "op".into()]));
                    let operations = each.and_then(|at| number(&row.cell(at))).unwrap_or(done);
                    (operations, time_unit(&unit).unwrap_or(1e9))
                }
                Some(unit) if units_differ => {
                    *figure *= 1e9 / time_unit(&unit).unwrap_or(1e9);
                    continue;
                }
                _ if measure.holds == CurveColumn::Seconds => (done, own_unit),
                _ => continue,
            };
            *figure = operations * (1e9 / nanos) / *figure;
            if !figure.is_finite() {
                return Err(bad_cell(row, measure.column, "is no time at all, so it gives no throughput"));
            }
        }
        Ok(figures)
    }

    fn title(&self, column: usize) -> String {
        match self.header.headings[column].as_str() {
            "" => self.header.words(column),
            text => text.to_owned(),
        }
    }

    fn series_name(&self, row: &Row, keys: &[usize], measure: Option<&str>) -> String {
        let mut names = Vec::new();
        for &key in keys {
            let name = series::name(row, key);
            if number(&name).is_some() && !series::is_usual(&self.header.headings[key]) {
                names.push(format!("{}={name}", self.title(key)));
            } else if !name.is_empty() {
                names.push(name);
            }
        }
        names.extend(measure.map(str::to_owned));
        if names.is_empty() { "throughput".to_owned() } else { names.join(" ") }
    }

    /// What was chosen, to follow "Read as".
    fn summary(&self, threads: usize, measures: &[Measure], keys: &[usize]) -> String {
        let mut parts = vec![format!("a curve with threads in {}", self.header.words(threads))];
        for &measure in measures {
            let column = self.header.words(measure.column);
            let is_timed = |at: usize| self.rows.iter().any(|row| !is_rate(&words(&row.cell(at))));
            parts.push(if measure.work.is_none() && self.units(measure).is_some_and(is_timed) {
                format!("operations a second from the times in {column}")
            } else if let Some(work) = measure.work {
                format!("the work in {} a second, from the times in {column}", self.header.words(work))
            } else if measure.holds == CurveColumn::Seconds {
                format!("runs a second from the times in {column}")
            } else {
                format!("throughput in {column}")
            });
        }
        if !keys.is_empty() {
            let keys: Vec<String> = keys.iter().map(|&key| self.header.words(key)).collect();
            parts.push(format!("a series for each value of {}", keys.join(" and ")));
        }
        parts.join(", ")
    }
}
