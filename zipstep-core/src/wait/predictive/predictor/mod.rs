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

use super::history::Recent;
use rule::Rule;

/// The events that are remembered.
const HISTORY: usize = 128;
/// A search tries the distances to this many earlier events, so it finds patterns up to this long.
const LOOK_BACK: usize = 40;
const MOST_RULES: usize = 8;
/// An event that was foretold with this precision needs no search.
const RELIABLE: f32 = 0.8;
/// A new rule must account for `LEAST_GAIN` of the latest surprises. Noise gives a few to any rule.
const SURPRISES: usize = 12;
const LEAST_GAIN: f32 = 2.5;
/// Fitting a rule takes a microsecond or two. Each fit puts off the next by this long, which bounds their cost.
const PAUSE_A_FIT: i64 = 400_000;
/// Fitting waits until no event is due within this time, but for no longer than `LONGEST_POSTPONEMENT`.
const ROOM_TO_FIT: i64 = 60_000;
const LONGEST_POSTPONEMENT: i64 = 20_000_000;

/// A rule earns credit when it is the best to foretell an event. It pays a little for any other event,
/// and more for one that it foretold needlessly, since its windows then only add to the spinning.
const EARNED: i32 = 24;
const PAID_IF_IDLE: i32 = 1;
const PAID_IF_NEEDLESS: i32 = 5;
const FULL_CREDIT: i32 = 64;

/// A rule in use.
#[derive(Clone, Copy, Debug)]
struct Kept {
    rule: Rule,
    /// It is dropped when this runs out.
    credit: i32,
}

#[derive(Debug, Default)]
pub(super) struct Rhythm {
    events: Recent<HISTORY>,
    rules: [Option<Kept>; MOST_RULES],
    /// The events that no rule foretold reliably, since the last rule was adopted.
    surprises: Recent<SURPRISES>,
    /// The worst foretold of them since the last search, and the precision that it had.
    unsearched: Option<(i64, f32)>,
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

        let mut precision = 0.0;
        let mut best = None;
        for kept in self.rules.iter_mut().flatten() {
            let found = kept.rule.foretells(self.events.as_slice(), time).unwrap_or(0.0);
            kept.credit =
                kept.credit.saturating_sub(if found > 0.0 { PAID_IF_NEEDLESS } else { PAID_IF_IDLE });
            // The rules are in order of their lags, and the shorter one wins a near tie.
            if found > 1.2 * precision {
                (precision, best) = (found, Some(kept));
            }
        }
        if let Some(kept) = best {
            kept.credit = FULL_CREDIT.min(kept.credit + PAID_IF_NEEDLESS + EARNED);
        }
        if precision < RELIABLE {
            self.surprises.push(time);
            if self.unsearched.is_none_or(|(_, worst)| precision <= worst) {
                self.unsearched = Some((time, precision));
            }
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
            if let Some(Kept { rule, credit }) = place.take().filter(|kept| kept.credit > 0) {
                *place = Rule::fit(self.events.as_slice(), rule.lag).map(|rule| Kept { rule, credit });
                fits += 1;
            }
        }
        fits
    }

    /// Adopts the rule that accounts for the most surprises, if one does for enough. Returns how many it fitted.
    fn search(&mut self) -> usize {
        let Some((time, _)) = self.unsearched.take() else { return 0 };
        let times = self.events.as_slice();
        let earlier = &times[..times.partition_point(|&other| other < time)];
        let mut fits = 0;
        let mut best = None;
        let mut needed = LEAST_GAIN;
        for anchor in earlier.iter().rev().take(LOOK_BACK) {
            if needed > self.surprises.as_slice().len() as f32 {
                break;
            }
            fits += 1;
            let Some(rule) = Rule::fit(times, time - anchor) else { continue };
            let gain: f32 =
                self.surprises.as_slice().iter().map(|&surprise| self.gain(&rule, surprise)).sum();
            if gain >= needed {
                // Longer lags gather more jitter, and among so many one looks better by luck.
                (best, needed) = (Some(rule), 1.3 * gain);
            }
        }
        if let Some(rule) = best {
            self.adopt(rule);
        }
        fits
    }

    /// How much better `rule` foretells an event than the rules in use do, from 0 to 1.
    fn gain(&self, rule: &Rule, event: i64) -> f32 {
        let times = self.events.as_slice();
        let Some(precision) = rule.foretells(times, event) else { return 0.0 };
        let in_use = self.rules.iter().flatten().filter_map(|kept| kept.rule.foretells(times, event));
        match in_use.reduce(f32::max) {
            Some(best) => (precision - best).max(0.0),
            None => 0.5 + precision / 2.0,
        }
    }

    /// Puts `rule` in a free place, or in that of the rule that has the least credit.
    fn adopt(&mut self, rule: Rule) {
        let credit = |place: &&mut Option<Kept>| place.map(|kept| kept.credit);
        if let Some(place) = self.rules.iter_mut().min_by_key(credit) {
            *place = Some(Kept { rule, credit: FULL_CREDIT });
        }
        self.surprises = Recent::default();
        self.rules.sort_unstable_by_key(|place| place.map(|kept| kept.rule.lag));
    }
}
