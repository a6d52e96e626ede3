//! A square or a triangle of times, with a row and a column for each CPU.

use super::found::{Found, MOST_CPUS, nanos, plain_row};
use super::labels::{self, Edge, MatrixLabels};
use crate::error::require;
use crate::input::cell::{bad_cell, is_comment, is_placeholder, is_text, is_word, label, number};
use crate::input::sheet::{Row, Sheet};
use crate::report::read::format::TableFormat;
use crate::report::read::words::is_summary;
use crate::{Error, Result};

const SPLIT_IT: &str = "if the file holds more than one matrix, split it";

/// The nanoseconds that a hand-off between two CPUs may take.
const HAND_OFFS: std::ops::Range<f64> = 5.0..1000.0;

/// The rows of times, each with its CPU, and the CPU of each column from `first_column` on.
struct Grid<'a> {
    rows: Vec<(usize, &'a Row)>,
    columns: Vec<usize>,
    first_column: usize,
}

/// How many of the first lines come before the grid.
pub(super) fn title_lines(start: &[Row]) -> usize {
    let is_empty = |row: &Row| row.len() <= 1 && row.is_blank();
    start.iter().take_while(|row| is_empty(row) || is_comment(row) || is_text(row)).count()
}

/// Whether the rows begin as only a grid does: with CPU ids, or with nothing on the diagonal.
pub(super) fn begins(rows: &[Row]) -> bool {
    let rows: Vec<&Row> = rows.iter().filter(|row| row.len() > 1 || !row.is_blank()).take(3).collect();
    let is_void = |row: &Row, column: usize| {
        is_placeholder(&row.cell(column)) || number(&row.cell(column)) == Some(0.0)
    };
    let has_void_diagonal = |rows: &[&Row], from: usize| {
        rows.get(1).is_some_and(|row| row.len() > 1)
            && rows.iter().zip(from..).take(2).all(|(row, at)| is_void(row, at))
    };
    let Some(first) = rows.first() else { return false };
    let counts = Edge::top(first)
        .is_some_and(|top| top.ids.len() > 2 && top.ids.windows(2).all(|two| two[0] + 1 == two[1]));
    counts
        || [&rows[..], &rows[1..]].iter().any(|rows| has_void_diagonal(rows, 0) || has_void_diagonal(rows, 1))
}

/// Whether this is the line on which pandas names the axis of the rows.
fn is_axis_name(row: &Row, above: &[Row]) -> bool {
    let is_name = row.cells().all(|cell| number(&cell).is_none()) && !is_placeholder(&row.cell(0));
    let [top] = above else { return false };
    // A lone "cpu0" below "cpu0 cpu1" is a triangle's empty row.
    let has_bare_ids = number(&top.cell(top.len() - 1)).is_some() && number(&top.cell(0)).is_none();
    is_name
        && Edge::top(top).is_some()
        && (is_word(&row.cell(0)) || has_bare_ids && label(&row.cell(0)) != Some(0))
}

pub(super) fn read(sheet: &mut Sheet<'_>, format: &TableFormat, mut found: Found) -> Result<Found> {
    let (rows, has_axis_names) = rows(sheet)?;
    let filled: Vec<&Row> = rows.iter().filter(|row| !row.is_blank()).collect();
    let Some(&first) = filled.first() else { return Ok(found) };
    let (labels, doubt) = match format.labels {
        Some(chosen) => (chosen, None),
        None if format.no_header => (labels::detect_side(&filled), None),
        None if has_axis_names => (MatrixLabels::Both, None),
        None => labels::detect(&filled)?,
    };
    found.warnings.extend(doubt);

    let top = || {
        let no_ids = || Error::Input(format!("line {}: this is not a row of different CPU ids", first.line));
        let mut ids = Edge::top(first).ok_or_else(no_ids)?.ids;
        // An axis may have a name that reads as an id, such as "cpu2".
        if has_axis_names
            && ids.len() == first.len()
            && filled.last().is_some_and(|row| row.len() == ids.len())
        {
            ids.remove(0);
        }
        Ok::<_, Error>(ids)
    };
    let (grid, named) = match labels {
        MatrixLabels::Both => (by_labels(&filled[1..], Some(top()?))?, "named by the first row and column"),
        MatrixLabels::Side => (by_labels(&filled, None)?, "named by the first column"),
        MatrixLabels::Top => {
            let body: Vec<&Row> = rows.iter().filter(|row| row.line > first.line).collect();
            (by_position(&body, Some(top()?), &mut found.warnings)?, "named by the first row")
        }
        MatrixLabels::Neither => {
            (by_position(&rows.iter().collect::<Vec<_>>(), None, &mut found.warnings)?, "counted from 0")
        }
    };
    let shape = grid.collect(&mut found)?;
    grid.weigh(&mut found);
    found.layout = format!("{shape} whose CPUs are {named}");
    Ok(found)
}

/// Whether `row` heads more columns of a table that pandas has wrapped: higher ids than those above `rows`,
/// which are too many for their width. The result is the count of cells before the ids.
fn wrapped_heading(row: &Row, rows: &[Row]) -> Option<usize> {
    let [top, first, .., last] = rows else { return None };
    let corner = usize::from(top.len() == first.len() && top.cell(0) == row.cell(0));
    let highest = label(&top.cell(top.len() - 1))?;
    let is_narrow = first.len() == last.len() && rows.len() > first.len() && top.len() + 1 >= first.len();
    let go_on = || row.cells().skip(corner).all(|cell| label(&cell).is_some_and(|id| id > highest));
    (is_narrow && row.line > last.line + 1 && row.len() > corner && go_on()).then_some(corner)
}

/// Adds the cells of `more`, after its first `skip`, to `row`.
fn extend(row: &mut Row, more: &Row, skip: usize) {
    let own = row.clone();
    let cells: Vec<_> = own.cells().chain(more.cells().skip(skip)).collect();
    row.fill(own.line, cells.iter().map(|cell| &**cell));
}

/// The grid's rows, without comments and the text below it, and whether its axes have names.
fn rows(sheet: &mut Sheet<'_>) -> Result<(Vec<Row>, bool)> {
    let mut has_axis_names = false;
    let mut rows: Vec<Row> = Vec::new();
    let mut row = Row::default();
    // The row that the next line of a wrapped table continues.
    let mut continued = None;
    let mut text = None::<Row>;
    while sheet.next(&mut row)? {
        require!(
            rows.len() <= 2 * MOST_CPUS && row.len() <= MOST_CPUS + 2,
            "line {}: too large for a matrix, whose limit is {MOST_CPUS} CPUs",
            row.line
        );
        if is_comment(&row) || row.is_blank() && (row.len() <= 1 || text.is_some()) {
            continue;
        }
        if row.cells().any(|cell| cell == "...") && !is_text(&row) {
            let line = row.line;
            return Err(Error::Input(format!(
                "line {line}: \"...\" stands for CPUs that were left out; print the whole table"
            )));
        }
        if let Some(index) = continued {
            let own: &mut Row = &mut rows[index];
            if row.cell(0) == own.cell(0) {
                extend(own, &row, 1);
                continued = Some(index + 1).filter(|&next| next < rows.len());
            } else if index > 1 || row.len() > 1 {
                return Err(bad_cell(&row, 0, "does not continue the table's rows above"));
            }
            continue;
        }
        if let Some(corner) = wrapped_heading(&row, &rows) {
            extend(&mut rows[0], &row, corner);
            continued = Some(1);
            continue;
        }
        if !has_axis_names && text.is_none() && is_axis_name(&row, &rows) {
            has_axis_names = true;
            continue;
        }
        if is_summary(&row) {
            text.get_or_insert_with(|| row.clone());
            continue;
        }
        // One word in a row of the grid's width is damage, and not a remark.
        let is_damaged =
            |last: &Row| last.len() == row.len() && row.cells().filter(|cell| is_word(cell)).count() == 1;
        if is_text(&row) && !(rows.last().is_some_and(is_damaged) && has_time(&row, 0)) {
            text.get_or_insert_with(|| row.clone());
        } else if let Some(text) = &text {
            return Err(bad_cell(
                text,
                0,
                &format!("is not a time, and stands between rows of them; {SPLIT_IT}"),
            ));
        } else {
            rows.push(row.clone());
        }
    }
    Ok((rows, has_axis_names))
}

fn is_time(row: &Row, column: usize) -> bool {
    number(&row.cell(column)).is_some_and(|time| time != 0.0)
}

fn has_time(row: &Row, from: usize) -> bool {
    (from..row.len()).any(|column| is_time(row, column))
}

fn by_labels<'a>(body: &[&'a Row], top: Option<Vec<usize>>) -> Result<Grid<'a>> {
    let mut rows: Vec<(usize, &Row)> = Vec::new();
    for &row in body {
        let cpu = label(&row.cell(0)).filter(|cpu| rows.iter().all(|(other, _)| other != cpu));
        rows.push((cpu.ok_or_else(|| bad_cell(row, 0, &format!("is not a new CPU id; {SPLIT_IT}")))?, row));
    }
    let columns = top.unwrap_or_else(|| rows.iter().map(|(cpu, _)| *cpu).collect());
    // A triangle may leave out the row and the column that would be empty.
    require!(rows.len() + 1 >= columns.len(), "{}", not_square(rows.len(), columns.len()));
    Ok(Grid { rows, columns, first_column: 1 })
}

/// Places rows by their order. An empty row is a CPU's if the grid is square with it.
fn by_position<'a>(
    body: &[&'a Row],
    top: Option<Vec<usize>>,
    warnings: &mut Vec<String>,
) -> Result<Grid<'a>> {
    for row in body {
        for column in 0..row.len() {
            nanos(row, column)?;
        }
    }
    let filled: Vec<&Row> = body.iter().copied().filter(|row| !row.is_blank()).collect();
    let width = top.as_ref().map_or_else(|| filled.iter().map(|row| row.len()).max().unwrap_or(0), Vec::len);
    let fits = |rows: &[&'a Row], first: usize, cpus: usize| {
        let diagonal = (first..).zip(rows).filter(|(cpu, row)| is_time(row, *cpu)).count();
        let is_lower = (first..).zip(rows).all(|(cpu, row)| !has_time(row, cpu + 1));
        let reaches_diagonal = (first..).zip(rows).filter(|(cpu, row)| *cpu > 0 && is_time(row, cpu - 1));
        let is_shaped = match (first, cpus - rows.len()) {
            (0, 0) => diagonal == 0 && (cpus <= width || is_lower) || diagonal == cpus && !is_lower,
            (0, _) => rows.iter().enumerate().all(|(cpu, row)| (0..=cpu).all(|column| !is_time(row, column))),
            _ => diagonal == 0 && is_lower,
        };
        let is_evident = first == 0 && cpus <= width || 2 * reaches_diagonal.count() > cpus - 1;
        let is_wide_enough = if top.is_some() { cpus == width } else { cpus.abs_diff(width) <= 1 };
        is_shaped && is_evident && is_wide_enough && !rows.iter().any(|row| has_time(row, cpus))
    };
    // With its empty rows, without them, and as a triangle that lacks its first row or its last.
    let count = filled.len();
    let ways = [(body, 0, body.len()), (&filled, 0, count), (&filled, 1, count + 1), (&filled, 0, count + 1)];
    let fitting = ways.into_iter().filter(|(rows, first, cpus)| fits(rows, *first, *cpus));
    let Some((rows, first, cpus)) = fitting.min_by_key(|(.., cpus)| *cpus != width) else {
        return Err(Error::Input(not_square(body.len(), width)));
    };
    if cpus < width {
        warnings.push(format!(
            "Its {cpus} rows have an empty column more: if that is not a trailing separator, a row is missing."
        ));
    } else if first == 1 && cpus > width && rows.iter().all(|row| row.len() == width) && cpus > 2 {
        warnings.push(format!("It was taken for a triangle of {cpus} CPUs without its diagonal."));
    }
    let columns = top.unwrap_or_else(|| (0..cpus).collect());
    Ok(Grid {
        rows: columns[first..].iter().copied().zip(rows.iter().copied()).collect(),
        columns,
        first_column: 0,
    })
}

fn not_square(rows: usize, columns: usize) -> String {
    match rows.cmp(&columns) {
        std::cmp::Ordering::Less => {
            format!("it has {rows} rows of {columns} columns, but a matrix is square; is it truncated?")
        }
        std::cmp::Ordering::Equal => {
            "its diagonal has times in some rows only; if it has CPU ids, say where with `report --labels`"
                .into()
        }
        std::cmp::Ordering::Greater => {
            format!("it has {rows} rows of {columns} columns, but a matrix is square; {SPLIT_IT}")
        }
    }
}

/// Whether the ids fill at least half of their range.
fn are_dense(ids: &[usize]) -> bool {
    ids.iter().max().zip(ids.iter().min()).is_some_and(|(most, least)| most - least < 2 * ids.len())
}

impl Grid<'_> {
    /// Adds what the shape says: a CPU is nearest to itself, and as far from another as that is from it.
    fn weigh(&self, found: &mut Found) {
        /// The corner of the grid that is looked at.
        const SAMPLE: usize = 32;
        let time = |row: &Row, cpu: usize| {
            let index = self.columns.iter().position(|&other| other == cpu)?;
            number(&row.cell(self.first_column + index)).filter(|time| *time > 0.0)
        };
        let Found { signs, unit, warnings, .. } = found;
        let widest = self.rows.iter().map(|(_, row)| row.len()).max().unwrap_or(0);
        if widest + 1 < self.rows.len() + self.first_column {
            signs.object(2, "it has more rows than columns");
        }
        let rows = &self.rows[..self.rows.len().min(SAMPLE)];
        let mut on_diagonal = 0;
        let mut set_apart = 0;
        let mut far_above = 0;
        let mut highest = 0.0;
        let mut both_ways = 0;
        let mut alike = 0;
        for &(cpu, row) in rows {
            let mut others = Vec::new();
            for &(other, other_row) in rows.iter().filter(|(other, _)| *other != cpu) {
                others.extend(time(row, other));
                if let Some((there, back)) = time(row, other).zip(time(other_row, cpu)) {
                    both_ways += 1;
                    alike += usize::from(there.max(back) < 1.5 * there.min(back));
                }
            }
            let least = others.iter().copied().fold(f64::INFINITY, f64::min);
            let most = others.iter().copied().fold(0.0, f64::max);
            highest = most.max(highest);
            if let Some(own) = time(row, cpu) {
                on_diagonal += 1;
                // It may be level with a sibling's time, but not with all.
                let slack = if most > 2.0 * own { 1.5 } else { 1.1 };
                let is_lowest = own <= slack * least && (others.is_empty() || most > 1.1 * own);
                // Two threads on one CPU take a time slice for each turn, or at least a switch.
                let is_slice = own > 100.0 * most && least >= HAND_OFFS.start;
                let are_hand_offs = HAND_OFFS.contains(&least) && HAND_OFFS.contains(&most);
                set_apart += usize::from(is_lowest || is_slice);
                far_above += usize::from(own > most && own > 3.0 * least && are_hand_offs);
            }
        }
        // One figure all along it only stands for "none", but for the 1 or 100% of a table of likeness.
        let filler =
            rows.first().and_then(|(cpu, row)| time(row, *cpu)).filter(|own| ![1.0, 100.0].contains(own));
        let is_filled = filler.is_some() && rows.iter().all(|(cpu, row)| time(row, *cpu) == filler);
        let is_worded = self.first_column == 1 && rows.iter().all(|(_, row)| number(&row.cell(0)).is_none());
        let ids: Vec<usize> = self.rows.iter().map(|(cpu, _)| *cpu).collect();
        // One package's CPUs may stand against another's.
        let are_cpus = is_worded || are_dense(&ids) && are_dense(&self.columns);
        if !are_cpus && !ids.iter().any(|cpu| self.columns.contains(cpu)) {
            signs.object(1, "its rows and its columns have no id in common");
        } else if on_diagonal == 0 {
            signs.add(2);
        } else if is_filled || 4 * set_apart >= 3 * rows.len() {
            signs.add(1);
        } else if rows.len() > 2 && 4 * far_above >= 3 * rows.len() {
            warnings.push(
                "Its diagonal is highest, as that of bandwidths is, but the rest was taken for nanoseconds."
                    .into(),
            );
        } else {
            signs.object(1, "its diagonal is neither empty nor lowest");
        }
        if highest > 0.0 && highest * *unit <= 1.0 {
            signs.object(3, "no figure in it is above 1 ns");
        }
        if 4 * alike < 3 * both_ways {
            signs.object(1, "its two halves do not mirror each other");
        } else if both_ways > 0 {
            signs.add(1);
        }
        signs.add(i32::from(is_worded));
    }

    /// Adds the times to `found`, and returns the shape that they make.
    fn collect(&self, found: &mut Found) -> Result<&'static str> {
        found.cpus.extend(self.columns.iter().chain(self.rows.iter().map(|(cpu, _)| cpu)));
        require!(found.cpus.len() <= MOST_CPUS, "too large for a matrix, whose limit is {MOST_CPUS} CPUs");
        let mut has_lower = false;
        let mut has_upper = false;
        let mut on_diagonal = None;
        for &(cpu, row) in &self.rows {
            let own_column = self.columns.iter().position(|&other| other == cpu).unwrap_or(usize::MAX);
            for (index, column) in (self.first_column..row.len()).enumerate() {
                if index == own_column {
                    on_diagonal = on_diagonal.or(is_time(row, column).then_some(row));
                    continue;
                }
                let Some(nanos) = nanos(row, column)? else { continue };
                let other = self.columns.get(index);
                let beyond =
                    || format!("is beyond the last CPU; the table names only {}", self.columns.len());
                let other = *other.ok_or_else(|| bad_cell(row, column, &beyond()))?;
                has_lower |= nanos > 0.0 && index < own_column;
                has_upper |= nanos > 0.0 && index > own_column;
                found.add(plain_row(cpu, other, nanos * found.unit), row.line);
            }
        }
        if let Some(row) = on_diagonal {
            // Spaces cannot show an empty cell, so the times after one move left.
            let is_whole =
                |(_, row): &(usize, &Row)| is_time(row, self.first_column + self.columns.len() - 1);
            require!(
                self.rows.iter().all(is_whole) || !has_upper,
                "line {}: a time stands on the diagonal of a row that is not full; put - in the empty cells",
                row.line
            );
            found.warnings.push("The times on the diagonal, from a CPU to itself, were left out.".into());
        }
        Ok(match (has_lower, has_upper) {
            (true, true) => "a square",
            (false, true) => "an upper triangle",
            _ => "a lower triangle",
        })
    }
}
