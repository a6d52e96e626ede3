//! Wake-ups: how soon each strategy sees an event that it has waited long for, and at what cost.

mod advice;
mod arrivals;
mod entrant;
mod results;
mod trace;

use std::time::Duration;

use serde::{Deserialize, Serialize};

pub use advice::{Advice, Bound, Within};
pub use arrivals::Arrivals;
pub use results::WakeRow;
pub use trace::Trace;

use super::scenario::Staging;
use super::survey::Survey;
use super::team::Team;
use super::{BreakEven, Control, Measured, Scenario, Strategy, Warning};
use crate::Result;
use crate::error::require;
use crate::machine::CpuList;
use crate::units::{span, time};
use arrivals::Series;
use entrant::Entrant;

const SHORTEST_GAP: Duration = Duration::from_nanos(100);
const LONGEST_GAP: Duration = Duration::from_secs(1);
const LONGEST_SPIN: Duration = Duration::from_secs(10);
const MOST_EVENTS: usize = 10_000_000;
/// With nine rounds, the interval of their median leaves out the best and the worst.
const ROUNDS: usize = 9;
/// A run with few rows gives them more events, up to this time or [`MOST_STRETCH`] times as many.
const BUDGET: Duration = Duration::from_secs(19);
const MOST_STRETCH: f64 = 3.0;
/// How long a trace may take all rows together, and any one of them.
const TRACE_BUDGET: Duration = Duration::from_secs(75);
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
    /// Any but `slow-peer`. Left empty, it is `dedicated`, or `same-cpu` where there is only one CPU.
    pub scenarios: Vec<Scenario>,
    /// The CPUs to choose the sender's and the waiter's from; by default the usable ones.
    pub cpus: Option<CpuList>,
    /// How long `hybrid` spins; by default the break-even.
    pub spin: Option<Duration>,
    /// A bound on latency, which the advised strategies must meet.
    pub within: Option<Bound>,
    /// The events of each row; by default as many as fit about 20 s in all.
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

/// The rows and the advice of a [`WakeExperiment`].
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct WakeResults {
    /// The spin after which sleeping would have been cheaper.
    pub break_even_ns: Option<f64>,
    /// How that was found.
    pub break_even: Option<BreakEven>,
    /// What part of a trace was replayed, and how it was read.
    pub trace: Option<String>,
    /// One for each scenario, pattern and gap.
    pub advice: Vec<Advice>,
    /// One row for each scenario, pattern, gap and strategy, in that order.
    #[serde(rename = "results")]
    pub rows: Vec<WakeRow>,
}

/// All that is settled before anything is measured.
struct Plan {
    staging: Staging,
    series: Vec<Series>,
    trace: Option<String>,
    length: Duration,
}

impl WakeExperiment {
    /// Checks the settings, and says how long the run will take and what part of a trace it replays.
    pub fn outline(&self) -> Result<String> {
        let plan = self.plan(&mut Survey::untimed()?)?;
        let length = format!("This will take about {}.", span(plan.length.as_secs_f64().ceil()));
        Ok(plan.trace.map_or(length.clone(), |trace| format!("{length} Each strategy gets {trace}.")))
    }

    /// Runs the experiment. An event that is lost, repeated or out of order ends it with
    /// [`Error::Check`](crate::Error::Check).
    pub fn run(&self, control: &Control) -> Result<Measured<WakeResults>> {
        let mut survey = Survey::with_cpu_shares()?;
        let plan = self.plan(&mut survey)?;
        if let Some(doubt) = self.trace.as_ref().and_then(Trace::doubt) {
            survey.warn(Warning::Assumed { doubt });
        }
        let break_even =
            BreakEven::measure(&Team::new(&plan.staging.cpus(Scenario::Dedicated), &control.interrupt)?)?;
        let spin = self.spin.or(break_even.as_ref().map(BreakEven::spin));
        let (mut rows, share) = (Vec::new(), 1.0 / plan.staging.scenarios.len() as f64);
        for (index, &scenario) in
            plan.staging.scenarios.iter().enumerate().take_while(|_| !control.is_interrupted())
        {
            let control = control.for_part(index as f64 * share, share);
            rows.extend(self.run_scenario(scenario, &plan, spin, &mut survey, &control)?);
        }
        survey.absorb_interrupt(control.check())?;

        let break_even_ns = break_even.as_ref().map(|found| found.spin().as_nanos() as f64);
        let advice: Vec<_> = rows
            .chunk_by(WakeRow::is_rival_of)
            .map(|rivals| Advice::of(rivals, self.within, break_even_ns))
            .collect();
        let is_advised = |row: &&WakeRow| advice.iter().any(|advice| advice.chooses(row));
        survey.note_noise(rows.iter().filter(is_advised).map(|row| &row.median_ns));
        let is_empty = rows.is_empty();
        survey.finish(WakeResults { break_even_ns, break_even, trace: plan.trace, advice, rows }, is_empty)
    }

    fn validate(&self) -> Result<()> {
        require!(!self.waits.is_empty(), "choose at least one wait strategy");
        require!(
            !self.scenarios.contains(&Scenario::SlowPeer),
            "slow-peer is a scenario of zip, and here the gap makes the wait; choose from dedicated, same-cpu, busy-neighbours"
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
        let entrants = (self.waits.len() * staging.scenarios.len()) as u32;
        let length = |series: &[Series]| series.iter().map(Series::length).sum::<Duration>() * entrants;
        let (series, trace) = match &self.trace {
            Some(trace) => {
                let (series, words) = trace.series((TRACE_BUDGET / entrants).min(LONGEST_TRACE), ROUNDS)?;
                (vec![series], Some(words))
            }
            None => {
                let stretch = BUDGET.div_duration_f64(length(&self.generate(1.0)));
                (self.generate(stretch.clamp(1.0, MOST_STRETCH)), None)
            }
        };
        Ok(Plan { length: length(&series), staging, series, trace })
    }

    /// Unless they are counted for it, a row gets events enough for a 99th percentile where they fit
    /// half a second, and more where they take under 30 ms; all times `stretch`.
    fn generate(&self, stretch: f64) -> Vec<Series> {
        let series = |arrivals: Arrivals, gap: Duration| {
            let fitting = |millis| Duration::from_millis(millis).div_duration_f64(gap);
            let usual = if fitting(550) >= 504.0 { fitting(30).max(504.0) } else { fitting(400) };
            let events =
                self.events.unwrap_or(((usual * stretch) as usize / ROUNDS * ROUNDS).max(3 * ROUNDS));
            Series::generate(arrivals, gap, events, ROUNDS)
        };
        self.arrivals
            .iter()
            .flat_map(|&arrivals| self.gaps.iter().map(move |&gap| series(arrivals, gap)))
            .collect()
    }

    fn run_scenario(
        &self,
        scenario: Scenario,
        plan: &Plan,
        spin: Option<Duration>,
        survey: &mut Survey,
        control: &Control,
    ) -> Result<Vec<WakeRow>> {
        let team = Team::new(&plan.staging.cpus(scenario), &control.interrupt)?;
        let pinned = survey.watch(&team);
        let mut entrants = Vec::new();
        for series in &plan.series {
            entrants.extend(self.waits.iter().map(|&wait| Entrant::new(wait, spin, series, scenario)));
        }
        let length = plan.length / plan.staging.scenarios.len() as u32;
        survey.absorb_interrupt(self.sample_all(&mut entrants, &team, length, control))?;

        let mut rows = Vec::new();
        for entrant in entrants {
            let label = entrant.label();
            match entrant.into_row(&team, &survey.machine, pinned) {
                Some(row) => rows.push(row),
                None if control.is_interrupted() => {}
                None => survey.warn(Warning::NoProgress { row: label }),
            }
        }
        Ok(rows)
    }

    /// In each round the rivals for one series follow each other, in a new order.
    fn sample_all(
        &self,
        entrants: &mut [Entrant<'_>],
        team: &Team,
        length: Duration,
        control: &Control,
    ) -> Result<()> {
        let mut order: Vec<usize> = (0..self.waits.len()).collect();
        let (mut random, mut done) = (fastrand::Rng::with_seed(0), Duration::ZERO);
        for round in 0..ROUNDS {
            for rivals in entrants.chunks_mut(order.len()) {
                random.shuffle(&mut order);
                for &index in &order {
                    done += rivals[index].sample(team, round)?;
                    control.report(done.as_millis() as usize, length.as_millis() as usize, "wake");
                }
            }
        }
        Ok(())
    }
}
