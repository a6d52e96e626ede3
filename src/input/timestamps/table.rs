//! A trace in columns: where its rows begin, and which columns could hold the times.

use super::signs::{Sample, names_times, number};
use super::{Layout, Place};
use crate::input::columns::{Header, chosen, named, position};
use crate::input::format::LogFormat;
use crate::input::names::{Column, unit_in, without_unit};
use crate::input::reading::Reading;
use crate::input::sheet::{Row, SPACES, Sheet};
use crate::input::time;

/// No column further right is weighed, unless it has a usual name or is asked for.
const MOST_COLUMNS: usize = 256;

fn is_time(cell: &str) -> bool {
    cell.contains(|c: char| c.is_ascii_digit()) && (number(cell).is_some() || time::read(cell, None).is_ok())
}

pub(super) fn is_comment(row: &Row) -> bool {
    row.cell(0).starts_with('#')
}

fn is_data(row: &Row) -> bool {
    row.len() >= 2 && !is_comment(row) && row.cells().take(MOST_COLUMNS).any(|cell| is_time(&cell))
}

/// Whether the row is the header that pandas writes for columns without names: `,0,1` above an index, or else
/// `0,1` far from all the times below it.
pub(super) fn is_numbering(row: &Row, below: &[Row]) -> bool {
    let has_index = row.len() > 1 && row.cell(0).is_empty();
    if !row.cells().skip(usize::from(has_index)).zip(0..).all(|(cell, count)| cell == count.to_string()) {
        return false;
    }
    let is_far = |place: usize| {
        let sample = Sample::of(below.iter().map(|row| row.cell(place)));
        let least = sample.values.iter().copied().fold(f64::INFINITY, f64::min);
        let is_tight = sample.has_fractions && sample.values.iter().all(|value| *value < 1.1 * least);
        !sample.values.is_empty() && sample.look_like_times
            || sample.values.len() >= 8 && is_tight && sample.is_rising()
    };
    has_index || (0..row.len().min(MOST_COLUMNS)).any(is_far)
}

/// The digits of the column at `part`, if it holds parts of the whole seconds at `place`, as in `sec,nsec`.
fn fraction_digits(names: [&str; 2], body: &[&Row], place: usize, part: usize) -> Option<usize> {
    let pair = |row: &&Row| Some((row.cell(place).parse::<u32>().ok()?, row.cell(part).parse::<u32>().ok()?));
    let mut pairs: Vec<(u32, u32)> = body.iter().map_while(pair).collect();
    pairs.dedup();
    let largest = pairs.iter().map(|(_, part)| *part).max()?;
    let by_size =
        (names[1].is_empty() && largest >= 100_000).then_some(if largest < 1_000_000 { 6 } else { 9 });
    let digits = unit_in(names[1]).map(|unit| -unit.seconds().log10().round() as usize).or(by_size)?;
    let are_seconds = unit_in(names[0]).is_none_or(|unit| unit.seconds() == 1.0);
    let are_twins = unit_in(names[0]).is_some() && without_unit(names[0]) == without_unit(names[1]);
    // Without names that say so, the parts must rise within each second and then begin again.
    let turns = pairs.windows(2).filter(|two| two[1].1 < two[0].1).count();
    let repeats = pairs.windows(2).filter(|two| two[1].0 == two[0].0).count();
    let runs_on = pairs.is_sorted() && repeats >= 8 && (turns > 0 || repeats + 1 == pairs.len());
    let too_large = pairs.iter().filter(|(_, part)| u64::from(*part) >= 10u64.pow(digits as u32)).count();
    let fits = digits > 0 && 4 * too_large < pairs.len();
    (are_seconds && fits && (are_twins || runs_on && pairs[0].0 >= 100_000_000)).then_some(digits)
}

/// Names set with spaces, without the `#` before them, and with each unit in brackets joined to its name.
pub(super) fn spaced_names(row: &Row) -> Row {
    let mut names: Vec<String> = Vec::new();
    for cell in row.cells().filter(|cell| !matches!(&**cell, "#" | "%")) {
        match names.last_mut() {
            Some(name) if cell.starts_with(['(', '[']) => name.push_str(&cell),
            _ => names.push(cell.trim_start_matches('#').to_owned()),
        }
    }
    let mut joined = Row::default();
    joined.fill(row.line, names.iter().map(String::as_str));
    joined
}

/// The width that most rows of data have.
fn usual_width(rows: &[Row], are_data: &[bool]) -> Option<usize> {
    let widths: Vec<usize> =
        rows.iter().zip(are_data).filter(|(_, is_data)| **is_data).map(|(row, _)| row.len()).collect();
    widths.iter().copied().max_by_key(|width| (widths.iter().filter(|other| *other == width).count(), *width))
}

/// The header's index: the first row that names a column of times, or else the row of words above most data.
fn find_names(
    rows: &[Row],
    are_data: &[bool],
    width: usize,
    delimiter: u8,
    format: &LogFormat,
) -> Option<usize> {
    let heads_times = |index: usize| {
        // A value that equals a position is no name.
        let is_placed = |column| chosen(format, column).and_then(position).is_some_and(|place| place < width);
        let columns = [Column::Time, Column::Date].into_iter().filter(|&column| !is_placed(column));
        let places = columns.flat_map(|column| named(&rows[index], column, format));
        let mut below =
            places.flat_map(|place| rows[index + 1..].iter().take(2).map(move |row| row.cell(place)));
        let fits = if delimiter == SPACES { rows[index].len() == width } else { rows[index].len() >= 2 };
        // `Date,2024-01-31` is a line of a preamble.
        let is_pair = are_data[index] && rows[index].cells().filter(|cell| !cell.is_empty()).count() == 2;
        fits && (!is_pair || !are_data.get(index + 1..).is_some_and(|rest| rest.contains(&false)))
            && below.any(|cell| is_time(&cell))
    };
    let run = |index: usize| are_data[index + 1..].iter().take_while(|&&is_data| is_data).count();
    let heads_data = |&index: &usize| {
        let is_full =
            rows[index].len() == width || delimiter != SPACES && rows[index].len() + 1 >= width.max(3);
        let above = are_data[..index].iter().filter(|&&is_data| is_data).count();
        !are_data[index] && is_full && run(index) > above
    };
    (0..rows.len()).find(|&index| heads_times(index)).or_else(|| {
        let best = (0..rows.len()).rev().filter(heads_data).max_by_key(|&index| run(index))?;
        rows.iter().position(|row| row.cells().eq(rows[best].cells()))
    })
}

/// A reading for each column that could hold the times, if the file is split at `delimiter`.
pub(super) fn readings(sheet: &Sheet<'_>, delimiter: u8, format: &LogFormat) -> Vec<Reading<Layout>> {
    let mut rows: Vec<Row> = sheet.preview(delimiter).filter(|row| !row.is_blank()).collect();
    if let Some((first, below)) = rows.split_first_mut()
        && !format.no_header
        && is_numbering(first, below)
    {
        // As names, the numbers would be mistaken for positions.
        first.fill(first.line, std::iter::repeat_n("", first.len()));
    }
    let are_data: Vec<bool> = rows.iter().map(is_data).collect();
    let Some(width) = usual_width(&rows, &are_data) else { return Vec::new() };
    if delimiter == SPACES {
        for (row, _) in rows.iter_mut().zip(&are_data).filter(|(_, is_data)| !**is_data) {
            *row = spaced_names(row);
        }
    }
    let names = if format.no_header { None } else { find_names(&rows, &are_data, width, delimiter, format) };
    // Below a log's first event, a line of words is no header.
    let is_event =
        |index: usize| are_data[index] && rows[index].len() == width && is_time(&rows[index].cell(0));
    let names = names.filter(|&names| delimiter != SPACES || !(0..names).any(is_event));
    let is_first =
        |&index: &usize| are_data[index] && (rows[index].len() >= width || format.no_header && index == 0);
    let Some(top) = names.or_else(|| (0..rows.len()).find(is_first)) else { return Vec::new() };
    let body: Vec<&Row> = (top + usize::from(names.is_some())..rows.len())
        .filter(|&index| are_data[index])
        .map(|index| &rows[index])
        .collect();
    // Words come and go in a log, so spaces make a table only of even rows, with names or of numbers alone.
    let is_number = |cell: &str| cell.parse::<f64>().is_ok();
    let is_even =
        |row: &&Row| row.len() == width && (names.is_some() || row.cells().all(|cell| is_number(&cell)));
    if delimiter == SPACES && !body[..body.len().saturating_sub(1).max(1).min(body.len())].iter().all(is_even)
    {
        return Vec::new();
    }

    let head = &rows[top];
    let by_name = |column| if names.is_some() { named(head, column, format) } else { Vec::new() };
    let find = |column| {
        let mut places = by_name(column);
        if places.is_empty() {
            places.extend(chosen(format, column).and_then(position).filter(|&place| place < head.len()));
        }
        places
    };
    let usual = find(Column::Time);
    let date = find(Column::Date).first().copied();
    if date.is_none() && chosen(format, Column::Date).is_some_and(|name| !name.is_empty()) {
        return Vec::new();
    }
    let is_asked = chosen(format, Column::Time).is_some_and(|name| !name.is_empty());
    let places = match date {
        _ if is_asked => usual.clone(),
        Some(date) if usual.is_empty() && chosen(format, Column::Date).is_some() => vec![date],
        _ => {
            let is_weighed = |place: &usize| *place < MOST_COLUMNS || usual.contains(place);
            (0..head.len())
                .filter(is_weighed)
                .filter(|&place| usual.is_empty() || Some(place) != date)
                .collect()
        }
    };

    let mut readings = Vec::new();
    let name_of = |place: usize| if names.is_some() { head.cell(place) } else { "".into() };
    let mut fraction = None;
    for place in places.into_iter().filter(|_| !body.is_empty()) {
        if fraction.is_some_and(|(part, _)| part == place) {
            continue;
        }
        let name = name_of(place);
        let is_usual = usual.contains(&place);
        let with_parts = |part| Some((part, fraction_digits([&name, &name_of(part)], &body, place, part)?));
        fraction =
            with_parts(place + 1).or_else(|| with_parts(place.checked_sub(1)?)).filter(|_| !format.gaps);
        let is_day = |&before: &usize| {
            let cell = body[0].cell(before);
            !cell.contains(':') && time::read(&cell, None).is_ok_and(|moment| moment.form == time::Form::Date)
        };
        let beside =
            place.checked_sub(1).filter(is_day).filter(|_| !is_usual && body[0].cell(place).contains(':'));
        let date = date.filter(|&date| date != place).or(beside);
        let mut header = Header::of_times(head.clone(), names.is_some(), delimiter, place, date);
        header.fraction = fraction;
        header.weigh_digits(body.iter().copied(), format);
        let sample = Sample::of(body.iter().map(|row| header.cell(row, Column::Time)));
        if sample.values.is_empty() || !is_usual && sample.values.len() * 2 <= body.len() {
            continue;
        }
        if sample.is_constant() && !is_usual && !format.gaps && !names_times(&name) {
            continue;
        }
        // A row of units may stand under the names.
        let unit_row = rows.get(top + 1).filter(|_| names.is_some() && !are_data[top + 1]);
        let unit = unit_row.and_then(|row| Some((row.line, unit_in(&format!("_{}", row.cell(place)))?)));
        let skips_lines = names.is_none() && rows[..top].iter().any(|row| !is_comment(row));
        readings.push(Reading {
            words: header.describe(place),
            flag: format!("--column time={}", place + 1),
            evidence: sample.evidence(&name, format.gaps) + if is_asked { 10 } else { 0 },
            value: Layout {
                lines: unit.map_or(header.lines(), |(line, _)| line),
                unit: unit.map(|(_, unit)| unit),
                doubt: skips_lines
                    .then(|| format!("The lines before line {} were left out as a title.", head.line)),
                place: Place::Column,
                name: name.into_owned(),
                header,
                sample,
            },
        });
    }
    readings
}
