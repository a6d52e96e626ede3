//! A matrix in CSV: zipstep's list of pairs, or a grid such as core-to-core-latency's.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Read;

use crate::error::require;
use crate::machine::{Machine, Relation};
use crate::measure::{Estimate, LineSpread, MatrixResults, MatrixRow};
use crate::report::Report;
use crate::sheet::{DELIMITERS, Row, Sheet, excerpt};
use crate::{Error, Result};

const MOST_CPUS: usize = MatrixResults::MOST_CPUS;

/// The CPUs and pairs read so far.
#[derive(Default)]
struct Found {
    cpus: BTreeSet<usize>,
    rows: BTreeMap<[usize; 2], MatrixRow>,
}

pub(super) fn read(input: impl Read) -> Result<Report> {
    let mut sheet = Sheet::open(input, None)?;
    let splits = |delimiter: &u8| sheet.preview(*delimiter).filter(|row| row.len() > 1).count();
    let most = DELIMITERS.iter().map(splits).max().unwrap_or(0);
    let delimiter = DELIMITERS.into_iter().find(|delimiter| 2 * splits(delimiter) > most).unwrap_or(b',');
    let header = sheet.preview(delimiter).find(|row| column(row, "cpu_a").is_some());
    // A title is words at the start of a line that has little else.
    let is_title = |row: &Row| {
        let is_word = |cell: &str| !cell.is_empty() && number(cell).is_none();
        row.cells().next().is_none_or(|first| is_word(&first))
            && row.cells().all(|cell| label(&cell).is_none())
    };
    let skipped =
        header.as_ref().map_or_else(|| sheet.preview(delimiter).take_while(is_title).count(), |row| row.line);
    sheet.begin(skipped, delimiter)?;
    let found = match header {
        Some(header) => read_pairs(&mut sheet, &header)?,
        None => read_grid(&mut sheet)?,
    };
    require!(!found.rows.is_empty(), "it is neither zipstep's JSON nor a matrix of times in CSV");
    let machine = Machine::flat(found.cpus.iter().copied());
    let results = MatrixResults::new(
        &machine,
        found.cpus.into_iter().collect(),
        found.rows.into_values().collect(),
        None,
    );
    Ok(Report::new(machine, results))
}

fn column(header: &Row, name: &str) -> Option<usize> {
    header.cells().position(|cell| cell.replace([' ', '-'], "_").eq_ignore_ascii_case(name))
}

/// A comma within a cell is a decimal comma, unless a point follows it.
fn number(cell: &str) -> Option<f64> {
    let digits = cell.trim_end_matches("ns").replace([' ', '\u{a0}', '\u{202f}'], "");
    let (grouping, mark) = if digits.rfind(',') > digits.rfind('.') { ('.', ',') } else { (',', '.') };
    digits.replace(grouping, "").replace(mark, ".").parse().ok()
}

/// A CPU's id, written as `3` or `cpu3`.
fn label(cell: &str) -> Option<usize> {
    cell.to_lowercase().trim_start_matches("cpu").trim_end_matches(".0").trim().parse().ok()
}

fn bad_cell(row: &Row, column: usize, cause: &str) -> Error {
    Error::Input(format!("line {}, column {}: {} {cause}", row.line, column + 1, excerpt(&row.cell(column))))
}

/// `None` where the pair was not measured.
fn nanos(row: &Row, column: usize) -> Result<Option<f64>> {
    let cell = row.cell(column);
    if ["", "-", "nan", "na", "n/a", "null"].iter().any(|missing| cell.eq_ignore_ascii_case(missing)) {
        return Ok(None);
    }
    let nanos = number(&cell).filter(|nanos| (1e-6..1e12).contains(nanos));
    nanos.map(Some).ok_or_else(|| bad_cell(row, column, "is not a time in nanoseconds, as a matrix needs"))
}

fn plain_row(a: usize, b: usize, nanos: f64) -> MatrixRow {
    let ns = Estimate::exact(nanos);
    MatrixRow { cpus: [a.min(b), a.max(b)], relation: Relation::Unknown, ns, line_ns: None, lines: None }
}

fn read_pairs(sheet: &mut Sheet<'_>, header: &Row) -> Result<Found> {
    let needed = |name| {
        column(header, name).ok_or_else(|| Error::Input(format!("line {}: no column {name}", header.line)))
    };
    let (first, second, time) = (needed("cpu_a")?, needed("cpu_b")?, needed("ns")?);
    let [low, high, p10, p90, lines, relation] =
        ["ns_low", "ns_high", "line_ns_p10", "line_ns_p90", "lines", "relation"]
            .map(|name| column(header, name));
    let (mut found, mut row) = (Found::default(), Row::default());
    while sheet.next(&mut row)? {
        if row.is_blank() {
            continue;
        }
        let cpu = |column| label(&row.cell(column)).ok_or_else(|| bad_cell(&row, column, "is not a CPU id"));
        let optional = |column: Option<usize>| column.map_or(Ok(None), |column| nanos(&row, column));
        let (a, b, line) = (cpu(first)?, cpu(second)?, row.line);
        require!(a != b, "line {line}: CPU {a} is paired with itself");
        found.cpus.extend([a, b]);
        require!(found.cpus.len() <= MOST_CPUS, "line {line}: more than the limit of {MOST_CPUS} CPUs");
        let Some(median) = nanos(&row, time)? else { continue };
        let pair = MatrixRow {
            ns: Estimate {
                median,
                low: optional(low)?.unwrap_or(median),
                high: optional(high)?.unwrap_or(median),
            },
            line_ns: optional(p10)?.zip(optional(p90)?).map(|(p10, p90)| LineSpread { p10, p90 }),
            lines: lines.and_then(|column| label(&row.cell(column).replace([',', '.', ' '], ""))),
            relation: relation.and_then(|column| row.cell(column).parse().ok()).unwrap_or(Relation::Unknown),
            ..plain_row(a, b, median)
        };
        require!(
            found.rows.insert(pair.cpus, pair).is_none(),
            "line {line}: CPUs {a} and {b} are listed twice"
        );
    }
    Ok(found)
}

fn read_grid(sheet: &mut Sheet<'_>) -> Result<Found> {
    let (mut rows, mut row) = (Vec::new(), Row::default());
    while sheet.next(&mut row)? {
        let is_within_limit = rows.len() <= 2 * MOST_CPUS && row.len() <= MOST_CPUS + 1;
        require!(
            is_within_limit,
            "line {}: too large for a matrix, whose limit is {MOST_CPUS} CPUs",
            row.line
        );
        rows.extend((row.len() > 1 || !row.is_blank()).then(|| row.clone()));
    }
    let filled: Vec<&Row> = rows.iter().filter(|row| !row.is_blank()).collect();
    let (cpus, placed, first_column) = match labels(&filled) {
        Some(cpus) => (cpus, (0..).zip(filled[1..].iter().copied()).collect(), 1),
        None => {
            filled.iter().try_for_each(|row| {
                (0..row.len()).try_for_each(|column| match number(&row.cell(column)) {
                    Some(0.0) => Ok(()),
                    _ => nanos(row, column).map(drop),
                })
            })?;
            let placed = place_rows(&rows, &filled)?;
            ((0..placed.last().map_or(0, |(last, _)| last + 1)).collect(), placed, 0)
        }
    };

    let mut found = Found { cpus: cpus.iter().copied().collect(), ..Found::default() };
    for (index, row) in placed {
        for column in (first_column..row.len()).filter(|column| column - first_column != index) {
            let Some(nanos) = nanos(row, column)? else { continue };
            let other = *cpus
                .get(column - first_column)
                .ok_or_else(|| bad_cell(row, column, "is beyond the last CPU"))?;
            let pair = plain_row(cpus[index], other, nanos);
            // A square that has both directions gets their mean.
            let both = |row: &mut MatrixRow| row.ns = Estimate::of([row.ns.median, nanos]).unwrap_or(row.ns);
            found.rows.entry(pair.cpus).and_modify(both).or_insert(pair);
        }
    }
    Ok(found)
}

/// The CPUs of a square whose first row and first column name the same ones.
fn labels(rows: &[&Row]) -> Option<Vec<usize>> {
    let (header, body) = rows.split_first()?;
    let across: Vec<usize> = header
        .cells()
        .skip(1)
        .filter(|cell| !cell.is_empty())
        .map(|cell| label(&cell))
        .collect::<Option<_>>()?;
    let down: Vec<usize> = body.iter().map(|row| label(&row.cell(0))).collect::<Option<_>>()?;
    let differ = across.iter().collect::<BTreeSet<_>>().len() == across.len();
    (across == down && across.len() > 1 && differ && number(&header.cell(0)).is_none()).then_some(across)
}

/// Each row's CPU. An empty row is a CPU's if the grid is square with it, and else is passed over.
fn place_rows<'a>(rows: &'a [Row], filled: &[&'a Row]) -> Result<Vec<(usize, &'a Row)>> {
    let width = filled.iter().map(|row| row.len()).max().unwrap_or(0);
    let is_below_diagonal = |(cpu, row): (usize, &&Row)| row.cells().skip(cpu).all(|cell| cell.is_empty());
    if rows.len() == width {
        Ok(rows.iter().enumerate().collect())
    } else if (filled.len()..=filled.len() + 1).contains(&width) && (1..).zip(filled).all(is_below_diagonal) {
        Ok((1..).zip(filled.iter().copied()).collect())
    } else if filled.len() == width {
        Ok(filled.iter().copied().enumerate().collect())
    } else {
        let rows = rows.len();
        Err(Error::Input(format!(
            "it has {rows} rows of {width} columns, but a matrix is square; is it truncated?"
        )))
    }
}
