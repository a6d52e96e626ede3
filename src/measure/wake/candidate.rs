//! One row in the making: a strategy, the events that it waits for, and its samples so far.

use std::time::Duration;

use super::arrivals::Series;
use super::results::WakeRow;
use super::stage::Stage;
use crate::Result;
use crate::measure::harness::latency::Latencies;
use crate::measure::harness::loops::relay::{Delivery, Relayed, Sender, Waiter};
use crate::measure::harness::stats::median;
use crate::measure::{Estimate, Scenario, Strategy};
use crate::wait::Tuning;

/// A backlog has grown if a round's last events wait this part of the round longer than its first.
const GROWTH: f64 = 0.1;

/// The sums of one round.
struct Round {
    median_nanos: f64,
    notify_nanos: f64,
    cpu_time: Duration,
    awake_time: Duration,
    span: Duration,
    fell_behind: bool,
}

pub(super) struct Candidate<'a> {
    strategy: Strategy,
    spin: Option<Duration>,
    waiter: Box<dyn Waiter>,
    series: &'a Series,
    stage: &'a Stage,
    latencies: Latencies,
    sender_lateness: Latencies,
    rounds: Vec<Round>,
}

fn median_latency(events: &[Delivery]) -> f64 {
    median(events.iter().map(|event| event.latency as f64)).unwrap_or(0.0)
}

/// Whether latency rose from each quarter of the events to the next, and by much. One stall does not do that.
fn fell_behind(events: &[Delivery], gap_nanos: f64) -> bool {
    let quarters: Vec<f64> = events.chunks(events.len().div_ceil(4)).map(median_latency).collect();
    let growth = quarters[quarters.len() - 1] - quarters[0];
    quarters.is_sorted() && growth > (GROWTH * events.len() as f64).max(4.0) * gap_nanos
}

impl<'a> Candidate<'a> {
    pub(super) fn new(
        strategy: Strategy,
        spin: Option<Duration>,
        series: &'a Series,
        stage: &'a Stage,
    ) -> Self {
        let unpinned = (stage.scenario == Scenario::Unpinned).then(strategy.unpinned_waiter).flatten();
        let spin = spin.filter(|_| strategy.factory.takes_spin && unpinned.is_none());
        Self {
            waiter: unpinned.unwrap_or_else(|| (strategy.waiter)(Tuning { spin, ..Tuning::default() })),
            strategy,
            spin,
            series,
            stage,
            latencies: Latencies::default(),
            sender_lateness: Latencies::default(),
            rounds: Vec::new(),
        }
    }

    pub(super) fn label(&self) -> String {
        format!(
            "{} at a gap of {} in {}",
            self.strategy.name(),
            crate::units::time(self.series.gap_nanos),
            self.stage.scenario
        )
    }

    /// Plays one round, if the series has so many. Returns the time that it was scheduled to take.
    pub(super) fn sample(&mut self, round: usize) -> Result<Duration> {
        let Some(schedule) = self.series.rounds.get(round) else { return Ok(Duration::ZERO) };
        if let Some(Relayed { events, cpu_time, awake_time, span }) =
            self.stage.play(&*self.waiter, schedule)?
        {
            for event in events.iter().step_by(self.series.stride) {
                self.latencies.record(Duration::from_nanos(event.latency));
                self.sender_lateness.record(Duration::from_nanos(event.sender_late));
            }
            let is_cut_short = events.len() + schedule.lead_in < schedule.times.len();
            self.rounds.push(Round {
                median_nanos: median_latency(&events).max(1.0),
                notify_nanos: events.iter().map(|event| event.notify as f64).sum::<f64>()
                    / events.len() as f64,
                cpu_time: if self.stage.is_shared() { cpu_time } else { awake_time },
                awake_time,
                span,
                fell_behind: is_cut_short || fell_behind(&events, self.series.gap_nanos),
            });
        }
        Ok(schedule.length())
    }

    /// `None` if no event was measured.
    pub(super) fn into_row(self) -> Option<WakeRow> {
        let each = |figure: fn(&Round) -> f64| self.rounds.iter().map(figure).collect::<Vec<_>>();
        let total = |time: fn(&Round) -> Duration| self.rounds.iter().map(time).sum::<Duration>();
        let medians = each(|round| round.median_nanos);
        Some(WakeRow {
            wait: self.strategy.name().to_owned(),
            arrivals: self.series.arrivals,
            gap_ns: self.series.gap_nanos,
            scenario: self.stage.scenario,
            relation: self.stage.relation,
            cpus: self.stage.cpus.clone(),
            pinned: self.stage.pinned,
            median_ns: Estimate::of(medians.iter().copied())?,
            sender_sleeps: self.stage.sender() != Sender::Spinning,
            waiter_cpu_share: share(total(|round| round.cpu_time), total(|round| round.span)),
            notify_ns: median(each(|round| round.notify_nanos))?,
            keeps_up: 2 * self.rounds.iter().filter(|round| round.fell_behind).count() <= self.rounds.len(),
            spin_ns: self.spin.map(|spin| spin.as_nanos() as f64),
            rust: format!(
                "let waiters = {};",
                self.strategy.factory.expression(self.spin, self.stage.scenario == Scenario::Unpinned)
            ),
            // A sample that fails its check ends the experiment.
            verified: true,
            samples_ns: medians,
            cpu_share_samples: each(|round| share(round.cpu_time, round.span)),
            awake_share_samples: each(|round| share(round.awake_time, round.span)),
            latency_ns: self.latencies.tail()?,
            sender_late_ns: self.sender_lateness.tail()?,
        })
    }
}

fn share(cpu_time: Duration, span: Duration) -> f64 {
    cpu_time.div_duration_f64(span.max(Duration::from_nanos(1))).min(1.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_backlog_that_keeps_growing_is_falling_behind() {
        let with = |latency: fn(u64) -> u64| {
            let event = |index| Delivery { latency: latency(index), sender_late: 0, notify: 0 };
            fell_behind(&(0..1000).map(event).collect::<Vec<_>>(), 1000.0)
        };
        assert!(with(|index| index * 500));
        assert!(!with(|index| 50_000 - index % 50 * 1000), "batches of fifty keep up");
        assert!(!with(|index| if index < 300 { 100 } else { 700_000u64.saturating_sub(index * 1000) }));
    }
}
