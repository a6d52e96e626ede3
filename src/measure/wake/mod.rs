//! Wake-ups: how soon each strategy sees an event that it has waited long for, and at what cost.

mod advice;
mod arrivals;
mod bound;
mod candidate;
mod contest;
mod outcome;
mod plainness;
mod results;
mod stage;
mod standings;
mod trace;

use std::time::Duration;

pub use advice::{Advice, UnpinnedAdvice};
pub use arrivals::Arrivals;
pub use bound::{Bound, Within};
pub use outcome::WakeResults;
pub use results::WakeRow;
pub use trace::Trace;

use super::{BreakEven, Control, Measured, Scenario, Strategy, Warning};
use crate::Result;
use crate::error::require;
use crate::machine::{CpuList, SleepSettings};
use crate::measure::harness::scenario::Staging;
use crate::measure::harness::survey::Survey;
use crate::measure::harness::team::Team;
use crate::units::{span, time};
use arrivals::Series;
use contest::{Contest, ROUNDS};

const SHORTEST_GAP: Duration = Duration::from_nanos(100);
const LONGEST_GAP: Duration = Duration::from_secs(1);
const LONGEST_SPIN: Duration = Duration::from_secs(10);
const MOST_EVENTS: usize = 10_000_000;
/// A run with few rows gives them more events, up to this time or [`MOST_STRETCH`] times as many.
const BUDGET: Duration = Duration::from_secs(19);
const MOST_STRETCH: f64 = 3.0;
/// Events enough for a 99th percentile, and for a median alone.
const TAIL_EVENTS: f64 = 504.0;
const MEDIAN_EVENTS: f64 = 180.0;
/// How long a trace may take all rows together, the extra unpinned ones, and any one row.
const TRACE_BUDGET: Duration = Duration::from_secs(75);
const EXTRA_TRACE_BUDGET: Duration = Duration::from_secs(15);
const LONGEST_TRACE: Duration = Duration::from_secs(10);

/// Sends events at fixed times to a waiter, with each strategy in turn, and advises which to use.
///
/// ```
/// use std::time::Duration;
/// use zipstep::measure::{Control, WakeExperiment};
///
/// let mut experiment = WakeExperiment::default();
/// experiment.waits = vec!["futex".parse()?, "hybrid".parse()?];
/// experiment.gaps = vec![Duration::from_micros(200)];
/// experiment.events = Some(90);
/// let results = experiment.run(&Control::default())?.data;
/// println!("{:?}", results.advice[0].rust);
/// # Ok::<(), zipstep::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct WakeExperiment {
    /// The strategies; by default all built-in ones.
    pub waits: Vec<Strategy>,
    /// The mean gaps between events, from 100 ns to 1 s; by default each power of ten from 1 µs to 10 ms.
    pub gaps: Vec<Duration>,
    /// The patterns of the gaps; by default `steady`.
    pub arrivals: Vec<Arrivals>,
    /// Event times to replay, in place of `gaps`, `arrivals` and `events`.
    pub trace: Option<Trace>,
    /// Any but `slow-peer`. Left empty, it is `dedicated`, or `same-cpu` where there is only one CPU,
    /// and `unpinned` is measured besides, into [`WakeResults::unpinned_rows`].
    pub scenarios: Vec<Scenario>,
    /// The CPUs to choose the sender's and the waiter's from; by default the usable ones.
    pub cpus: Option<CpuList>,
    /// How long `hybrid` spins; by default the break-even.
    pub spin: Option<Duration>,
    /// A bound on latency, which the advised strategies must meet.
    pub within: Option<Bound>,
    /// The events of each row; by default as many as fit 20 to 25 s in all.
    pub events: Option<usize>,
}

impl Default for WakeExperiment {
    fn default() -> Self {
        Self {
            waits: Strategy::builtins(),
            gaps: [1, 10, 100, 1_000, 10_000].map(Duration::from_micros).into(),
            arrivals: vec![Arrivals::default()],
            trace: None,
            scenarios: Vec::new(),
            cpus: None,
            spin: None,
            within: None,
            events: None,
        }
    }
}

/// All that is settled before anything is measured.
struct Plan {
    staging: Staging,
    contests: Vec<Contest>,
    trace: Option<String>,
}

fn length(contests: &[Contest]) -> Duration {
    contests.iter().map(Contest::length).sum()
}

impl WakeExperiment {
    /// Checks the settings, and says how long the run will take, what part of a trace it replays, and
    /// whether it has too few events to judge the bound.
    pub fn outline(&self) -> Result<String> {
        let plan = self.plan(&mut Survey::untimed()?)?;
        let seconds = length(&plan.contests).as_secs_f64().ceil();
        let series = plan.contests.iter().flat_map(|contest| &contest.series);
        let mut sentences = vec![format!("This will take about {}.", span(seconds))];
        sentences.extend(plan.trace.iter().map(|trace| format!("Each strategy gets {trace}.")));
        sentences.extend(self.within.and_then(|bound| bound.shortfall(series)));
        Ok(sentences.join(" "))
    }

    /// Runs the experiment. An event that is lost, repeated or out of order ends it with
    /// [`Error::Check`](crate::Error::Check).
    pub fn run(&self, control: &Control) -> Result<Measured<WakeResults>> {
        let mut survey = Survey::with_cpu_shares()?;
        let plan = self.plan(&mut survey)?;
        for doubt in self.trace.iter().flat_map(Trace::doubts) {
            survey.warn(Warning::Assumed { doubt });
        }
        let break_even =
            BreakEven::measure(&Team::new(&plan.staging.cpus(Scenario::Dedicated), &control.interrupt)?)?;
        let spin = self.spin.or(break_even.as_ref().map(BreakEven::spin));
        let mut rows = Vec::new();
        let mut extra_rows = Vec::new();
        let mut done = 0.0;
        for contest in plan.contests.iter().take_while(|_| !control.is_interrupted()) {
            let share = contest.length().div_duration_f64(length(&plan.contests));
            let found = contest.run(&plan.staging, spin, &mut survey, &control.for_part(done, share))?;
            if contest.is_extra {
                extra_rows = found;
            } else {
                rows.extend(found);
            }
            done += share;
        }
        survey.absorb_interrupt(control.check())?;

        let results = WakeResults {
            break_even_ns: break_even.as_ref().map(|found| found.spin().as_nanos() as f64),
            break_even,
            trace: plan.trace,
            sleep_settings: SleepSettings::of(&plan.staging.cpus(Scenario::Dedicated)),
            ..WakeResults::of(rows, extra_rows, self.within)
        };
        let is_advised = |row: &&WakeRow| results.advice.iter().any(|advice| advice.chooses(row));
        survey.note_noise(results.rows.iter().filter(is_advised).map(|row| &row.median_ns));
        let is_empty = results.rows.is_empty();
        survey.finish(results, is_empty)
    }

    fn validate(&self) -> Result<()> {
        require!(!self.waits.is_empty(), "choose at least one wait strategy");
        require!(
            !self.scenarios.contains(&Scenario::SlowPeer),
            "slow-peer is a scenario of zip, and here the gap makes the wait; choose from dedicated, unpinned, same-cpu, busy-neighbours"
        );
        require!(self.spin.is_none_or(|spin| spin <= LONGEST_SPIN), "a spin may last 10s at most");
        if self.trace.is_some() {
            return Ok(());
        }
        require!(
            !self.gaps.is_empty() && !self.arrivals.is_empty(),
            "choose at least one gap and one pattern of arrivals"
        );
        require!(
            !self.arrivals.contains(&Arrivals::Trace),
            "the arrivals of a trace need its file; give it with --trace"
        );
        for gap in &self.gaps {
            require!(
                (SHORTEST_GAP..=LONGEST_GAP).contains(gap),
                "a gap must be from 100ns to 1s, not {}",
                time(gap.as_nanos() as f64)
            );
        }
        let events = self.events.unwrap_or(MOST_EVENTS);
        require!(
            (10..=MOST_EVENTS).contains(&events),
            "a row takes 10 to {MOST_EVENTS} events, not {events}"
        );
        Ok(())
    }

    fn plan(&self, survey: &mut Survey) -> Result<Plan> {
        self.validate()?;
        let staging = Staging::plan(&self.scenarios, self.cpus.as_ref(), 2, survey)?;
        if self.cpus.is_some() && self.scenarios.contains(&Scenario::Unpinned) {
            // The kernel takes a mask of which it allows only a part.
            survey.require_cpus(&staging.range)?;
        }
        let Some(trace) = &self.trace else {
            // The extra rows are there for the advice, which needs a tail only to judge a bound.
            let extra_events = if self.within.is_some() { TAIL_EVENTS } else { MEDIAN_EVENTS };
            let stretched = |stretch| {
                self.contests(
                    &staging,
                    self.generate(TAIL_EVENTS, stretch),
                    self.generate(extra_events, stretch),
                )
            };
            let stretch = BUDGET.div_duration_f64(length(&stretched(1.0)));
            let contests = stretched(stretch.clamp(1.0, MOST_STRETCH));
            return Ok(Plan { staging, contests, trace: None });
        };
        let candidates = (self.waits.len() * staging.scenarios.len()) as u32;
        let (series, mut words) = trace.series((TRACE_BUDGET / candidates).min(LONGEST_TRACE), ROUNDS)?;
        let extra_length = series.length() * plainness::without_variants(&self.waits).len() as u32;
        let extra = series.thinned(extra_length.div_duration_f64(EXTRA_TRACE_BUDGET).ceil() as usize);
        if self.scenarios.is_empty() && extra.rounds.len() < series.rounds.len() {
            words += &format!(
                ". Unpinned threads get {} of its {} parts",
                extra.rounds.len(),
                series.rounds.len()
            );
        }
        Ok(Plan { contests: self.contests(&staging, vec![series], vec![extra]), staging, trace: Some(words) })
    }

    fn contests(&self, staging: &Staging, series: Vec<Series>, extra: Vec<Series>) -> Vec<Contest> {
        let mut contests = Vec::new();
        for &scenario in &staging.scenarios {
            contests.push(Contest {
                scenario,
                waits: self.waits.clone(),
                series: series.clone(),
                is_extra: false,
            });
        }
        if self.scenarios.is_empty() {
            let waits = plainness::without_variants(&self.waits);
            contests.push(Contest { scenario: Scenario::Unpinned, waits, series: extra, is_extra: true });
        }
        contests
    }

    /// Unless they are counted for it, a row gets `enough` events where they fit half a second, and
    /// more where they take under 30 ms; all times `stretch`.
    fn generate(&self, enough: f64, stretch: f64) -> Vec<Series> {
        let series = |arrivals: Arrivals, gap: Duration| {
            let fitting = |millis| Duration::from_millis(millis).div_duration_f64(gap);
            let usual = if fitting(550) >= enough { fitting(30).max(enough) } else { fitting(400) };
            let events =
                self.events.unwrap_or(((usual * stretch) as usize / ROUNDS * ROUNDS).max(3 * ROUNDS));
            Series::generate(arrivals, gap, events, ROUNDS)
        };
        self.arrivals
            .iter()
            .flat_map(|&arrivals| self.gaps.iter().map(move |&gap| series(arrivals, gap)))
            .collect()
    }
}
