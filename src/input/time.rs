//! The times in a bid log: offsets, Unix times and calendar times, all as nanoseconds.

use std::str::FromStr;

use jiff::civil::{Date, Time};
use jiff::fmt::strtime::BrokenDownTime;
use jiff::tz::Offset;

use super::amount::Amount;
use super::notation::{self, Cause, Precision, Reading};
use crate::{Error, Result};

const SECOND: u128 = 1_000_000_000;
pub(crate) const HOUR: i64 = 3_600 * SECOND as i64;
/// A number of at least this many nanoseconds, ten years, is a Unix time and not an offset.
const EARLIEST_UNIX_TIME: i64 = 10 * 365 * 86_400 * SECOND as i64;
/// Two-digit years run from 1969 to 2068, as in POSIX.
const FIRST_SHORT_YEAR: i16 = 69;
/// Names of zones, with their hours east of Greenwich. The American ones are as in RFC 2822.
const ZONES: [(&str, i8); 13] = [
    ("EST", -5),
    ("EDT", -4),
    ("CST", -6),
    ("CDT", -5),
    ("MST", -7),
    ("MDT", -6),
    ("PST", -8),
    ("PDT", -7),
    ("CET", 1),
    ("CEST", 2),
    ("EET", 2),
    ("EEST", 3),
    ("JST", 9),
];
const NOT_A_TIME: Cause = "is not a time; write a number, or a date such as 2024-01-31 18:00:00";
const OUT_OF_RANGE: Cause = "is out of range; times must lie between the years 1678 and 2261";

/// The unit of a log's times where they are plain numbers. Parse one from a name such as `days` or `ms`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TimeUnit {
    name: &'static str,
    nanos: u128,
}

/// Each unit's name, its abbreviations, and its nanoseconds.
const UNITS: [(&str, &str, u128); 9] = [
    ("nanoseconds", "ns nsec nsecs nano nanos nanosec", 1),
    ("microseconds", "us µs μs usec usecs micros microsec", 1_000),
    ("milliseconds", "ms msec msecs millis millisec", 1_000_000),
    ("seconds", "s sec secs", SECOND),
    ("minutes", "m min mins", 60 * SECOND),
    ("hours", "h hr hrs", 3_600 * SECOND),
    ("days", "d", 86_400 * SECOND),
    ("weeks", "w", 604_800 * SECOND),
    ("100ns", "hns", TICK),
];
/// The years 2000 to 2050 as a spreadsheet counts them, in days from 1900.
pub(crate) const SERIAL_DATES: std::ops::Range<f64> = 36_526.0..55_000.0;
/// The step of Windows's clocks.
const TICK: u128 = 100;
/// The year 1970 in ticks, as Windows counts them from 1601, and .NET from the year 1.
const TICK_EPOCHS: [u128; 2] = [116_444_736_000_000_000, 621_355_968_000_000_000];

impl TimeUnit {
    /// The units in which computers' clocks count.
    pub(crate) const OF_CLOCKS: [Self; 4] = [Self::at(0), Self::at(1), Self::at(2), Self::at(3)];

    const fn at(index: usize) -> Self {
        Self { name: UNITS[index].0, nanos: UNITS[index].2 }
    }

    pub(crate) fn seconds(self) -> f64 {
        self.nanos as f64 / SECOND as f64
    }
}

impl FromStr for TimeUnit {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let wanted = text.trim().to_lowercase();
        let fits = |(name, short, _): &(&str, &str, u128)| {
            short.split(' ').chain([*name, name.trim_end_matches('s')]).any(|one| one == wanted)
        };
        let found = UNITS.into_iter().find(fits).map(|(name, _, nanos)| Self { name, nanos });
        found.ok_or_else(|| Error::unknown_name("time unit", text, UNITS.map(|unit| unit.0)))
    }
}

impl std::fmt::Display for TimeUnit {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(self.name)
    }
}

/// What a time counts from. One log keeps to one kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Offset,
    /// A Unix time, or a calendar time with its zone.
    Absolute,
    /// A calendar time without a zone.
    Local,
}

impl Kind {
    pub(crate) fn describe(self) -> &'static str {
        match self {
            Self::Offset => "an offset from the opening",
            Self::Absolute => "a Unix time or a date with a time zone",
            Self::Local => "a date without a time zone",
        }
    }
}

/// How a time is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Form {
    Number,
    Date,
    /// `18:00:05`, which may be a time of day or an offset.
    Clock,
    /// `6:00:05 PM`.
    TwelveHourClock,
    /// `1h 2m`.
    Words,
}

pub(crate) struct Moment {
    pub(crate) kind: Kind,
    /// The conventions are the decimal marks for a number, and the orders of day and month for a date.
    pub(crate) nanos: Reading<i64>,
    pub(crate) form: Form,
}

/// The nanoseconds since 1970, if `ticks` is a date from 2000 to 2040 as Windows or .NET counts it.
pub(crate) fn of_ticks(ticks: u128) -> Option<i64> {
    let year = 8_766 * HOUR;
    let nanos = |epoch| i64::try_from(ticks.checked_sub(epoch)?.checked_mul(TICK)?).ok();
    TICK_EPOCHS.into_iter().filter_map(nanos).find(|nanos| (30 * year..70 * year).contains(nanos))
}

/// `20240131180000`, perhaps with milliseconds or decimals after it. As a Unix time it would be out of range.
pub(crate) fn of_digits(text: &str) -> Option<Moment> {
    let digits = text.bytes().take_while(u8::is_ascii_digit).count();
    if !matches!(digits, 14 | 17) || !text.starts_with("20") && !text.starts_with("19") {
        return None;
    }
    let point = if digits == 17 { "." } else { "" };
    calendar(&format!("{}T{}{point}{}", &text[..8], &text[8..14], &text[14..])).ok()
}

/// `20240131`, `202401311800` or, beside a date, `180000`, with the marks that make it a date or a clock.
/// Only a whole column can show that such digits are no number.
pub(crate) fn punctuated(text: &str, has_date: bool) -> Option<String> {
    let digits = text.bytes().take_while(u8::is_ascii_digit).count();
    let has_year = digits == text.len() && (text.starts_with("19") || text.starts_with("20"));
    match digits {
        6 if has_date => Some(format!("{}:{}:{}", &text[..2], &text[2..4], &text[4..])),
        8 if has_year => Some(format!("{}-{}-{}", &text[..4], &text[4..6], &text[6..])),
        12 if has_year => Some(format!("{}T{}:{}", &text[..8], &text[8..10], &text[10..])),
        _ => None,
    }
}

pub(crate) fn read(text: &str, unit: Option<TimeUnit>) -> Result<Moment, Cause> {
    if unit.is_none()
        && let Some(moment) = of_digits(text)
    {
        return Ok(moment);
    }
    match notation::number(text, Precision::Truncated) {
        Ok(number) => {
            let first = scale(number.first, unit)?;
            let second = scale(number.second, unit)?;
            let kind = if first.min(second) >= EARLIEST_UNIX_TIME { Kind::Absolute } else { Kind::Offset };
            Ok(Moment {
                kind,
                nanos: Reading { first, second, proves_second: number.proves_second },
                form: Form::Number,
            })
        }
        Err(cause) if !cause.contains("not a number") => Err(cause),
        Err(_) => calendar(text).or_else(|cause| {
            let (nanos, form) = without_date(text).ok_or(cause)?;
            Ok(Moment {
                kind: Kind::Offset,
                nanos: Reading::sure(i64::try_from(nanos).map_err(|_| cause)?),
                form,
            })
        }),
    }
}

fn scale(number: Amount, unit: Option<TimeUnit>) -> Result<i64, Cause> {
    let (whole, rest) = number.split();
    if unit.is_none_or(|unit| unit.nanos == TICK)
        && let Some(nanos) = of_ticks(whole)
    {
        return Ok(nanos);
    }
    // Unix times since 1973 have 9 to 11 digits in seconds, and three more in each finer unit.
    let by_size = || SECOND / 1000u128.pow((whole.max(1).ilog10().saturating_sub(8) / 3).min(3));
    let unit = unit.map_or_else(by_size, |unit| unit.nanos);
    i64::try_from(whole * unit + rest * unit / Amount::ONE).map_err(|_| "is too large for a time")
}

/// `1:02:03.5`, `6:00 PM` or `250ms`.
fn without_date(text: &str) -> Option<(u128, Form)> {
    let Some((hours, rest)) = text.split_once(':') else {
        return humantime::parse_duration(text).ok().map(|duration| (duration.as_nanos(), Form::Words));
    };
    let since_midnight = |time: Time| time.duration_since(Time::midnight()).unsigned_abs().as_nanos();
    if let Some(time) = TWELVE_HOURS.iter().find_map(|format| Time::strptime(format, text).ok()) {
        return Some((since_midnight(time), Form::TwelveHourClock));
    }
    if rest.contains(' ') {
        return None;
    }
    let within_hour = since_midnight(Time::strptime("%H:%M:%S%.f", format!("0:{rest}")).ok()?);
    Some((u128::from(hours.parse::<u32>().ok()?) * 3_600 * SECOND + within_hour, Form::Clock))
}

/// What the first of `formats` that fits makes of the start of `text`, and the rest of it.
fn prefix<'a>(formats: &[&str], text: &'a str) -> Option<(BrokenDownTime, &'a str)> {
    let (fields, length) =
        formats.iter().find_map(|format| BrokenDownTime::parse_prefix(format, text).ok())?;
    Some((fields, text.get(length..)?))
}

fn calendar(text: &str) -> Result<Moment, Cause> {
    let with = |formats: &[&str]| {
        let (fields, rest) = prefix(formats, text).ok_or(NOT_A_TIME)?;
        let year = fields.year().map(|year| match year {
            0..FIRST_SHORT_YEAR => year + 2000,
            FIRST_SHORT_YEAR..100 => year + 1900,
            _ => year,
        });
        let date = year.zip(fields.month()).zip(fields.day()).and_then(|((y, m), d)| Date::new(y, m, d).ok());
        // In `2024-01-31-05:00` the dash may begin a zone, but a zone has no seconds.
        let rest = rest.strip_prefix('-').filter(|rest| rest.len() > 5).unwrap_or(rest);
        instant(date.ok_or(NOT_A_TIME)?, rest.trim_start_matches([' ', ',', 'T', ':', '_']))
    };
    let sure = |formats: &[&str]| with(formats).map(Reading::sure);
    let reading = match text.bytes().position(|byte| !byte.is_ascii_digit()) {
        Some(4) => sure(&["%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d"]),
        Some(8) => sure(&["%Y%m%d"]),
        _ => Reading::of(with(&["%m/%d/%Y", "%m-%d-%Y"]), with(&["%d/%m/%Y", "%d-%m-%Y"])).or_else(|_| {
            sure(&[
                "%d.%m.%Y",
                "%d %b %Y",
                "%d %B %Y",
                "%d-%b-%Y",
                "%b %d, %Y",
                "%B %d, %Y",
                "%b-%d-%Y",
                "%b %d %Y",
                "%d/%b/%Y",
                "%a, %d %b %Y",
            ])
        }),
    }?;
    let nanos =
        Reading { first: reading.first.0, second: reading.second.0, proves_second: reading.proves_second };
    Ok(Moment { kind: reading.first.1, nanos, form: Form::Date })
}

const TWELVE_HOURS: [&str; 2] = ["%I:%M:%S%.f %p", "%I:%M %p"];

/// `rest` is the time of day and the zone, either of which may be missing.
fn instant(date: Date, rest: &str) -> Result<(i64, Kind), Cause> {
    let has_meridiem = rest.ends_with(['M', 'm']) || rest.contains("M ");
    let formats: &[&str] = if has_meridiem { &TWELVE_HOURS } else { &["%H:%M:%S%.f", "%H:%M", "%H%M%S%.f"] };
    let (mut time, mut zone) = match prefix(formats, rest) {
        Some((fields, zone)) => (fields.to_time().map_err(|_| NOT_A_TIME)?, zone.trim()),
        None => (Time::midnight(), rest),
    };
    // A third colon stands before a count of milliseconds.
    if let Some(millis) = zone.strip_prefix(':').filter(|_| rest.matches(':').count() == 3) {
        let millis = millis.parse().map_err(|_| NOT_A_TIME)?;
        time = time.with().millisecond(millis).build().map_err(|_| NOT_A_TIME)?;
        zone = "";
    }
    let (offset, kind) = match zone {
        "" => (Offset::UTC, Kind::Local),
        _ => (zone_offset(zone).ok_or(NOT_A_TIME)?, Kind::Absolute),
    };
    let stamp = offset.to_timestamp(date.to_datetime(time)).map_err(|_| OUT_OF_RANGE)?;
    Ok((i64::try_from(stamp.as_nanosecond()).map_err(|_| OUT_OF_RANGE)?, kind))
}

/// `Z`, `PST`, `+01:00` or `GMT+1`.
fn zone_offset(zone: &str) -> Option<Offset> {
    if let Some((_, hours)) = ZONES.iter().find(|(name, _)| *name == zone) {
        return Offset::from_hours(*hours).ok();
    }
    let shift =
        ["GMT", "UTC", "Z", "z"].iter().find_map(|name| zone.strip_prefix(name)).unwrap_or(zone).trim();
    let Some((sign, digits)) = shift.split_at_checked(1) else {
        return shift.is_empty().then_some(Offset::UTC);
    };
    let has_short_hour = digits.split(':').next().is_some_and(|hours| hours.len() == 1);
    let padded = format!("{sign}{}{digits}", if has_short_hour { "0" } else { "" });
    ["%:z", "%z", "%:::z"].iter().find_map(|format| BrokenDownTime::parse(format, &padded).ok())?.offset()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn seconds(text: &str) -> Result<(f64, Kind), Cause> {
        read(text, None).map(|moment| ((moment.nanos.first / 1_000_000) as f64 / 1e3, moment.kind))
    }

    #[test]
    fn spellings_of_one_moment_agree() {
        let moment = 1_706_724_000.0;
        for text in [
            "1706724000",
            "1706724000000",
            "1706724000000000000",
            "2024-01-31T18:00:00Z",
            "2024-01-31 19:00+01:00",
            "Wed, 31 Jan 2024 13:00:00 -0500",
            "2024/01/31 7:00:00 PM GMT+1",
            "2024-01-31 23:30 UTC+5:30",
            "Jan-31-24 10:00:00 PST",
            "31/Jan/2024:10:00:00 -0800",
            "20240131T180000Z",
            "133511976000000000",
            "638423208000000000",
        ] {
            assert_eq!(seconds(text), Ok((moment, Kind::Absolute)), "{text}");
        }
        for text in [
            "2024-01-31 18:00:00.000",
            "2024/1/31 18:00",
            "31.01.2024 18:00",
            "1/31/24 6:00 PM",
            "31/01/2024 18:00:00",
            "Jan 31, 2024 6:00:00 pm",
            "31 January 2024, 18:00",
            "20240131180000",
            "20240131180000000",
            "20240131-18:0:0:0",
        ] {
            assert_eq!(seconds(text), Ok((moment, Kind::Local)), "{text}");
        }
        for text in ["3723.5", "1:02:03.5", "1h 2m 3s 500ms"] {
            assert_eq!(seconds(text), Ok((3723.5, Kind::Offset)), "{text}");
        }
    }

    #[test]
    fn two_digit_years_keep_their_order_across_the_century() {
        let [before, after] = ["12/31/99 23:59:50", "1/1/00 00:00:10"].map(|text| seconds(text).unwrap().0);
        assert_eq!(after - before, 20.0);
    }

    #[test]
    fn days_are_exact_to_the_nanosecond() {
        assert_eq!(
            read("2.230949", "days".parse().ok()).map(|moment| moment.nanos.first),
            Ok(192_753_993_600_000)
        );
    }

    #[test]
    fn doubtful_and_bad_times_are_not_guessed() {
        assert!(read("01/02/2024", None).is_ok_and(|moment| moment.nanos.is_doubtful()));
        for text in ["soon", "2024-02-30", "2024-01-31 25:00", "2024-01-31 18:00 IST", "5:30", "NaN"] {
            assert_eq!(seconds(text), Err(NOT_A_TIME), "{text}");
        }
        assert_eq!(["-1", "9999-01-01"].map(seconds), [Err("is negative"), Err(OUT_OF_RANGE)]);
    }
}
