//! The unit of plain numbers, where neither the user nor the file gives one.

use super::signs::Sample;
use crate::Result;
use crate::input::names::has_word;
use crate::input::reading::{Reading, choose};
use crate::input::time::{SERIAL_DATES, TimeUnit, of_ticks};

/// From here on a number is a Unix time or a count of something finer than seconds.
pub(super) const LARGE: f64 = 1e8;
const YEAR: f64 = 365.25 * 86_400.0;
/// A clock that moves this far between two events is probably a fine one.
const LONG_STEP: f64 = 1e6;
/// Read as nanoseconds since boot, a step this long is an ordinary gap between events.
const ORDINARY_STEP: f64 = 1e4;
/// Words for a clock that is no calendar.
const COUNTER_WORDS: &str = "uptime boot boottime monotonic mono steady";
/// Numbers that put events this many seconds apart may count something finer.
const LONG_GAP: f64 = 5.0;

/// The year that `value` stands for as a Unix time in `unit`.
fn year(value: f64, unit: TimeUnit) -> f64 {
    1970.0 + value * unit.seconds() / YEAR
}

/// The unit in which `value` is a Unix time of these years.
fn recent_unit(value: f64) -> Option<TimeUnit> {
    TimeUnit::OF_CLOCKS.into_iter().find(|&unit| (2000.0..2040.0).contains(&year(value, unit)))
}

pub(super) fn is_recent_date(value: f64) -> bool {
    recent_unit(value).is_some() || of_ticks(value as u128).is_some()
}

/// Whether the numbers, as a spreadsheet's days, are recent dates that fall on whole seconds.
fn are_serial_dates(sample: &Sample) -> bool {
    let fits = |days: &f64| SERIAL_DATES.contains(days) && (days * 86_400.0 + 0.05).fract() < 0.1;
    sample.are_numbers && sample.has_fractions && sample.values.iter().all(fits)
}

/// What numbers without a unit were taken for.
#[derive(Default)]
pub(super) struct Guess {
    /// Of a counter. Unix times have theirs by their size, and small numbers are seconds.
    pub(super) unit: Option<TimeUnit>,
    pub(super) words: Option<String>,
    pub(super) doubt: Option<String>,
}

/// The least value, but for a few strays far below all the others, such as a 0 for a missing time.
fn least(sample: &Sample, largest: f64) -> f64 {
    let near = || sample.values.iter().copied().filter(|&value| value > 0.9 * largest);
    let has_strays = 4 * near().count() >= 3 * sample.values.len();
    if has_strays {
        near().fold(largest, f64::min)
    } else {
        sample.values.iter().copied().fold(largest, f64::min)
    }
}

/// Weighs Unix time against a counter since boot or since the start, in each unit.
pub(super) fn weigh(sample: &Sample, name: &str) -> Result<Guess> {
    let largest = sample.values.iter().copied().fold(0.0, f64::max);
    let step = sample.step();
    if !sample.are_numbers || largest < LARGE {
        let otherwise = if are_serial_dates(sample) {
            Some("if they are a spreadsheet's dates, pass --time-unit days")
        } else {
            (sample.are_numbers && (step >= LONG_GAP || step > 1.0 && !sample.has_fractions))
                .then_some("if that is wrong, pass --time-unit")
        };
        let doubt =
            otherwise.map(|advice| format!("The times have no unit, and were read as seconds: {advice}."));
        return Ok(Guess { doubt, ..Guess::default() });
    }
    let smallest = least(sample, largest);
    if [smallest, largest].iter().all(|&value| of_ticks(value as u128).is_some()) {
        return Ok(Guess {
            words: Some("times are dates in ticks of 100 ns".to_owned()),
            ..Guess::default()
        });
    }
    let recent = recent_unit(smallest).and(recent_unit(largest));
    let is_recent = recent.is_some();
    let names_counter = has_word(name, COUNTER_WORDS);
    let mut readings = Vec::new();
    for unit in TimeUnit::OF_CLOCKS {
        let flag = format!("--time-unit {unit}");
        let [first, last] = [smallest, largest].map(|value| year(value, unit));
        let is_whole_clock = unit.seconds() == 1.0 || unit.seconds() == 1e-9;
        let earliest = if is_whole_clock { 1980.0 } else { 1990.0 };
        if first >= earliest && last < 2262.0 {
            let is_likely = last < 2040.0 && step < LONG_STEP || last < 2100.0 && step <= 60.0;
            let evidence = if (is_recent || is_likely) && !names_counter { 2 } else { 0 };
            let words = format!("Unix times in {unit}, from the year {}", first.floor());
            readings.push(Reading { value: None, words, flag, evidence });
        } else if last < 1980.0 {
            let words =
                format!("a counter of {unit} that reaches {}", crate::units::span(largest * unit.seconds()));
            // Few machines stay up for over a year.
            readings.push(Reading { value: Some(unit), words, flag, evidence: i32::from(last < 1971.0) });
        }
    }
    let is_alone = readings.len() == 1;
    let Some(best) = choose("the unit of the times", readings)? else { return Ok(Guess::default()) };
    let is_brisk = recent.is_some_and(|unit| step * unit.seconds() < LONG_GAP);
    let is_plain = is_alone || sample.has_fractions || is_brisk && step < ORDINARY_STEP;
    let is_sure = is_recent && best.value.is_none() && is_plain;
    let doubt = format!(
        "The times have no unit, and were read as {}: if that is wrong, pass --time-unit.",
        best.words
    );
    Ok(Guess {
        unit: best.value,
        words: Some(format!("times are {}", best.words)),
        doubt: (!is_sure).then_some(doubt),
    })
}
