//! What speaks for a column, or for a word of a log, as the one that holds the times.

use crate::input::names::{Column, has_word, is_usual, unit_in, without_unit};
use crate::input::notation::{self, Precision};
use crate::input::time::{self, Form, HOUR, Kind};

const TIME_WORDS: &str = "time times timestamp timestamps stamp ts t tstamp uptime clock epoch tick ticks elapsed date datetime at utc";
const GAP_WORDS: &str = "interval intervals gap gaps delta deltas between dt diff iat interarrival inter period \
                         frametime frametimes";
const LENGTH_WORDS: &str = "duration latency rtt delay";
const COUNT_WORDS: &str = "id no nr seq sequence index idx count number pid tid bytes size length";
/// With less evidence than this, nothing says that values are times.
pub(super) const ENOUGH: i32 = 2;
/// Fewer values than this have no shape to go by.
pub(super) const FEWEST: usize = 8;

/// Whether a name is that of the time from one event to the next.
pub(super) fn names_gaps(name: &str) -> bool {
    has_word(name, GAP_WORDS) || has_word(name, "frame") && has_word(name, "time times")
}

/// A plain number as it is written, in no unit.
pub(super) fn number(text: &str) -> Option<f64> {
    notation::number(text, Precision::Truncated).ok()?.first.to_string().parse().ok()
}

/// How often values go up from one to the next, and how often down.
pub(super) fn rises_and_falls<T: PartialOrd>(values: &[T]) -> (usize, usize) {
    let rises = values.windows(2).filter(|pair| pair[1] > pair[0]).count();
    let falls = values.windows(2).filter(|pair| pair[1] < pair[0]).count();
    (rises, falls)
}

/// The first values of a column.
pub(super) struct Sample {
    /// Plain numbers as written, and other times in nanoseconds.
    pub(super) values: Vec<f64>,
    pub(super) are_numbers: bool,
    pub(super) has_fractions: bool,
    /// Whether they are written as only times are: on a clock, or with the size of a Unix time.
    pub(super) look_like_times: bool,
}

impl Sample {
    pub(super) fn of(texts: impl Iterator<Item = impl AsRef<str>>) -> Self {
        let mut sample =
            Self { values: Vec::new(), are_numbers: true, has_fractions: false, look_like_times: true };
        let texts: Vec<_> = texts.collect();
        // A counter's digits may spell a date by chance, but not every time.
        let spell_dates = texts
            .iter()
            .all(|text| number(text.as_ref()).is_none() || time::of_digits(text.as_ref()).is_some());
        for text in &texts {
            let text = text.as_ref();
            let (value, is_time) = match (number(text).filter(|_| !spell_dates), time::read(text, None)) {
                (Some(value), _) => {
                    sample.has_fractions |= text.contains(['.', ',']);
                    (value, super::unit::is_recent_date(value))
                }
                (None, Ok(moment)) => {
                    sample.are_numbers = false;
                    let is_day = moment.kind != Kind::Offset
                        && !text.contains(':')
                        && moment.nanos.first % (24 * HOUR) == 0;
                    (moment.nanos.first as f64, moment.form != Form::Words && !is_day)
                }
                (None, Err(_)) => continue,
            };
            sample.values.push(value);
            sample.look_like_times &= is_time;
        }
        sample
    }

    /// Whether they are one number over and over, which only gaps can be.
    pub(super) fn is_constant(&self) -> bool {
        self.are_numbers && !self.look_like_times && self.values.len() > 1 && self.changes() == 0
    }

    /// How many times the value changes.
    pub(super) fn changes(&self) -> usize {
        let (rises, falls) = rises_and_falls(&self.values);
        rises + falls
    }

    /// The median step between two different values, in their order of size.
    pub(super) fn step(&self) -> f64 {
        let mut sorted = self.values.clone();
        sorted.sort_by(f64::total_cmp);
        let mut steps: Vec<f64> =
            sorted.windows(2).map(|pair| pair[1] - pair[0]).filter(|&step| step > 0.0).collect();
        steps.sort_by(f64::total_cmp);
        steps.get(steps.len() / 2).copied().unwrap_or(0.0)
    }

    /// Whether the last quarter lies wholly above the first, however neighbours are ordered.
    fn climbs(&self) -> bool {
        let quarter = self.values.len() / 4;
        let highest_early = self.values[..quarter].iter().copied().fold(f64::NEG_INFINITY, f64::max);
        quarter >= 3 && self.values.iter().rev().take(quarter).all(|&late| late > highest_early)
    }

    pub(super) fn is_rising(&self) -> bool {
        let (rises, falls) = rises_and_falls(&self.values);
        rises > 0 && (falls * 4 <= rises || self.climbs())
    }

    /// The evidence that these are times, or with `wants_gaps` the gaps between them. The name counts
    /// for most, then the way of writing, and the order.
    pub(super) fn evidence(&self, name: &str, wants_gaps: bool) -> i32 {
        let (rises, falls) = rises_and_falls(&self.values);
        let is_rising = self.is_rising();
        let by_name = match Column::Time.names() {
            [first, _] if is_usual(name, first) => 8,
            [_, second] if is_usual(name, second) => 5,
            _ if has_word(name, LENGTH_WORDS) => 0,
            _ if without_unit(name) == ["time"] => 4,
            _ if has_word(name, TIME_WORDS) => 3,
            _ if has_word(name, COUNT_WORDS) => -3,
            _ => 2 * i32::from(unit_in(name).is_some()),
        };
        let is_gaps = names_gaps(name) && !self.look_like_times;
        if wants_gaps {
            if !self.are_numbers && !is_rising && self.values.iter().all(|&nanos| nanos < 60e9) {
                // Gaps written on a clock, which then never gets past its first minute.
                return by_name.max(ENOUGH);
            }
            let by_name = if is_gaps { 9 } else { by_name.min(3) };
            return by_name + if is_rising || self.look_like_times { -1 } else { 2 };
        }
        if is_gaps && !is_rising {
            return ENOUGH;
        }
        let counts_rows = self.values.windows(2).all(|pair| matches!(pair[1] - pair[0], 0.0 | 1.0));
        let by_values = match (self.look_like_times, is_rising) {
            (true, true) => 5,
            (true, false) if self.are_numbers && rises + falls == 0 => 0,
            (true, false) => 3,
            (false, true) if counts_rows && by_name < 3 => -4,
            (false, true) => 3 + i32::from(self.has_fractions && by_name == 0),
            (false, false) if self.are_numbers => -3,
            (false, false) => 0,
        };
        by_name + by_values
    }
}

/// Whether a name says that its column holds times or gaps.
pub(super) fn names_times(name: &str) -> bool {
    has_word(name, TIME_WORDS)
        || names_gaps(name)
        || Column::Time.names().iter().any(|usual| is_usual(name, usual))
}
