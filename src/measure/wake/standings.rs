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
/// Costs this near the choice's could be a tie in another run.
const CLOSE: f64 = 2.0 * TIE;
/// Latencies within this factor are the same.
const SAME_LATENCY: f64 = 1.5;
/// So are CPU shares within this factor, once a negligible share is added to each.
const SAME_SHARE: f64 = 1.3;
const NEGLIGIBLE_SHARE: f64 = 0.005;

/// The share of a CPU that the waiter wanted in a typical round.
pub(super) fn demand(row: &WakeRow) -> f64 {
    median(row.awake_share_samples.iter().copied()).unwrap_or(row.waiter_cpu_share)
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
    pub(super) able: Vec<&'a WakeRow>,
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
        let mut close: Vec<&WakeRow> = Vec::new();
        for &row in &self.able {
            let is_near = cost(row) <= cost(choice) + CLOSE
                || extra_cost(row, choice).is_some_and(|extra| extra.low <= TIE);
            let is_plainer = complexity(&row.wait) < complexity(&choice.wait);
            // One that is less plain and has no advantage would lose a tie.
            let could_win = is_plainer || is_worse_in_a_way(choice, row);
            if is_near && could_win && !close.iter().any(|named| is_as_good(named, row)) {
                close.push(row);
            }
        }
        close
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
