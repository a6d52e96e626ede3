//! Which strategy to use at each gap.

use serde::{Deserialize, Serialize};

use super::arrivals::Arrivals;
use super::bound::{Bound, Within};
use super::results::WakeRow;
use super::standings::{Standings, demand, spinners};
use crate::measure::Scenario;
use crate::measure::harness::stats::median;

/// A spinner's p99 is not its own where it is this many times its median, and longer than an interrupt.
const NOISY_TAIL: f64 = 10.0;
const NOISY_TAIL_NANOS: f64 = 5e3;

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
    /// To beat one is to be clearly better on one count and no worse on the other. Of near-equals
    /// only one is named: the advised one, or else the plainest.
    pub unbeaten: Vec<String>,
    /// The strategy to use. With a bound it is the cheapest that met it. Without, it is the best trade
    /// of median latency against CPU: answering ten times sooner is worth a third of a CPU, and being
    /// a whole gap late costs a whole one. The plainest wins a tie, `futex` and `pause` before the rest.
    pub wait: Option<String>,
    /// The line of Rust that constructs it.
    pub rust: Option<String>,
    /// The verdict on the bound, if one was given.
    pub within: Option<Within>,
    /// The strategies that another run might advise instead. With a bound, they include those that an
    /// interval across it leaves open, and the cheaper ones that missed it only by their tail, where a
    /// spinner did too.
    #[serde(default)]
    pub close_call: Vec<String>,
    /// A typical spinner's p99, where that is so long that tails here are the machine's.
    #[serde(default)]
    pub host_p99_ns: Option<f64>,
    /// What to use for the same events in a program that pins nothing, if that was measured and
    /// a strategy qualified.
    #[serde(default)]
    pub unpinned: Option<UnpinnedAdvice>,
}

/// What to use in a program that pins nothing, and whose sender sleeps between events.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct UnpinnedAdvice {
    /// The strategy.
    pub wait: String,
    /// All the Rust that is needed to bind `waiters` to it.
    pub rust: String,
    /// Its median latency from the sender's store. Zero means below the clock's step.
    pub p50_ns: f64,
    /// Its share of a CPU, from 0 to 1.
    pub waiter_cpu_share: f64,
    /// The strategies that another run might advise instead.
    pub close_call: Vec<String>,
}

fn names(rows: &[&WakeRow]) -> Vec<String> {
    rows.iter().map(|row| row.wait.clone()).collect()
}

fn host_tail(rivals: &[WakeRow]) -> Option<f64> {
    let typical = median(spinners(rivals).filter_map(|row| row.latency_ns.p50))?;
    let tail = median(spinners(rivals).filter_map(|row| row.latency_ns.p99))?;
    (tail > (NOISY_TAIL * typical).max(NOISY_TAIL_NANOS)).then_some(tail)
}

/// The cheapest row that met `bound`, and those that another run might find to be so.
fn cheapest_within<'a>(
    bound: Bound,
    rivals: &[WakeRow],
    standings: &Standings<'a>,
) -> (Option<&'a WakeRow>, Vec<&'a WakeRow>) {
    let met = standings.only(|row| bound.is_met_by(row));
    let choice = met.cheapest();
    let mut close = choice.map(|choice| met.about_as_cheap_as(choice)).unwrap_or_default();
    close.extend(standings.only(|row| bound.may_be_met_by(row)).cheapest());
    if choice.is_some_and(|choice| !bound.is_surely_met_by(choice)) {
        close.extend(standings.only(|row| bound.is_surely_met_by(row)).cheapest());
    }
    if spinners(rivals).any(|row| bound.is_missed_by_tail(row)) {
        close.extend(standings.unbeaten(choice).into_iter().filter(|row| {
            bound.is_missed_by_tail(row) && choice.is_none_or(|choice| demand(row) < demand(choice))
        }));
    }
    close.retain(|row| choice.is_none_or(|choice| row.wait != choice.wait));
    let is_close = |row: &WakeRow| close.iter().any(|named| named.wait == row.wait);
    (choice, standings.only(is_close).distinct())
}

impl Advice {
    /// From rows that waited for the same events, of which there is one at least.
    pub(crate) fn of(rivals: &[WakeRow], bound: Option<Bound>) -> Self {
        let standings = Standings::of(rivals);
        let (choice, close) = match bound {
            Some(bound) => cheapest_within(bound, rivals, &standings),
            None => {
                let best = standings.best();
                (best, best.map(|best| standings.close_to(best)).unwrap_or_default())
            }
        };
        Self {
            gap_ns: rivals[0].gap_ns,
            arrivals: rivals[0].arrivals,
            scenario: rivals[0].scenario,
            unbeaten: names(&standings.unbeaten(choice)),
            wait: choice.map(|row| row.wait.clone()),
            rust: choice.map(|row| row.rust.clone()),
            within: bound.map(|bound| bound.verdict(rivals, choice)),
            close_call: names(&close),
            host_p99_ns: host_tail(rivals),
            unpinned: None,
        }
    }

    /// This advice with its figures from `rows`, if it is for threads that are not pinned.
    pub(super) fn as_unpinned<'a>(
        &self,
        mut rows: impl Iterator<Item = &'a WakeRow>,
    ) -> Option<UnpinnedAdvice> {
        let row = rows.find(|row| row.scenario == Scenario::Unpinned && self.chooses(row))?;
        Some(UnpinnedAdvice {
            wait: row.wait.clone(),
            rust: row.rust.clone(),
            p50_ns: row.latency_ns.p50?,
            waiter_cpu_share: row.waiter_cpu_share,
            close_call: self.close_call.clone(),
        })
    }

    /// Whether both are about the same events, in whatever scenario.
    pub(crate) fn has_events_of(&self, other: &Self) -> bool {
        (self.arrivals, self.gap_ns) == (other.arrivals, other.gap_ns)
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
    use crate::measure::Estimate;

    fn rows(gap_ns: f64, figures: &[(&str, f64, f64)]) -> Vec<WakeRow> {
        figures
            .iter()
            .map(|&(wait, nanos, share)| WakeRow { gap_ns, ..WakeRow::example(wait, nanos, share) })
            .collect()
    }

    fn usual_rows() -> Vec<WakeRow> {
        let mut rows = rows(
            1e6,
            &[
                ("behind", 100.0, 0.001),
                ("spin", 141.0, 1.0),
                ("pause", 150.0, 1.0),
                ("yield", 600.0, 0.995),
                ("park", 41e3, 0.0101),
                ("futex", 43e3, 0.01),
                ("predictive", 300.0, 0.08),
                ("hybrid", 44e3, 0.04),
            ],
        );
        rows[0].keeps_up = false;
        rows
    }

    #[test]
    fn beaten_rows_near_equals_and_those_that_fall_behind_are_not_named() {
        let advice = Advice::of(&usual_rows(), None);
        assert_eq!(advice.unbeaten, ["predictive", "futex"]);
        assert_eq!((advice.wait.unwrap(), advice.rust.unwrap()), ("predictive".into(), "predictive;".into()));
        assert!(advice.close_call.is_empty());
    }

    #[test]
    fn the_advice_holds_however_the_figures_wander() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..300 {
            let mut within = |low: f64, high: f64| low + (high - low) * random.f64();
            let spinners = [("spin", within(60.0, 140.0), 1.0), ("pause", within(60.0, 140.0), 1.0)];
            let cases = [
                // A sleeper's latency is near the gap, and its share near a quarter.
                (
                    10e3,
                    "pause",
                    [("futex", within(6e3, 20e3), within(0.15, 0.6)), ("sleep", 30e3, within(0.05, 0.3))],
                ),
                (
                    100e3,
                    "predictive",
                    [
                        ("futex", within(8e3, 30e3), 0.05),
                        ("predictive", within(100.0, 500.0), within(0.1, 0.35)),
                    ],
                ),
                (
                    1e6,
                    "futex",
                    [("futex", within(20e3, 28e3), 0.01), ("predictive", within(20e3, 28e3), 0.012)],
                ),
            ];
            for (gap, expected, others) in cases {
                let rows = rows(gap, &[spinners, others].concat());
                assert_eq!(Advice::of(&rows, None).wait.unwrap(), expected, "{others:?}");
            }
        }
    }

    #[test]
    fn where_the_advice_turns_both_sides_name_the_same_close_call() {
        let advise = |nanos| {
            Advice::of(
                &rows(30e3, &[("pause", 100.0, 1.0), ("spin", 99.0, 1.0), ("futex", nanos, 0.2)]),
                None,
            )
        };
        let all: Vec<Advice> = (8..60).map(|step| advise(f64::from(step) * 500.0)).collect();
        let turn = all.iter().position(|advice| advice.wait.as_deref() == Some("pause")).unwrap();
        assert_eq!([&all[turn - 1].close_call, &all[turn].close_call], [&["pause"], &["futex"]]);
        assert!(all[0].close_call.is_empty() && all[all.len() - 1].close_call.is_empty());
    }

    #[test]
    fn a_waiter_need_not_keep_a_pace_that_a_sleeping_sender_cannot() {
        let mut rows = rows(1e3, &[("pause", 120.0, 1.0), ("futex", 4500.0, 0.14)]);
        assert_eq!(Advice::of(&rows, None).wait.unwrap(), "pause");
        for row in &mut rows {
            row.scenario = Scenario::Unpinned;
            row.sender_late_ns.p50 = Some(30e3);
        }
        assert_eq!(Advice::of(&rows, None).wait.unwrap(), "futex");
    }

    #[test]
    fn a_spinner_whose_cpu_is_taken_is_no_cheaper_for_it() {
        let mut rows = rows(1e6, &[("pause", 100.0, 1.0), ("futex", 25e3, 0.01)]);
        rows[0].waiter_cpu_share = 0.3;
        assert_eq!(Advice::of(&rows, None).wait.unwrap(), "futex");
    }

    #[test]
    fn a_latency_below_the_clock_s_step_is_advised() {
        let advice =
            Advice::of(&rows(1e3, &[("spin", 0.0, 1.0), ("pause", 0.0, 1.0), ("futex", 9e3, 0.5)]), None);
        assert_eq!(advice.wait.unwrap(), "pause");
    }

    #[test]
    fn a_tail_that_a_spinner_shows_is_the_machine_s() {
        let with_tails = |tails: [f64; 2], bound: &str| {
            let mut rows = rows(1e6, &[("pause", 100.0, 1.0), ("futex", 25e3, 0.01)]);
            [rows[0].latency_ns.p99, rows[1].latency_ns.p99] = tails.map(Some);
            let advice = Advice::of(&rows, bound.parse().ok());
            (advice.wait, advice.host_p99_ns, advice.close_call)
        };
        assert_eq!(with_tails([400.0, 60e3], ""), (Some("futex".into()), None, vec![]));
        assert_eq!(with_tails([2e6, 9e6], ""), (Some("futex".into()), Some(2e6), vec![]));
        assert_eq!(
            with_tails([2e6, 9e6], "p99=1ms"),
            (None, Some(2e6), vec!["futex".into(), "pause".into()])
        );
    }

    #[test]
    fn a_bound_gets_the_cheapest_that_met_it_or_none() {
        let verdict = |bound: &str| {
            let within = Advice::of(&usual_rows(), bound.parse().ok()).within.unwrap();
            (within.judged, within.cheapest)
        };
        assert_eq!(verdict("p50=2us"), (true, Some("predictive".into())));
        assert_eq!(verdict("p50=1ms"), (true, Some("futex".into())));
        assert_eq!(verdict("p50=120ns"), (true, None));
        assert_eq!(verdict("p99=1s"), (false, None));
    }

    #[test]
    fn a_bound_s_advice_holds_however_near_equal_shares_wander() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..100 {
            let sleepers =
                ["condvar", "park", "futex"].map(|wait| (wait, 30e3, 0.010 + 0.004 * random.f64()));
            let mut rows = rows(1e6, &[&sleepers[..], &[("pause", 100.0, 1.0)]].concat());
            // The spinner's CPU was taken from it.
            rows[3].waiter_cpu_share = 0.005;
            let advice = Advice::of(&rows, "p50=60us".parse().ok());
            assert_eq!((advice.wait.unwrap(), advice.close_call), ("futex".into(), vec![]), "{sleepers:?}");
        }
    }

    #[test]
    fn where_a_bound_s_advice_turns_on_cpu_both_sides_name_the_other() {
        let advise = |step: i32| {
            let figures = [("futex", 30e3, f64::from(step) / 100.0), ("predictive", 300.0, 0.1)];
            Advice::of(&rows(1e5, &figures), "p50=60us".parse().ok())
        };
        let all: Vec<Advice> = (5..30).map(advise).collect();
        let turn = all.iter().position(|advice| advice.wait.as_deref() == Some("predictive")).unwrap();
        assert_eq!([&all[turn - 1].close_call, &all[turn].close_call], [&["predictive"], &["futex"]]);
        assert!(all[0].close_call.is_empty() && all[all.len() - 1].close_call.is_empty());
    }

    #[test]
    fn an_interval_across_the_bound_is_a_close_call_from_either_side() {
        let advise = |nanos: f64| {
            let mut rows = rows(1e6, &[("futex", nanos, 0.01), ("predictive", 300.0, 0.05)]);
            rows[0].median_ns = Estimate { median: nanos, low: nanos - 5e3, high: nanos + 5e3 };
            let advice = Advice::of(&rows, "p50=60us".parse().ok());
            (advice.wait.unwrap(), advice.close_call.concat(), advice.within.unwrap().marginal)
        };
        assert_eq!(advise(50e3), ("futex".into(), String::new(), false));
        assert_eq!(advise(58e3), ("futex".into(), "predictive".into(), true));
        assert_eq!(advise(62e3), ("predictive".into(), "futex".into(), false));
        assert_eq!(advise(70e3), ("predictive".into(), String::new(), false));
    }

    #[test]
    fn a_rival_that_reads_far_quicker_than_the_choice_is_a_close_call() {
        let mut rows = rows(1e6, &[("futex", 50e3, 0.01), ("park", 48e3, 0.01)]);
        assert!(Advice::of(&rows, None).close_call.is_empty());
        rows[0].latency_ns.p50 = Some(844e3);
        assert_eq!(Advice::of(&rows, None).close_call, ["park"]);
    }

    #[test]
    fn a_less_plain_rival_that_could_at_best_tie_is_no_close_call() {
        let mut rows = rows(1e6, &[("futex", 6e3, 0.15), ("predictive", 1.5e3, 0.42)]);
        rows[1].awake_share_samples[..3].fill(0.34);
        let advice = Advice::of(&rows, None);
        assert_eq!((advice.wait.unwrap(), advice.close_call), ("futex".into(), vec![]));
    }

    #[test]
    fn two_good_rounds_make_a_close_call_only_of_a_rival_that_is_not_far_behind() {
        let close_call = |share| {
            let mut rows = rows(1e6, &[("futex", 6e3, 0.15), ("adaptive", 600.0, share)]);
            rows[1].awake_share_samples[..2].fill(0.2);
            Advice::of(&rows, None).close_call.concat()
        };
        assert_eq!([0.6, 1.0].map(close_call), ["adaptive", ""]);
    }
}
