//! Compares rows that waited for the same events, by margins that a second run would keep.
//!
//! Latency and CPU are weighed on one scale, in CPUs, so no figure has a threshold to hover around.
//! Only medians count: a tail is too often the machine's.

use super::plainness::complexity;
use super::results::WakeRow;
use crate::measure::harness::stats::{is_clearly_above, median};
use crate::measure::{Estimate, Scenario};

/// Added to each latency before ratios are taken. Less than this is clock reads and where a line lies.
const NEGLIGIBLE_NANOS: f64 = 250.0;
/// The share of a CPU that answering ten times sooner is worth.
const WORTH_OF_TENFOLD: f64 = 1.0 / 3.0;
/// Being a whole gap late costs as much as a CPU, since events then queue. Shorter gaps count as this.
const SHORTEST_GAP_NANOS: f64 = 5e3;

/// Costs this near the least are a tie, which the plainest strategy wins.
const TIE: f64 = 0.07;
/// Another run might move a difference in cost by this much, or as far as its interval up to `FAR`.
/// An interval that reaches further rests on two odd rounds.
const CLOSE: f64 = TIE;
const FAR: f64 = WORTH_OF_TENFOLD;
/// Latencies within this factor are the same.
const SAME_LATENCY: f64 = 1.5;
/// So are CPU shares within this factor, once a negligible share is added to each.
const SAME_SHARE: f64 = 1.3;
const NEGLIGIBLE_SHARE: f64 = 0.005;
/// A waiter that is awake for this much of the time is a spinner.
const SPINNING_SHARE: f64 = 0.95;

/// The share of a CPU that the waiter wanted in a typical round.
pub(super) fn demand(row: &WakeRow) -> f64 {
    median(row.awake_share_samples.iter().copied()).unwrap_or(row.waiter_cpu_share)
}

/// The rows whose waiter never left a CPU that it had to itself.
pub(super) fn spinners(rivals: &[WakeRow]) -> impl Iterator<Item = &WakeRow> {
    rivals.iter().filter(|row| row.scenario == Scenario::Dedicated && demand(row) >= SPINNING_SHARE)
}

/// The gap as the waiter meets it. An ordinary sender that oversleeps sends what is due all at once,
/// and is on average half the time between such batches late.
fn felt_gap(row: &WakeRow) -> f64 {
    let lateness = row.sender_late_ns.p50.filter(|_| row.scenario == Scenario::Unpinned);
    row.gap_ns.max(2.0 * lateness.unwrap_or(0.0)).max(SHORTEST_GAP_NANOS)
}

fn cost_of(nanos: f64, share: f64, gap_nanos: f64) -> f64 {
    share + WORTH_OF_TENFOLD * (nanos + NEGLIGIBLE_NANOS).log10() + nanos / gap_nanos
}

fn cost(row: &WakeRow) -> f64 {
    cost_of(row.median_ns.median, demand(row), felt_gap(row))
}

/// The cost by the median of all events, which is the one shown. A disturbed run sets the two apart.
fn shown_cost(row: &WakeRow) -> f64 {
    cost_of(row.latency_ns.p50.unwrap_or(row.median_ns.median), demand(row), felt_gap(row))
}

/// How much more CPU `row` wants than `other`, where 1 is the most that near-equals differ by.
fn extra_demand(row: &WakeRow, other: &WakeRow) -> f64 {
    let ratio = (demand(row) + NEGLIGIBLE_SHARE) / (demand(other) + NEGLIGIBLE_SHARE);
    ratio.log(SAME_SHARE).max((demand(row) - demand(other)) / TIE)
}

fn is_plainer(row: &WakeRow, other: &WakeRow) -> bool {
    complexity(&row.wait) < complexity(&other.wait)
}

/// The interval of what `row` cost more than `other` in the same round.
fn extra_cost(row: &WakeRow, other: &WakeRow) -> Option<Estimate> {
    let by_round = |row: &WakeRow| -> Vec<f64> {
        let rounds = row.samples_ns.iter().zip(&row.awake_share_samples);
        rounds.map(|(&nanos, &share)| cost_of(nanos, share, felt_gap(row))).collect()
    };
    Estimate::of(by_round(row).iter().zip(by_round(other)).map(|(own, others)| own - others))
}

/// Whether `row` is slower or dearer than `other`, by a margin and beyond the noise of their rounds.
fn is_worse_in_a_way(row: &WakeRow, other: &WakeRow) -> bool {
    let latency = |row: &WakeRow| row.median_ns.median + NEGLIGIBLE_NANOS;
    let share = |row: &WakeRow| demand(row) + NEGLIGIBLE_SHARE;
    let exceeds = |ratio: f64, margin: f64, samples: &[f64], others: &[f64]| {
        ratio > margin.powi(3) || ratio > margin && is_clearly_above(samples, others)
    };
    exceeds(latency(row) / latency(other), SAME_LATENCY, &row.samples_ns, &other.samples_ns)
        || exceeds(
            share(row) / share(other),
            SAME_SHARE,
            &row.awake_share_samples,
            &other.awake_share_samples,
        )
}

fn is_as_good(row: &WakeRow, other: &WakeRow) -> bool {
    !is_worse_in_a_way(row, other)
}

/// The rows that can be advised, plainest first.
pub(super) struct Standings<'a> {
    able: Vec<&'a WakeRow>,
}

impl<'a> Standings<'a> {
    pub(super) fn of(rivals: &'a [WakeRow]) -> Self {
        let mut able: Vec<_> =
            rivals.iter().filter(|row| row.keeps_up && row.latency_ns.p50.is_some()).collect();
        able.sort_by_key(|row| complexity(&row.wait));
        Self { able }
    }

    /// The plainest of those that tie for the least cost.
    pub(super) fn best(&self) -> Option<&'a WakeRow> {
        let least = self.able.iter().map(|row| cost(row)).min_by(f64::total_cmp)?;
        self.able.iter().copied().find(|row| cost(row) <= least + TIE)
    }

    /// The rows that another run might advise in place of `choice`, one for each set of near-equals.
    pub(super) fn close_to(&self, choice: &WakeRow) -> Vec<&'a WakeRow> {
        let could_win = |row: &WakeRow| {
            // A plainer row wins a tie. Any other must do better than tie, and have an advantage to do it by.
            let winning_extra = if is_plainer(row, choice) { TIE } else { -TIE };
            let shortfall = cost(row) - cost(choice) - winning_extra;
            let is_in_reach = extra_cost(row, choice).is_some_and(|extra| extra.low <= winning_extra);
            let is_near = shortfall <= if is_in_reach { FAR } else { CLOSE };
            is_near && (is_plainer(row, choice) || is_worse_in_a_way(choice, row))
        };
        self.only(|row| could_win(row) || shown_cost(row) < shown_cost(choice) - TIE - CLOSE).distinct()
    }

    /// The plainest of those that want about as little CPU as any, or not clearly more.
    pub(super) fn cheapest(&self) -> Option<&'a WakeRow> {
        let least = self.able.iter().min_by(|a, b| demand(a).total_cmp(&demand(b)))?;
        self.able.iter().copied().find(|row| match extra_demand(row, least) {
            ..=1.0 => true,
            ..=2.0 => !is_clearly_above(&row.awake_share_samples, &least.awake_share_samples),
            _ => false,
        })
    }

    /// The rows that another run might find [`cheapest`](Self::cheapest) in place of `choice`.
    pub(super) fn about_as_cheap_as(&self, choice: &WakeRow) -> Vec<&'a WakeRow> {
        let could_win = |row: &WakeRow| {
            if is_plainer(row, choice) {
                extra_demand(row, choice) <= 2.0
            } else {
                extra_demand(choice, row) > 0.5 && is_worse_in_a_way(choice, row)
            }
        };
        self.only(could_win).able
    }

    pub(super) fn only(&self, keep: impl Fn(&WakeRow) -> bool) -> Self {
        Self { able: self.able.iter().copied().filter(|row| keep(row)).collect() }
    }

    /// The rows without those that a plainer one is as good as.
    pub(super) fn distinct(&self) -> Vec<&'a WakeRow> {
        let mut kept: Vec<&WakeRow> = Vec::new();
        for &row in &self.able {
            if !kept.iter().any(|plainer| is_as_good(plainer, row)) {
                kept.push(row);
            }
        }
        kept
    }

    /// The rows that no other beats, quickest first. Near-equals appear as `choice`, or as their plainest.
    pub(super) fn unbeaten(&self, choice: Option<&'a WakeRow>) -> Vec<&'a WakeRow> {
        let mut kept: Vec<&WakeRow> = Vec::new();
        for &row in &self.able {
            if !choice.iter().chain(&kept).any(|other| is_as_good(other, row)) {
                kept.retain(|other| !is_as_good(row, other));
                kept.push(row);
            }
        }
        kept.extend(choice);
        kept.sort_by(|a, b| a.median_ns.median.total_cmp(&b.median_ns.median));
        kept
    }
}
