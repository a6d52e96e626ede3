//! Predicts events from the times of earlier ones. It reads no clock: all times are nanoseconds from a
//! common origin.
//!
//! The model is a small set of [rules](rule), each of which says that an event is followed by another after
//! a certain lag. A steady clock needs one rule, as does any pattern that repeats. Interleaved clocks need
//! one each, and a clock that skips ticks needs one for each common gap.
//!
//! An event that no rule predicted reliably is a *miss*. A miss starts a search for a new rule, with its
//! distances to earlier events as the candidate lags. Rules are regularly refitted to the history, and are
//! dropped when they no longer fit or other rules predict the same events. So the model adapts when the
//! pattern changes.

mod rule;
#[cfg(test)]
mod tests;

use super::history::History;
use rule::Rule;

/// How many events are remembered: three periods of the longest pattern, and a few more.
const HISTORY: usize = 128;
/// A search tries the distances to this many earlier events. That bounds its cost, and is the length of the
/// longest pattern that can be found.
const LOOK_BACK: usize = 40;
/// Every rule is checked on every wait, so there are only enough for a few clocks or common gaps.
const MAX_RULES: usize = 8;
/// An event is not a miss if it was predicted with this precision, since a new rule could add little.
const RELIABLE_PRECISION: f32 = 0.8;
/// How many recent misses a candidate rule is scored on. Each adds to the cost of a search.
const MISSES: usize = 12;
/// A new rule must explain about this many of those misses, because any rule matches one or two by chance.
const MIN_GAIN: f32 = 2.5;
/// Fitting a rule takes a microsecond or two. Each fit postpones the next round of fitting by this long,
/// which keeps the cost to about half a percent of a CPU.
const DELAY_PER_FIT: i64 = 400_000;
/// Fitting is deferred while an event is due within this time, so that it does not delay the response.
const MIN_IDLE_TO_FIT: i64 = 60_000;
/// The limit on that deferral. Without it, frequent events would prevent fitting altogether.
const MAX_FIT_DEFERRAL: i64 = 20_000_000;

/// The credit that a rule gains when it is the best predictor of an event. It is many times `IDLE_PENALTY`,
/// so that a rule for a slow clock survives among more frequent events.
const REWARD: i32 = 24;
/// The credit that a rule loses for an event that it did not predict, so that unused rules expire.
const IDLE_PENALTY: i32 = 1;
/// The credit that a rule loses when another rule predicted the same event as well or better. It is higher
/// because a redundant rule's windows only add spinning.
const REDUNDANT_PENALTY: i32 = 5;
/// A new rule's credit, and the upper limit. An unused rule expires within this many events.
const MAX_CREDIT: i32 = 64;

/// A rule in use.
#[derive(Clone, Copy, Debug)]
struct ActiveRule {
    rule: Rule,
    /// The rule is dropped when this reaches zero.
    credit: i32,
}

#[derive(Debug, Default)]
pub(super) struct Predictor {
    events: History<HISTORY>,
    rules: [Option<ActiveRule>; MAX_RULES],
    /// The times of the latest misses since a rule was last adopted.
    misses: History<MISSES>,
    /// The time and precision of the worst-predicted miss since the last search. The next search starts
    /// from it.
    worst_miss: Option<(i64, f32)>,
    /// The earliest time for the next round of fitting.
    next_fit: i64,
    /// Whether an event has been recorded since the last round of fitting.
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
            // The rules are sorted by lag, and the factor lets the shorter lag win a near tie.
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

    /// The start and end of the next window in which an event is likely. The start may be in the past.
    ///
    /// This also refits the rules, if that is due.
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

    /// Refits each rule, and drops those that no longer fit or have no credit. Returns the number of fits.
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

    /// Adopts the candidate rule that explains the most misses, if it explains enough. Returns the number
    /// of fits.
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
                // A longer lag must be clearly better: it accumulates more jitter, and among so many
                // candidates one is likely to score a little higher by chance.
                (best, needed) = (Some(rule), 1.3 * gain);
            }
        }
        if let Some(rule) = best {
            self.adopt(rule);
        }
        fits
    }

    /// How much better `rule` predicts `event` than the active rules do, from 0 to 1.
    fn gain(&self, rule: &Rule, event: i64) -> f32 {
        let times = self.events.as_slice();
        let Some(precision) = rule.predicts(times, event) else { return 0.0 };
        let in_use = self.rules.iter().flatten().filter_map(|active| active.rule.predicts(times, event));
        match in_use.reduce(f32::max) {
            Some(best) => (precision - best).max(0.0),
            None => 0.5 + precision / 2.0,
        }
    }

    /// Puts `rule` in a free slot, or replaces the rule that has the least credit.
    fn adopt(&mut self, rule: Rule) {
        let credit = |slot: &&mut Option<ActiveRule>| slot.map(|active| active.credit);
        if let Some(slot) = self.rules.iter_mut().min_by_key(credit) {
            *slot = Some(ActiveRule { rule, credit: MAX_CREDIT });
        }
        self.misses = History::default();
        self.rules.sort_unstable_by_key(|slot| slot.map(|active| active.rule.lag));
    }
}
