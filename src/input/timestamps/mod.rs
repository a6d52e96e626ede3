//! A file of times alone: a [`list`], a column of a [`table`], or a word of a [`log`].
//!
//! The first lines are weighed by their [`signs`] to find the times, and then for their [`unit`](mod@unit).
//! All [`events`] together show whether they are [`gaps`].

mod choice;
mod events;
mod gaps;
mod list;
mod log;
mod signs;
mod table;
mod unit;

use std::io::Read;

use super::columns::{Header, Wanted, chosen};
use super::format::LogFormat;
use super::names::{Column, unit_in};
use super::reading::{Reading, presume};
use super::sheet::{DELIMITERS, Row, SPACES, Sheet, excerpt};
use super::time::TimeUnit;
use super::time_column::TimeColumn;
use crate::error::require;
use crate::{Error, Result};
use events::Events;
use signs::Sample;

const WANTED: Wanted = Wanted { known: &[Column::Time, Column::Date], needed: &[Column::Time] };

pub(crate) struct Timestamps {
    /// In rising order, from any origin.
    pub(crate) nanos: Vec<i64>,
    /// Whether the values were taken for times, and could be read as gaps.
    pub(crate) could_be_gaps: bool,
    /// How the file was understood, in words.
    pub(crate) read_as: String,
    pub(crate) warnings: Vec<String>,
}

enum Place {
    Column,
    Word(log::Finder),
}

/// Where a file's times are.
struct Layout {
    header: Header,
    /// The lines before the first event.
    lines: usize,
    place: Place,
    /// The name of the times, or nothing.
    name: String,
    /// The unit that a row of units gives.
    unit: Option<TimeUnit>,
    sample: Sample,
    doubt: Option<String>,
}

impl Layout {
    fn under(mut header: Header, sheet: &Sheet<'_>, format: &LogFormat) -> Self {
        let place = header.place(Column::Time).unwrap_or(0);
        let rows: Vec<Row> = sheet.preview(header.delimiter).skip(header.lines()).collect();
        header.weigh_digits(&rows, format);
        Self {
            sample: Sample::of(rows.iter().map(|row| header.cell(row, Column::Time))),
            lines: header.lines(),
            place: Place::Column,
            name: if header.has_names { header.name(place) } else { String::new() },
            unit: None,
            doubt: None,
            header,
        }
    }

    /// The layout, and its description.
    fn find(sheet: &Sheet<'_>, format: &LogFormat) -> Result<(Self, String)> {
        for (column, name) in &format.columns {
            let is_known = WANTED.known.contains(column) || name.trim().is_empty();
            require!(is_known, "a trace has only a time and a date, and no {column}");
        }
        if let Some((header, doubt)) = presume(list::readings(sheet, format)) {
            let words = format!("a list, {}", header.summary());
            return Ok((Self { doubt, ..Self::under(header, sheet, format) }, words));
        }
        let tables =
            DELIMITERS.into_iter().chain([SPACES]).map(|delimiter| table::readings(sheet, delimiter, format));
        let readings = choice::pool(tables.chain([log::readings(sheet, format)]).collect(), format);
        let Some(Reading { value: mut layout, words, flag, .. }) =
            choice::choose_times(readings, sheet, format)?
        else {
            // This says what is missing, or finds a header whose rows lie beyond the first lines.
            let header = Header::find(sheet, format, WANTED);
            let is_unaided = header.is_err() && format.columns.is_empty();
            let last = sheet.preview(b'\t').filter(|row| !row.is_blank()).last();
            if let Some(row) = last.filter(|_| is_unaided) {
                return Err(Error::Input(format!(
                    "no times were found up to line {} ({}); they must begin within 100 lines, an event to a line, as numbers or like 2024-01-31 18:00:00.5",
                    row.line,
                    excerpt(&row.cells().collect::<Vec<_>>().join(" "))
                )));
            }
            let header = header?;
            let words = header.summary();
            return Ok((Self::under(header, sheet, format), words));
        };
        if matches!(layout.place, Place::Word(_)) {
            return Ok((layout, format!("a log, with times such as {words}")));
        }
        let is_plain = layout.sample.look_like_times || signs::names_times(&layout.name);
        if !is_plain && chosen(format, Column::Time).is_none() {
            let doubt = format!("No name says where the times are, so {words} was taken, as with {flag}.");
            layout.doubt = Some(layout.doubt.map_or(doubt.clone(), |other| format!("{other} {doubt}")));
        }
        let kind = if layout.header.has_names { "a table" } else { "a table without a header" };
        let words = format!("{kind}, {}", layout.header.summary());
        Ok((layout, words))
    }
}

impl Timestamps {
    pub(crate) fn read(input: impl Read, format: &LogFormat) -> Result<Self> {
        let mut sheet = Sheet::open(input, format.encoding)?;
        let (layout, source) = Layout::find(&sheet, format)?;
        let Layout { header, sample, .. } = &layout;
        let stated = format.time_unit.or(layout.unit).or(unit_in(&layout.name));
        let guess =
            if stated.is_some() { unit::Guess::default() } else { unit::weigh(sample, &layout.name)? };
        let format = &LogFormat { time_unit: stated.or(guess.unit), ..format.clone() };

        sheet.begin(layout.lines, header.delimiter)?;
        let assumes_seconds = stated.is_none() && guess.words.is_none() && sample.are_numbers;
        let mut events =
            Events { header, times: TimeColumn::new(header, format), nanos: Vec::new(), assumes_seconds };
        let left_out = match &layout.place {
            Place::Column => events.read_rows(&mut sheet, sample)?,
            Place::Word(finder) => events.read_lines(&mut sheet, finder)?,
        };
        let Events { mut times, mut nanos, .. } = events;
        times.waive_date_order(&nanos);
        let settled = times.settle((!times.doubtful_comma).then_some(false))?;
        for &(row, second) in times.doubtful.iter().filter(|_| settled.is_second) {
            if let Some(time) = nanos.get_mut(row as usize) {
                *time = second;
            }
        }

        // A clock that never gets past its first minute may be showing gaps, as tcpdump's does with -ttt.
        let stays_near_zero =
            !times.has_dates() && nanos.iter().all(|time| (0..60_000_000_000).contains(time));
        let could_be_gaps =
            settled.are_offsets && (sample.are_numbers || !sample.look_like_times) || stays_near_zero;
        let is_open = could_be_gaps && !format.gaps && format.clock.is_none();
        let (are_gaps, mut doubt) =
            if is_open { gaps::weigh(&nanos, &layout.name)? } else { (format.gaps, None) };
        let period = match &layout.place {
            Place::Word(finder) => finder.period(!times.has_dates()),
            Place::Column => None,
        };
        let mut words = guess.words.unwrap_or_else(|| settled.words.clone());
        let mut unit_doubt = guess.doubt;
        if are_gaps {
            require!(
                !times.has_dates(),
                "it holds dates or Unix times, and those are no gaps; leave out --gaps{}",
                if sample.are_numbers { ", or give the gaps' own --time-unit" } else { "" }
            );
            gaps::add_up(&mut nanos)?;
            words = match format.time_unit {
                _ if !sample.are_numbers => "values are gaps".to_owned(),
                Some(unit) => format!("values are gaps in {unit}"),
                None => {
                    let text = "The gaps have no unit, and were read as seconds: if that is wrong, pass --time-unit.";
                    unit_doubt = Some(text.to_owned());
                    "values are gaps in seconds".to_owned()
                }
            };
        } else if let Some(period) = period {
            log::unwind(&mut nanos, period);
            words =
                if times.has_dates() { "times are dates without a year" } else { "times are times of day" }
                    .to_owned();
        } else {
            for time in &mut nanos {
                *time = settled.unwound(*time);
            }
            doubt = doubt.or(settled.warning.filter(|_| !sample.are_numbers));
        }
        let restart = gaps::restart(&nanos);
        nanos.sort_unstable();
        let coarseness = gaps::coarseness(&nanos);
        let leap = if times.has_dates() { gaps::leap(&nanos) } else { None };
        let mark = if times.has_decimal_comma() == Some(true) { ", with a decimal comma" } else { "" };
        Ok(Self {
            could_be_gaps: !are_gaps && !times.has_dates() && nanos.last() > Some(&0),
            nanos,
            read_as: format!("{source}; {words}{mark}"),
            warnings: [layout.doubt, unit_doubt, doubt, restart, leap, coarseness, left_out]
                .into_iter()
                .flatten()
                .collect(),
        })
    }
}

#[cfg(test)]
mod tests;
