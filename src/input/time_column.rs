//! Reads the times of a log's rows, and settles at the end what single rows left open.

use super::columns::Header;
use super::convention::{Convention, MARK, ORDER};
use super::format::{Clock, DateOrder, DecimalMark, LogFormat};
use super::names::{Column, has_word};
use super::reading::{Reading, choose};
use super::sheet::Row;
use super::time::{self, Form, HOUR, Kind, Moment, SERIAL_DATES, TimeUnit};
use crate::Result;

/// Times without a date that begin before this hour are taken for elapsed times.
const DAWN: i64 = 6 * HOUR;
/// Times of day cross midnight if they leave this much of the day between them empty.
const EMPTY_DAY: i64 = 18 * HOUR;

const YEAR: i64 = 8_766 * HOUR;

/// What the times of the form `18:00:05` have shown.
struct ClockTimes {
    is_all: bool,
    has_meridiem: bool,
    earliest: i64,
    latest: i64,
    last_before_noon: Option<i64>,
    first_after_noon: Option<i64>,
}

impl ClockTimes {
    fn note(&mut self, moment: &Moment) {
        let nanos = moment.nanos.first;
        self.is_all &= matches!(moment.form, Form::Clock | Form::TwelveHourClock);
        self.has_meridiem |= moment.form == Form::TwelveHourClock;
        self.earliest = self.earliest.min(nanos);
        self.latest = self.latest.max(nanos);
        if nanos < 12 * HOUR {
            self.last_before_noon = self.last_before_noon.max(Some(nanos));
        } else {
            self.first_after_noon = Some(self.first_after_noon.map_or(nanos, |first| first.min(nanos)));
        }
    }

    fn crosses_midnight(&self) -> bool {
        self.last_before_noon.zip(self.first_after_noon).is_some_and(|(last, first)| first - last > EMPTY_DAY)
    }
}

/// What a whole column of times has turned out to be.
pub(crate) struct Settled {
    /// Whether they count from the opening.
    pub(crate) are_offsets: bool,
    /// Whether doubtful times have their second reading.
    pub(crate) is_second: bool,
    crosses_midnight: bool,
    /// What they were taken for, in words.
    pub(crate) words: String,
    pub(crate) warning: Option<String>,
}

impl Settled {
    /// A time on one line with all others.
    pub(crate) fn unwound(&self, nanos: i64) -> i64 {
        if self.crosses_midnight && nanos < 12 * HOUR { nanos + 24 * HOUR } else { nanos }
    }
}

pub(crate) struct TimeColumn {
    unit: Option<TimeUnit>,
    clock: Option<Clock>,
    /// The kind of the first time, and its line.
    kind: Option<(Kind, usize)>,
    has_numbers: bool,
    clock_times: ClockTimes,
    marks: Convention,
    order: Convention,
    /// The second readings of the rows that came before their convention was known.
    pub(crate) doubtful: Vec<(u32, i64)>,
    /// Whether a comma stands in any number that had two readings.
    pub(crate) doubtful_comma: bool,
}

impl TimeColumn {
    pub(crate) fn new(header: &Header, format: &LogFormat) -> Self {
        Self {
            unit: format.time_unit.or(header.time_unit()),
            clock: format.clock,
            kind: None,
            has_numbers: false,
            clock_times: ClockTimes {
                is_all: true,
                has_meridiem: false,
                earliest: i64::MAX,
                latest: 0,
                last_before_noon: None,
                first_after_noon: None,
            },
            marks: Convention::new(MARK, format.decimal_mark.map(|mark| mark == DecimalMark::Comma)),
            order: Convention::new(ORDER, format.date_order.map(|order| order == DateOrder::DayFirst)),
            doubtful: Vec::new(),
            doubtful_comma: false,
        }
    }

    /// The time of row number `index`, by the convention known so far.
    pub(crate) fn read(&mut self, header: &Header, row: &Row, index: u32) -> Result<i64> {
        let moment = self.moment(header, row, Column::Time)?;
        let is_second = if moment.form == Form::Date { &self.order } else { &self.marks }.is_second();
        if is_second.is_none() && moment.nanos.is_doubtful() {
            self.doubtful.push((index, moment.nanos.second));
        }
        Ok(moment.nanos.pick(is_second == Some(true)))
    }

    /// The row's start, if it has one that its times could count from.
    pub(crate) fn start(&mut self, header: &Header, row: &Row) -> Result<Option<Moment>> {
        let text = header.cell(row, Column::Start);
        let is_clock = || {
            time::read(&text, None)
                .is_ok_and(|start| matches!(start.form, Form::Clock | Form::TwelveHourClock))
        };
        let counts = match self.kind {
            _ if text.is_empty() => false,
            Some((Kind::Offset, _)) => self.clock_times.is_all && is_clock(),
            kind => kind.is_some(),
        };
        counts.then(|| self.moment(header, row, Column::Start)).transpose()
    }

    fn moment(&mut self, header: &Header, row: &Row, column: Column) -> Result<Moment> {
        let text = header.cell(row, column);
        let day = header.cell(row, Column::Date);
        let is_time_of_day =
            column == Column::Time && !day.is_empty() && text.find(':').is_some_and(|colon| colon <= 2);
        let whole = if is_time_of_day { format!("{day} {text}").into() } else { text };
        let moment = time::read(&whole, self.unit).map_err(|cause| header.refuse(row, column, cause))?;

        let (kind, line) = *self.kind.get_or_insert((moment.kind, row.line));
        if kind != moment.kind {
            let cause =
                format!("is {}, but the time on line {line} is {}", moment.kind.describe(), kind.describe());
            return Err(header.refuse(row, column, &cause));
        }
        let convention = if moment.form == Form::Date { &mut self.order } else { &mut self.marks };
        let doubted = if is_time_of_day { Column::Date } else { column };
        convention.note(&moment.nanos, row.line, || header.locate(row, doubted))?;
        self.has_numbers |= moment.form == Form::Number;
        self.doubtful_comma |=
            moment.form == Form::Number && moment.nanos.is_doubtful() && whole.contains(',');
        self.clock_times.note(&moment);
        Ok(moment)
    }

    /// Refuses numbers without a unit that could as well be a spreadsheet's dates, which count days from 1900.
    pub(crate) fn rule_out_serial_dates(&self, name: &str) -> Result<()> {
        let ends = [self.clock_times.earliest, self.clock_times.latest].map(|nanos| nanos as f64 / 1e9);
        let are_recent = ends.iter().all(|days| SERIAL_DATES.contains(days));
        let has_sign = ends.iter().any(|days| days.fract() != 0.0) || has_word(name, "date datetime");
        let reading = |words: &str, unit: &str, fits: bool| Reading {
            value: (),
            words: words.to_owned(),
            flag: format!("--time-unit {unit}"),
            evidence: i32::from(fits),
        };
        let readings = vec![
            reading(
                "a spreadsheet's dates",
                "days",
                self.has_numbers && self.unit.is_none() && are_recent && has_sign,
            ),
            reading("seconds since the opening", "seconds", true),
        ];
        choose("the unit of the times", readings).map(drop)
    }

    /// Leaves the order of day and month open if it shifts all the times, `nanos`, alike.
    pub(crate) fn waive_date_order(&mut self, nanos: &[i64]) {
        let mut shifts =
            self.doubtful.iter().map(|&(row, second)| second.checked_sub(*nanos.get(row as usize)?));
        let first = shifts.next();
        if self.has_dates() && self.doubtful.len() == nanos.len() && shifts.all(|shift| Some(shift) == first)
        {
            self.order = Convention::new(ORDER, Some(false));
        }
    }

    /// Whether the times are calendar or Unix times.
    pub(crate) fn has_dates(&self) -> bool {
        self.kind.is_some_and(|(kind, _)| kind != Kind::Offset)
    }

    /// Whether the numbers have shown a decimal comma, or a decimal point.
    pub(crate) fn has_decimal_comma(&self) -> Option<bool> {
        self.marks.is_second()
    }

    /// `has_decimal_comma` is what the rest of the file suggests.
    pub(crate) fn settle(&self, has_decimal_comma: Option<bool>) -> Result<Settled> {
        let kind = self.kind.map_or(Kind::Offset, |(kind, _)| kind);
        // Only offsets can be doubtful numbers.
        let is_second = if kind == Kind::Offset {
            self.marks.settle(has_decimal_comma)
        } else {
            self.order.settle(None)
        }?;
        let words = match (kind, self.unit) {
            (Kind::Offset, _) if self.kind.is_some() && self.clock_times.is_all => {
                return Ok(self.settle_clock());
            }
            (Kind::Offset, Some(unit)) => format!("times are offsets in {unit}"),
            (Kind::Offset, None) => "times are offsets in seconds".to_owned(),
            (_, Some(unit)) if self.has_numbers && unit.seconds() > 1.0 => {
                format!("times are dates in {unit}")
            }
            (_, Some(unit)) if self.has_numbers => format!("times are Unix times in {unit}"),
            (_, None) if self.has_numbers => {
                "times are Unix times, in the unit that fits their size".to_owned()
            }
            _ => "times are dates".to_owned(),
        };
        let is_by_size = kind != Kind::Offset && self.has_numbers && self.unit.is_none();
        let year = 1970 + self.clock_times.earliest / YEAR;
        let warning = (is_by_size && !(1995..2040).contains(&year)).then(|| {
            format!("The times have no unit, and were read as Unix times of about {year}: if they count from boot, pass --time-unit.")
        });
        Ok(Settled { are_offsets: kind == Kind::Offset, is_second, crosses_midnight: false, words, warning })
    }

    fn settle_clock(&self) -> Settled {
        let ClockTimes { has_meridiem, earliest, latest, .. } = self.clock_times;
        let crosses_midnight = self.clock_times.crosses_midnight();
        let proven = match self.clock {
            _ if has_meridiem => Some(Clock::TimeOfDay),
            None if latest >= 24 * HOUR || (earliest < HOUR && !crosses_midnight) => Some(Clock::Elapsed),
            chosen => chosen,
        };
        let likely = if earliest >= DAWN || crosses_midnight { Clock::TimeOfDay } else { Clock::Elapsed };
        let are_offsets = proven.unwrap_or(likely) == Clock::Elapsed;
        let (words, other) = match (are_offsets, crosses_midnight) {
            (true, _) => ("elapsed hours, minutes and seconds", Clock::TimeOfDay),
            (false, true) => ("times of day across one midnight", Clock::Elapsed),
            (false, false) => ("times of one day", Clock::Elapsed),
        };
        Settled {
            are_offsets,
            is_second: false,
            crosses_midnight: crosses_midnight && !are_offsets,
            words: format!("times are {words}"),
            warning: proven.is_none().then(|| format!("The times have no date, and were read as {words}: if that is wrong, pass --clock {other}.")),
        }
    }
}
