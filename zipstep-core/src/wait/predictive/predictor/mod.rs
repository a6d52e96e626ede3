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

use super::history::History;
use rule::Rule;

/// The events that are remembered.
const HISTORY: usize = 128;
/// A search tries the distances to this many earlier events, so it finds patterns up to this long.
const LOOK_BACK: usize = 40;
const MAX_RULES: usize = 8;
/// An event that was foretold with this precision needs no search.
const RELIABLE_PRECISION: f32 = 0.8;
/// A new rule must account for `MIN_GAIN` of the latest surprises. Noise gives a few to any rule.
const MISSES: usize = 12;
const MIN_GAIN: f32 = 2.5;
/// Fitting a rule takes a microsecond or two. Each fit puts off the next by this long, which bounds their cost.
const DELAY_PER_FIT: i64 = 400_000;
/// Fitting waits until no event is due within this time, but for no longer than `MAX_FIT_DEFERRAL`.
const MIN_IDLE_TO_FIT: i64 = 60_000;
const MAX_FIT_DEFERRAL: i64 = 20_000_000;

/// A rule earns credit when it is the best to foretell an event. It pays a little for any other event,
/// and more for one that it foretold needlessly, since its windows then only add to the spinning.
const REWARD: i32 = 24;
const IDLE_PENALTY: i32 = 1;
const REDUNDANT_PENALTY: i32 = 5;
const MAX_CREDIT: i32 = 64;

/// A rule in use.
#[derive(Clone, Copy, Debug)]
struct ActiveRule {
    rule: Rule,
    /// It is dropped when this runs out.
    credit: i32,
}

#[derive(Debug, Default)]
pub(super) struct Predictor {
    events: History<HISTORY>,
    rules: [Option<ActiveRule>; MAX_RULES],
    /// The events that no rule foretold reliably, since the last rule was adopted.
    misses: History<MISSES>,
    /// The worst foretold of them since the last search, and the precision that it had.
    worst_miss: Option<(i64, f32)>,
    /// When the rules are next to be fitted, if an event has come since they last were.
    next_fit: i64,
    has_new_events: bool,
}

impl Predictor {
    pub(super) fn record_event(&mut self, time: i64) {
        if self.events.as_slice().last().is_some_and(|&latest| time <= latest) {
            return;
        }
        self.events.push(time);
        self.has_new_events = true;

        let mut precision = 0.0;
        let mut best = None;
        for active in self.rules.iter_mut().flatten() {
            let found = active.rule.predicts(self.events.as_slice(), time).unwrap_or(0.0);
            active.credit =
                active.credit.saturating_sub(if found > 0.0 { REDUNDANT_PENALTY } else { IDLE_PENALTY });
            // The rules are in order of their lags, and the shorter one wins a near tie.
            if found > 1.2 * precision {
                (precision, best) = (found, Some(active));
            }
        }
        if let Some(active) = best {
            active.credit = MAX_CREDIT.min(active.credit + REDUNDANT_PENALTY + REWARD);
        }
        if precision < RELIABLE_PRECISION {
            self.misses.push(time);
            if self.worst_miss.is_none_or(|(_, worst)| precision <= worst) {
                self.worst_miss = Some((time, precision));
            }
        }
    }

    /// The opening and the close of the next time in which an event is likely. It may have opened already.
    pub(super) fn next_window(&mut self, now: i64) -> Option<[i64; 2]> {
        let window = self.earliest_window(now);
        let is_idle = window.is_none_or(|[opens, _]| opens - now >= MIN_IDLE_TO_FIT);
        let due = self.next_fit + if is_idle { 0 } else { MAX_FIT_DEFERRAL };
        if !self.has_new_events || now < due {
            return window;
        }
        let fits = self.refit() + self.search();
        self.next_fit = now + DELAY_PER_FIT * fits as i64;
        self.has_new_events = false;
        self.earliest_window(now)
    }

    fn earliest_window(&self, now: i64) -> Option<[i64; 2]> {
        self.rules
            .iter()
            .flatten()
            .filter_map(|active| active.rule.next_window(self.events.as_slice(), now))
            .min()
    }

    /// Returns how many rules it fitted.
    fn refit(&mut self) -> usize {
        let mut fits = 0;
        for slot in &mut self.rules {
            if let Some(ActiveRule { rule, credit }) = slot.take().filter(|active| active.credit > 0) {
                *slot = Rule::fit(self.events.as_slice(), rule.lag).map(|rule| ActiveRule { rule, credit });
                fits += 1;
            }
        }
        fits
    }

    /// Adopts the rule that accounts for the most surprises, if one does for enough. Returns how many it fitted.
    fn search(&mut self) -> usize {
        let Some((time, _)) = self.worst_miss.take() else { return 0 };
        let times = self.events.as_slice();
        let earlier = &times[..times.partition_point(|&other| other < time)];
        let mut fits = 0;
        let mut best = None;
        let mut needed = MIN_GAIN;
        for anchor in earlier.iter().rev().take(LOOK_BACK) {
            if needed > self.misses.as_slice().len() as f32 {
                break;
            }
            fits += 1;
            let Some(rule) = Rule::fit(times, time - anchor) else { continue };
            let gain: f32 = self.misses.as_slice().iter().map(|&miss| self.gain(&rule, miss)).sum();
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
        let Some(precision) = rule.predicts(times, event) else { return 0.0 };
        let in_use = self.rules.iter().flatten().filter_map(|active| active.rule.predicts(times, event));
        match in_use.reduce(f32::max) {
            Some(best) => (precision - best).max(0.0),
            None => 0.5 + precision / 2.0,
        }
    }

    /// Puts `rule` in a free place, or in that of the rule that has the least credit.
    fn adopt(&mut self, rule: Rule) {
        let credit = |slot: &&mut Option<ActiveRule>| slot.map(|active| active.credit);
        if let Some(slot) = self.rules.iter_mut().min_by_key(credit) {
            *slot = Some(ActiveRule { rule, credit: MAX_CREDIT });
        }
        self.misses = History::default();
        self.rules.sort_unstable_by_key(|slot| slot.map(|active| active.rule.lag));
    }
}
