//! A rule of the form "an event is followed by another one `lag` later", and how it is fitted to history.
//!
//! A rule is tested on past events, called *anchors*. Each test is a *trial*, whose error is the distance
//! from `anchor + lag` to the nearest event.
//!
//! An anchor is *chained* if there was also an event one lag before it. Chained and unchained anchors are
//! evaluated separately, because often only one kind predicts anything. With two interleaved clocks, only
//! the chained anchors belong to the clock with this period. With events that come in pairs, only the
//! unchained anchors begin a pair.

use crate::wait::predictive::history::History;

/// How many of the latest events are tried as anchors. This bounds the cost of a fit.
const ANCHORS: usize = 56;
/// How many of the latest trials count for each kind of anchor. Older ones are ignored, so that a forecast
/// follows a change of pattern.
const TRIALS: usize = 20;
/// A forecast needs this many successful trials. Fewer say too little about the jitter.
const MIN_HITS: usize = 4;
/// The log-likelihood ratio against random arrivals that a forecast needs. It is high because a search
/// tries dozens of lags.
const MIN_LOG_LIKELIHOOD_RATIO: f32 = 11.0;
/// Nanoseconds added to each side of a window, to allow for noise in reading the clock and in polling.
const WINDOW_PADDING: i64 = 2_000;
/// A window's half-width is limited to the mean gap divided by this, which bounds the share of time spent
/// spinning.
const HALF_WIDTH_DIVISOR: i64 = 30;
/// That limit is never lower than this many nanoseconds, because timer jitter does not shrink with the gap.
const MIN_HALF_WIDTH_LIMIT: i64 = 15_000;

/// The window in which an event is expected after one kind of anchor.
#[derive(Clone, Copy, Debug)]
pub(super) struct Forecast {
    /// The time from the anchor to the middle of the window.
    pub(super) lag: i64,
    /// Half of the window's width.
    pub(super) half_width: i64,
    /// The share of windows that held an event.
    pub(super) precision: f32,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Rule {
    pub(super) lag: i64,
    /// The mean gap between events, as [`mean_gap`] computes it for this lag. Tolerances are fractions of
    /// it.
    mean_gap: i64,
    /// The forecast after an unchained anchor at index 0, and after a chained one at index 1.
    forecasts: [Option<Forecast>; 2],
}

/// The index of the time nearest to `target`, searching downwards from `start`.
fn nearest_from(times: &[i64], start: usize, target: i64) -> usize {
    let mut index = start;
    while index > 0 && target - times[index - 1] <= times[index] - target {
        index -= 1;
    }
    index
}

fn nearest(times: &[i64], target: i64) -> usize {
    let start = times.partition_point(|&time| time < target).min(times.len() - 1);
    nearest_from(times, start, target)
}

/// The mean of the recent gaps between events. Each gap is capped at `lag` and at the third longest gap, so
/// that a pause in the events does not inflate the mean.
fn mean_gap(times: &[i64], lag: i64) -> i64 {
    let times = &times[times.len().saturating_sub(ANCHORS)..];
    let gaps = || times.windows(2).map(|pair| pair[1] - pair[0]);
    let [mut first, mut second, mut third] = [0; 3];
    for gap in gaps() {
        third = third.max(gap.min(second));
        second = second.max(gap.min(first));
        first = first.max(gap);
    }
    let sum: i64 = gaps().map(|gap| gap.min(lag).min(third)).sum();
    (sum / (times.len() as i64 - 1)).max(1)
}

/// The trials of one kind of anchor.
#[derive(Default)]
struct Trials {
    count: usize,
    /// The errors of the trials that came within a quarter of the mean gap.
    errors: History<TRIALS>,
}

impl Trials {
    fn add(&mut self, error: i64, mean_gap: i64) {
        if self.count < TRIALS {
            self.count += 1;
            if error.abs() <= mean_gap / 4 {
                self.errors.push(error);
            }
        }
    }

    /// Centres a window on the median error, and sizes it by the median absolute deviation. Returns `None`
    /// unless events fell in that window far more often than random arrivals would.
    fn forecast(&self, lag: i64, mean_gap: i64) -> Option<Forecast> {
        if self.errors.as_slice().len() < MIN_HITS {
            return None;
        }
        let median = self.errors.percentile(50, |error| error)?;
        let jitter = self.errors.percentile(50, |error| (error - median).abs())?;
        let half_width =
            (3 * jitter + WINDOW_PADDING).min((mean_gap / HALF_WIDTH_DIVISOR).max(MIN_HALF_WIDTH_LIMIT));
        let hits =
            self.errors.as_slice().iter().filter(|&error| (error - median).abs() <= half_width).count();

        let precision = hits as f32 / self.count as f32;
        let chance = 2.0 * half_width as f32 / mean_gap as f32;
        if hits < MIN_HITS || precision <= chance {
            return None;
        }
        let mut log_ratio = hits as f32 * (precision / chance).ln();
        if hits < self.count {
            log_ratio += (self.count - hits) as f32 * ((1.0 - precision) / (1.0 - chance)).ln();
        }
        (log_ratio >= MIN_LOG_LIKELIHOOD_RATIO).then_some(Forecast {
            lag: lag + median,
            half_width,
            precision,
        })
    }
}

impl Rule {
    /// Fits a rule with about this lag, if `times` support one. `times` must be sorted, and hold at least
    /// two events.
    pub(super) fn fit(times: &[i64], lag: i64) -> Option<Self> {
        let mut rule = Self { lag, mean_gap: mean_gap(times, lag), forecasts: [None; 2] };
        let last = times.len() - 1;
        // Anchors whose predicted event is still in the future cannot be tested yet.
        let settled = times.partition_point(|&anchor| anchor + lag <= times[last] + rule.mean_gap / 4);
        let mut trials = [Trials::default(), Trials::default()];
        let mut before = last;
        let mut after = last;
        for &anchor in times[..settled].iter().rev().take(ANCHORS) {
            before = nearest_from(times, before, anchor - lag);
            after = nearest_from(times, after, anchor + lag);
            let kind = usize::from(rule.is_chained(times, anchor, before));
            trials[kind].add(times[after] - anchor - lag, rule.mean_gap);
        }
        rule.forecasts = trials.map(|trials| trials.forecast(lag, rule.mean_gap));
        // Taking the measured lag lets the rule follow a period that drifts.
        rule.lag = rule.forecasts[1].or(rule.forecasts[0])?.lag;
        Some(rule)
    }

    /// Whether an event came one lag before `anchor`. `before` is the index of the event nearest to that
    /// time. If that time is earlier than the history, the anchor counts as chained.
    fn is_chained(&self, times: &[i64], anchor: i64, before: usize) -> bool {
        let target = anchor - self.lag;
        target < times[0] || (times[before] - target).abs() <= self.mean_gap / 8
    }

    fn forecast_after(&self, times: &[i64], anchor: i64) -> Option<Forecast> {
        let before = nearest(times, anchor - self.lag);
        self.forecasts[usize::from(self.is_chained(times, anchor, before))]
    }

    /// The precision of the window that holds `event`, if one does.
    pub(super) fn predicts(&self, times: &[i64], event: i64) -> Option<f32> {
        let anchor = times[nearest(times, event - self.lag)];
        let forecast = self.forecast_after(times, anchor)?;
        (anchor < event && (event - anchor - forecast.lag).abs() <= forecast.half_width)
            .then_some(forecast.precision)
    }

    /// The start and end of the first window that has not closed, and whose event has not already come.
    pub(super) fn next_window(&self, times: &[i64], now: i64) -> Option<[i64; 2]> {
        let latest = *times.last()?;
        let horizon =
            self.forecasts.iter().flatten().map(|forecast| forecast.lag + forecast.half_width).max()?;
        let first = times.partition_point(|&anchor| anchor + horizon <= now);
        times[first..].iter().find_map(|&anchor| {
            let Forecast { lag, half_width, .. } = self.forecast_after(times, anchor)?;
            let [opens, closes] = [anchor + lag - half_width, anchor + lag + half_width];
            (closes > now && (anchor == latest || opens > latest)).then_some([opens, closes])
        })
    }
}
