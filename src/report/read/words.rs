//! What the words of headings, titles and row labels say.

use crate::input::cell::heading;
use crate::input::names::is_statistic;
use crate::input::sheet::Row;

const TIME_UNITS: [(&[&str], f64); 6] = [
    (&["ps"], 1e-3),
    (&["ns", "nsec", "nanos", "nanoseconds"], 1.0),
    (&["us", "µs", "μs", "usec", "micros", "microseconds"], 1e3),
    (&["ms", "msec", "millis", "milliseconds"], 1e6),
    (&["s", "sec", "secs", "seconds"], 1e9),
    (&["minutes"], 6e10),
];

/// The words of `text` in lower case, with `camelCase` taken apart and `/` as "per".
pub(super) fn words(text: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut follows_lower_case = false;
    for letter in text.replace('/', " per ").chars() {
        if follows_lower_case && letter.is_uppercase() {
            spaced.push(' ');
        }
        spaced.push(letter);
        follows_lower_case = letter.is_lowercase();
    }
    heading(&spaced).split('_').map(str::to_owned).collect()
}

pub(super) fn has_any(words: &[String], wanted: &[&str]) -> bool {
    words.iter().any(|word| wanted.contains(&word.as_str()))
}

fn nanos_in(unit: &str) -> Option<f64> {
    TIME_UNITS.iter().find(|(names, _)| names.contains(&unit)).map(|(_, nanos)| *nanos)
}

/// The nanoseconds in the unit of time that the words name.
pub(super) fn time_unit(words: &[String]) -> Option<f64> {
    words.iter().find_map(|word| nanos_in(word))
}

/// Whether the words name something per unit of time, as `MB/s` and `events per second` do.
pub(super) fn is_rate(words: &[String]) -> bool {
    let is_period =
        |word: &str| nanos_in(word).is_some() || ["second", "minute", "min", "hour"].contains(&word);
    words.windows(2).any(|pair| pair[0] == "per" && is_period(&pair[1]))
}

/// Whether the row opens with a label that people give to a row that sums up the others.
pub(super) fn is_summary(row: &Row) -> bool {
    row.cells().find(|cell| !cell.is_empty()).is_some_and(|first| is_statistic(&first))
}
