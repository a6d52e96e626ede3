//! Foretells events from the times of earlier ones. It reads no clock: all times are nanoseconds from
//! any one origin.
//!
//! A rhythm is a few [rules](rule), each of which says that an event is followed by another a certain
//! lag later. A steady clock needs one rule, as does any pattern that repeats; interleaved clocks need
//! one each, and a clock that skips ticks needs one for each common gap. An event that no rule foretold
//! reliably starts a search among its distances to the events before it. Rules are refitted to the
//! history all the time, and dropped when they no longer fit or are no longer needed. So nothing that
//! was learnt outlives the history.

mod rule;
#[cfg(test)]
mod tests;

use super::recent::Recent;
use rule::Rule;

/// The events that are remembered.
const HISTORY: usize = 128;
/// A search tries the distances to this many earlier events, so it finds patterns up to this long.
const LOOK_BACK: usize = 40;
const MOST_RULES: usize = 8;
/// An event that was foretold with this precision needs no search.
const RELIABLE: f32 = 0.8;
/// Fitting a rule takes up to a microsecond. Each fit puts off the next by this long, which bounds their cost.
const PAUSE_A_FIT: i64 = 200_000;
/// Fitting waits until no event is due within this time, but for no longer than `LONGEST_POSTPONEMENT`.
const ROOM_TO_FIT: i64 = 60_000;
const LONGEST_POSTPONEMENT: i64 = 20_000_000;

/// A rule in use.
#[derive(Clone, Copy, Debug)]
struct Kept {
    rule: Rule,
    /// The events since it was last the best to foretell one.
    idle_for: usize,
}

/// An event that was not foretold reliably.
#[derive(Clone, Copy, Debug)]
struct Surprise {
    time: i64,
    precision: f32,
}

#[derive(Debug, Default)]
pub(super) struct Rhythm {
    events: Recent<HISTORY>,
    rules: [Option<Kept>; MOST_RULES],
    /// The worst since the last search.
    surprise: Option<Surprise>,
    /// When the rules are next to be fitted, if an event has come since they last were.
    next_fit: i64,
    has_news: bool,
}

impl Rhythm {
    pub(super) fn note_event(&mut self, time: i64) {
        if self.events.as_slice().last().is_some_and(|&latest| time <= latest) {
            return;
        }
        self.events.push(time);
        self.has_news = true;

        let (mut precision, mut best) = (0.0, None);
        for kept in self.rules.iter_mut().flatten() {
            kept.idle_for += 1;
            let found = kept.rule.foretells(self.events.as_slice(), time).unwrap_or(0.0);
            // The rules are in order of their lags, and the shorter one wins a near tie.
            if found > 1.2 * precision {
                (precision, best) = (found, Some(kept));
            }
        }
        if let Some(kept) = best {
            kept.idle_for = 0;
        }
        if precision < RELIABLE && self.surprise.is_none_or(|worst| precision <= worst.precision) {
            self.surprise = Some(Surprise { time, precision });
        }
    }

    /// The opening and the close of the next time in which an event is likely. It may have opened already.
    pub(super) fn next_window(&mut self, now: i64) -> Option<[i64; 2]> {
        let window = self.earliest_window(now);
        let has_room = window.is_none_or(|[opens, _]| opens - now >= ROOM_TO_FIT);
        let due = self.next_fit + if has_room { 0 } else { LONGEST_POSTPONEMENT };
        if !self.has_news || now < due {
            return window;
        }
        let fits = self.refit() + self.search();
        self.next_fit = now + PAUSE_A_FIT * fits as i64;
        self.has_news = false;
        self.earliest_window(now)
    }

    fn earliest_window(&self, now: i64) -> Option<[i64; 2]> {
        self.rules
            .iter()
            .flatten()
            .filter_map(|kept| kept.rule.next_window(self.events.as_slice(), now))
            .min()
    }

    /// Returns how many rules it fitted.
    fn refit(&mut self) -> usize {
        let mut fits = 0;
        for place in &mut self.rules {
            if let Some(Kept { rule, idle_for }) = place.take().filter(|kept| kept.idle_for <= LOOK_BACK) {
                *place = Rule::fit(self.events.as_slice(), rule.lag).map(|rule| Kept { rule, idle_for });
                fits += 1;
            }
        }
        fits
    }

    /// Adopts the rule that best foretells the surprise, if one does better than those in use. Returns how
    /// many it fitted.
    fn search(&mut self) -> usize {
        let Some(Surprise { time, mut precision }) = self.surprise.take() else { return 0 };
        let times = self.events.as_slice();
        let earlier = &times[..times.partition_point(|&other| other < time)];
        let (mut fits, mut best) = (0, None);
        for anchor in earlier.iter().rev().take(LOOK_BACK) {
            fits += 1;
            let Some(rule) = Rule::fit(times, time - anchor) else { continue };
            let found = rule.foretells(times, time).unwrap_or(0.0);
            // Longer lags gather more jitter, and among so many one looks better by luck.
            if found > precision + 0.25 || (found > precision && (precision == 0.0 || found >= 0.95)) {
                (precision, best) = (found, Some(rule));
                if found >= RELIABLE {
                    break;
                }
            }
        }
        if let Some(rule) = best {
            self.adopt(rule);
        }
        fits
    }

    /// Puts `rule` in a free place, or in that of the rule that has been idle longest.
    fn adopt(&mut self, rule: Rule) {
        let idleness = |place: &&mut Option<Kept>| place.map_or(usize::MAX, |kept| kept.idle_for);
        if let Some(place) = self.rules.iter_mut().max_by_key(idleness) {
            *place = Some(Kept { rule, idle_for: 0 });
        }
        self.rules.sort_unstable_by_key(|place| place.map(|kept| kept.rule.lag));
    }
}
