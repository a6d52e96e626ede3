//! The times in a bid log: offsets, Unix times and calendar times, all as nanoseconds.

use std::str::FromStr;

use jiff::civil::{Date, Time};
use jiff::fmt::strtime::BrokenDownTime;
use jiff::tz::Offset;

use crate::auction::Amount;
use crate::auction::notation::{self, Cause, Precision, Reading};
use crate::{Error, Result};

const SECOND: u128 = 1_000_000_000;
/// A number of at least this many nanoseconds, ten years, is a Unix time and not an offset.
const EARLIEST_UNIX_TIME: i64 = 10 * 365 * 86_400 * SECOND as i64;
const NOT_A_TIME: Cause = "is not a time; write a number, or a date such as 2024-01-31 18:00:00";
const OUT_OF_RANGE: Cause = "is out of range; times must lie between the years 1678 and 2261";

/// The unit of a log's times where they are plain numbers. Parse one from a name such as `days` or `ms`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TimeUnit {
    name: &'static str,
    nanos: u128,
}

/// Each unit's name, its abbreviations, and its nanoseconds.
const UNITS: [(&str, &str, u128); 8] = [
    ("nanoseconds", "ns nanos", 1),
    ("microseconds", "us µs micros", 1_000),
    ("milliseconds", "ms millis", 1_000_000),
    ("seconds", "s sec secs", SECOND),
    ("minutes", "m min mins", 60 * SECOND),
    ("hours", "h hr hrs", 3_600 * SECOND),
    ("days", "d", 86_400 * SECOND),
    ("weeks", "w", 604_800 * SECOND),
];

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
pub(super) enum Kind {
    Offset,
    /// A Unix time, or a calendar time with its zone.
    Absolute,
    /// A calendar time without a zone.
    Local,
}

impl Kind {
    pub(super) fn describe(self) -> &'static str {
        match self {
            Self::Offset => "an offset from the opening",
            Self::Absolute => "a Unix time or a date with a time zone",
            Self::Local => "a date without a time zone",
        }
    }
}

pub(super) struct Moment {
    pub(super) kind: Kind,
    /// The conventions are the decimal marks for a number, and the orders of day and month for a date.
    pub(super) nanos: Reading<i64>,
    pub(super) is_date: bool,
}

pub(super) fn read(text: &str, unit: Option<TimeUnit>) -> Result<Moment, Cause> {
    match notation::number(text, Precision::Truncated) {
        Ok(number) => {
            let (first, second) = (scale(number.first, unit)?, scale(number.second, unit)?);
            let kind = if first.min(second) >= EARLIEST_UNIX_TIME { Kind::Absolute } else { Kind::Offset };
            Ok(Moment {
                kind,
                nanos: Reading { first, second, proves_second: number.proves_second },
                is_date: false,
            })
        }
        Err(cause) if !cause.contains("not a number") => Err(cause),
        Err(_) => calendar(text).or_else(|cause| {
            let nanos = elapsed(text).and_then(|nanos| i64::try_from(nanos).ok()).ok_or(cause)?;
            Ok(Moment { kind: Kind::Offset, nanos: Reading::sure(nanos), is_date: false })
        }),
    }
}

fn scale(number: Amount, unit: Option<TimeUnit>) -> Result<i64, Cause> {
    let (whole, rest) = number.split();
    // Unix times since 1973 have 9 to 11 digits in seconds, and three more in each finer unit.
    let by_size = || SECOND / 1000u128.pow((whole.max(1).ilog10().saturating_sub(8) / 3).min(3));
    let unit = unit.map_or_else(by_size, |unit| unit.nanos);
    i64::try_from(whole * unit + rest * unit / Amount::ONE).map_err(|_| "is too large for a time")
}

/// `1:02:03.5` or `250ms`.
fn elapsed(text: &str) -> Option<u128> {
    let Some((hours, rest)) = text.split_once(':') else {
        return humantime::parse_duration(text).ok().map(|duration| duration.as_nanos());
    };
    let within_hour =
        Time::strptime("%H:%M:%S%.f", format!("0:{rest}")).ok()?.duration_since(Time::midnight());
    Some(u128::from(hours.parse::<u32>().ok()?) * 3_600 * SECOND + within_hour.unsigned_abs().as_nanos())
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
        let year = fields.year().map(|year| if year < 100 { year + 2000 } else { year });
        let date = year.zip(fields.month()).zip(fields.day()).and_then(|((y, m), d)| Date::new(y, m, d).ok());
        instant(date.ok_or(NOT_A_TIME)?, rest.trim_start_matches([' ', ',', 'T']))
    };
    let sure = |formats: &[&str]| with(formats).map(Reading::sure);
    let reading = match text.bytes().position(|byte| !byte.is_ascii_digit()) {
        Some(4) => sure(&["%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d"]),
        _ => Reading::of(with(&["%m/%d/%Y", "%m-%d-%Y"]), with(&["%d/%m/%Y", "%d-%m-%Y"])).or_else(|_| {
            sure(&["%d.%m.%Y", "%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%b %d, %Y", "%B %d, %Y", "%a, %d %b %Y"])
        }),
    }?;
    let nanos =
        Reading { first: reading.first.0, second: reading.second.0, proves_second: reading.proves_second };
    Ok(Moment { kind: reading.first.1, nanos, is_date: true })
}

/// `rest` is the time of day and the zone, either of which may be missing.
fn instant(date: Date, rest: &str) -> Result<(i64, Kind), Cause> {
    let has_meridiem = rest.ends_with(['M', 'm']) || rest.contains("M ");
    let formats = if has_meridiem { ["%I:%M:%S%.f %p", "%I:%M %p"] } else { ["%H:%M:%S%.f", "%H:%M"] };
    let (time, zone) = match prefix(&formats, rest) {
        Some((fields, zone)) => (fields.to_time().map_err(|_| NOT_A_TIME)?, zone.trim()),
        None => (Time::midnight(), rest),
    };
    let (offset, kind) = match zone {
        "" => (Offset::UTC, Kind::Local),
        "Z" | "z" | "UTC" | "GMT" => (Offset::UTC, Kind::Absolute),
        _ => {
            let fields =
                ["%:z", "%z", "%:::z"].iter().find_map(|format| BrokenDownTime::parse(format, zone).ok());
            (fields.and_then(|fields| fields.offset()).ok_or(NOT_A_TIME)?, Kind::Absolute)
        }
    };
    let stamp = offset.to_timestamp(date.to_datetime(time)).map_err(|_| OUT_OF_RANGE)?;
    Ok((i64::try_from(stamp.as_nanosecond()).map_err(|_| OUT_OF_RANGE)?, kind))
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
        ] {
            assert_eq!(seconds(text), Ok((moment, Kind::Local)), "{text}");
        }
        for text in ["3723.5", "1:02:03.5", "1h 2m 3s 500ms"] {
            assert_eq!(seconds(text), Ok((3723.5, Kind::Offset)), "{text}");
        }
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
        for text in ["soon", "2024-02-30", "2024-01-31 25:00", "2024-01-31 18:00 EST", "5:30", "NaN"] {
            assert_eq!(seconds(text), Err(NOT_A_TIME), "{text}");
        }
        assert_eq!(["-1", "9999-01-01"].map(seconds), [Err("is negative"), Err(OUT_OF_RANGE)]);
    }
}
