//! What a caller can say of a log that the log does not say by itself.

use super::names::Column;
use super::sheet::Encoding;
use super::time::TimeUnit;
use crate::named::named_enum;

named_enum! {
    /// What stands between a number's whole part and its decimals.
    pub enum DecimalMark as "decimal mark" {
        /// `1,234.5`
        Point = "point",
        /// `1.234,5`
        Comma = "comma",
    }
}

named_enum! {
    /// How to read a date such as `01/02/2024`.
    pub enum DateOrder as "date order" {
        /// The month first.
        MonthFirst = "mdy",
        /// The day first.
        DayFirst = "dmy",
    }
}

named_enum! {
    /// How to read a time such as `18:00:05` that has no date.
    pub enum Clock as "clock" {
        /// As the time of day.
        TimeOfDay = "time-of-day",
        /// As the hours, minutes and seconds since the opening.
        Elapsed = "elapsed",
    }
}

/// What a log does not say by itself. The default works it all out, and refuses where it cannot.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct LogFormat {
    /// Header names, or positions counted from 1, to use in place of the usual names. An empty name
    /// says that there is no such column.
    pub columns: Vec<(Column, String)>,
    /// The unit of times that are plain numbers; by default the one in the column's name, or seconds,
    /// or for Unix times whichever fits.
    pub time_unit: Option<TimeUnit>,
    /// The decimal mark; by default the one that the file's other numbers show.
    pub decimal_mark: Option<DecimalMark>,
    /// The order of day and month; by default the one that the file's other dates show.
    pub date_order: Option<DateOrder>,
    /// What times without a date are; by default elapsed if the earliest is before 6:00:00.
    pub clock: Option<Clock>,
    /// Whether the first row is data. For a bid log, `columns` must then give positions.
    pub no_header: bool,
    /// The file's encoding, unless it has a byte-order mark; by default UTF-8, UTF-16 or Windows-1252.
    pub encoding: Option<Encoding>,
    /// Whether a log may lack times. Its bids are then taken in file order, all at the opening,
    /// which suits only [`Policy::Open`](crate::auction::Policy::Open).
    pub time_is_optional: bool,
    /// Whether a trace holds the gaps between its events, and not their times. Bid logs ignore it.
    pub gaps: bool,
}
