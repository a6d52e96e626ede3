//! Which strategy to use at each gap.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::arrivals::Arrivals;
use super::results::WakeRow;
use crate::measure::stats::is_clearly_above;
use crate::measure::{Scenario, Tail};
use crate::{Error, Result};

/// Without a bound, the advised waiter takes no more of a CPU than this where it has a choice.
const MODEST_SHARE: f64 = 0.25;
/// CPU shares within this factor of each other are the same.
const SAME_SHARE: f64 = 1.02;

/// The strategies that win a tie.
const PLAIN: [&str; 2] = ["futex", "pause"];

/// A percentile's name, and how to read it.
type Percentile = (&'static str, fn(&Tail) -> Option<f64>);

const PERCENTILES: [Percentile; 3] =
    [("p50", |tail| tail.p50), ("p99", |tail| tail.p99), ("p99.9", |tail| tail.p999)];

/// A limit on a percentile of the latency. Parse one from text such as `p50=2us`.
#[derive(Clone, Copy, Debug)]
pub struct Bound {
    percentile: Percentile,
    nanos: f64,
}

impl FromStr for Bound {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let refuse = |cause: String| {
            Error::Input(format!("{text:?} is not a bound ({cause}); write it like p50=2us or p99=50us"))
        };
        let (name, limit) = text.split_once('=').ok_or_else(|| refuse("it has no =".into()))?;
        let name = name.trim().to_lowercase().replace("p999", "p99.9");
        let percentile = PERCENTILES.into_iter().find(|(known, _)| *known == name);
        let percentile =
            percentile.ok_or_else(|| refuse("the percentile must be p50, p99 or p99.9".into()))?;
        match humantime::parse_duration(limit).map_err(|error| refuse(error.to_string()))?.as_nanos() {
            0 => Err(refuse("no latency is zero".into())),
            nanos => Ok(Self { percentile, nanos: nanos as f64 }),
        }
    }
}

/// How the strategies fared against a [`Bound`].
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Within {
    /// `p50`, `p99` or `p99.9`.
    pub percentile: String,
    /// The limit on it.
    pub bound_ns: f64,
    /// Whether there were enough events for that percentile.
    pub judged: bool,
    /// The strategy that met the bound with the least CPU, if any did.
    pub cheapest: Option<String>,
}

/// What to use at one gap, with one pattern of arrivals, in one scenario.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Advice {
    /// The mean gap between events.
    pub gap_ns: f64,
    /// The pattern of the gaps.
    pub arrivals: Arrivals,
    /// The scenario.
    pub scenario: Scenario,
    /// The strategies that no other beats on both median latency and CPU share, quickest first.
    /// To beat one is to be clearly better on one count and no worse on the other.
    pub unbeaten: Vec<String>,
    /// The strategy to use. With a bound it is the cheapest that met it. Without, it is the quickest
    /// that takes a quarter of a CPU at most and answers within the gap; or the quickest of all, where
    /// none does or the gap is within the break-even. Of those too close to call it is the cheapest,
    /// and on a tie `futex` or `pause`.
    pub wait: Option<String>,
    /// The line of Rust that constructs it.
    pub rust: Option<String>,
    /// The verdict on the bound, if one was given.
    pub within: Option<Within>,
}

fn latency(row: &WakeRow) -> f64 {
    row.latency_ns.p50.unwrap_or(f64::INFINITY)
}

fn is_clearly_slower(row: &WakeRow, other: &WakeRow) -> bool {
    is_clearly_above(&row.samples_ns, &other.samples_ns)
}

fn beats(winner: &WakeRow, loser: &WakeRow) -> bool {
    let is_no_worse =
        latency(winner) <= latency(loser) && winner.waiter_cpu_share <= loser.waiter_cpu_share * SAME_SHARE;
    let is_clearly_cheaper = winner.waiter_cpu_share * SAME_SHARE < loser.waiter_cpu_share
        && is_clearly_above(&loser.cpu_share_samples, &winner.cpu_share_samples);
    is_no_worse && (is_clearly_slower(loser, winner) || is_clearly_cheaper)
}

fn cheapest<'a>(rows: impl Iterator<Item = &'a WakeRow>) -> Option<&'a WakeRow> {
    rows.min_by(|a, b| a.waiter_cpu_share.total_cmp(&b.waiter_cpu_share))
}

/// The choice without a bound, from the `unbeaten` rows.
fn best_value<'a>(unbeaten: &[&'a WakeRow], break_even_nanos: Option<f64>) -> Option<&'a WakeRow> {
    let quickest = unbeaten.first()?;
    let is_spin_cheap = break_even_nanos.is_some_and(|nanos| quickest.gap_ns <= nanos)
        && quickest.arrivals == Arrivals::Steady;
    let is_modest = |row: &WakeRow| row.waiter_cpu_share <= MODEST_SHARE && latency(row) <= row.gap_ns;
    let modest = unbeaten.iter().find(|row| is_modest(row) && !is_spin_cheap);
    let leader = *modest.unwrap_or(quickest);
    let is_as_quick =
        |row: &&WakeRow| !is_clearly_slower(row, leader) && latency(row) < 1.5 * latency(leader);
    let thriftiest = cheapest(unbeaten.iter().copied().filter(is_as_quick))?;
    Some(if thriftiest.waiter_cpu_share * SAME_SHARE < leader.waiter_cpu_share { thriftiest } else { leader })
}

/// A plain strategy in place of `choice`, where the samples cannot tell the two apart.
fn plainest<'a>(choice: &'a WakeRow, able: &[&'a WakeRow]) -> &'a WakeRow {
    let is_as_good = |row: &WakeRow| {
        !is_clearly_slower(row, choice)
            && latency(row) < 1.5 * latency(choice)
            && !is_clearly_above(&row.cpu_share_samples, &choice.cpu_share_samples)
    };
    able.iter().find(|row| PLAIN.contains(&row.wait.as_str()) && is_as_good(row)).unwrap_or(&choice)
}

impl Advice {
    /// From rows that waited for the same events, of which there is one at least.
    pub(super) fn of(rivals: &[WakeRow], bound: Option<Bound>, break_even_nanos: Option<f64>) -> Self {
        let mut able: Vec<&WakeRow> =
            rivals.iter().filter(|row| row.keeps_up && row.latency_ns.p50.is_some()).collect();
        able.sort_by(|a, b| latency(a).total_cmp(&latency(b)));
        let unbeaten: Vec<_> =
            able.iter().copied().filter(|row| !able.iter().any(|other| beats(other, row))).collect();
        let choice = match bound {
            Some(Bound { percentile: (_, read), nanos }) => cheapest(
                able.iter().copied().filter(|row| read(&row.latency_ns).is_some_and(|found| found <= nanos)),
            ),
            None => best_value(&unbeaten, break_even_nanos).map(|choice| plainest(choice, &able)),
        };
        let wait = choice.map(|row| row.wait.clone());
        Self {
            gap_ns: rivals[0].gap_ns,
            arrivals: rivals[0].arrivals,
            scenario: rivals[0].scenario,
            unbeaten: unbeaten.iter().map(|row| row.wait.clone()).collect(),
            rust: choice.map(|row| row.rust.clone()),
            within: bound.map(|Bound { percentile: (name, read), nanos }| Within {
                percentile: name.to_owned(),
                bound_ns: nanos,
                judged: rivals.iter().any(|row| read(&row.latency_ns).is_some()),
                cheapest: wait.clone(),
            }),
            wait,
        }
    }

    /// Whether this is the advised row.
    pub(crate) fn chooses(&self, row: &WakeRow) -> bool {
        self.covers(row) && self.wait.as_ref() == Some(&row.wait)
    }

    /// Whether the advice is about this row's events.
    pub(crate) fn covers(&self, row: &WakeRow) -> bool {
        (self.scenario, self.arrivals, self.gap_ns) == (row.scenario, row.arrivals, row.gap_ns)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::machine::Relation;
    use crate::measure::Estimate;

    fn row(wait: &str, nanos: f64, share: f64) -> WakeRow {
        // Each name has noise of its own, of up to 8%.
        let noisy = |value: f64| {
            (0..9).map(|round| value * (0.96 + (round * wait.len() % 9) as f64 / 100.0)).collect()
        };
        WakeRow {
            wait: wait.into(),
            arrivals: Arrivals::Steady,
            gap_ns: 1e6,
            scenario: Scenario::Dedicated,
            cpus: vec![0, 1],
            relation: Relation::Unknown,
            pinned: true,
            latency_ns: Tail { p50: Some(nanos), ..Tail::default() },
            median_ns: Estimate::exact(nanos),
            sender_late_ns: Tail::default(),
            sender_sleeps: false,
            waiter_cpu_share: share,
            notify_ns: 0.0,
            keeps_up: wait != "behind",
            spin_ns: None,
            rust: format!("{wait};"),
            verified: true,
            samples_ns: noisy(nanos),
            cpu_share_samples: noisy(share),
        }
    }

    fn advise(bound: &str, break_even_nanos: f64) -> Advice {
        let rows = [
            row("futex", 43e3, 0.01),
            row("pause", 150.0, 1.0),
            row("spin", 151.0, 1.0),
            row("yield", 600.0, 0.995),
            row("predictive", 300.0, 0.08),
            row("hybrid", 44e3, 0.04),
            row("behind", 100.0, 0.001),
        ];
        Advice::of(&rows, bound.parse().ok(), Some(break_even_nanos))
    }

    #[test]
    fn beaten_rows_and_those_that_fall_behind_are_never_advised() {
        let advice = advise("", 20e3);
        assert_eq!(advice.unbeaten, ["pause", "spin", "predictive", "futex"]);
        assert_eq!(
            (advice.wait.as_deref(), advice.rust.as_deref()),
            (Some("predictive"), Some("predictive;"))
        );
        assert_eq!(advise("", 2e6).wait.as_deref(), Some("pause"));
    }

    #[test]
    fn a_thrifty_strategy_that_is_slower_than_the_gap_is_passed_over_and_a_tie_goes_to_a_plain_one() {
        let choice = |rows: &[WakeRow]| Advice::of(rows, None, Some(20e3)).wait.unwrap();
        assert_eq!(choice(&[row("sleep", 3e6, 0.01), row("yield", 600.0, 1.0)]), "yield");
        assert_eq!(choice(&[row("predictive", 42e3, 0.01), row("futex", 42.3e3, 0.01)]), "futex");
    }

    #[test]
    fn a_bound_gets_the_cheapest_that_met_it_or_none() {
        let verdict =
            |bound| advise(bound, 20e3).within.map(|within| (within.judged, within.cheapest)).unwrap();
        assert_eq!(verdict("p50=2us"), (true, Some("predictive".into())));
        assert_eq!(verdict("p50=1ms"), (true, Some("futex".into())));
        assert_eq!(verdict("p50=120ns"), (true, None));
        assert_eq!(verdict("p99=1s"), (false, None));
    }
}
