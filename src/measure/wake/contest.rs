//! One scenario's part of a run: its strategies take turns over the same events.

use std::time::Duration;

use super::arrivals::Series;
use super::candidate::Candidate;
use super::results::WakeRow;
use super::stage::Stage;
use crate::Result;
use crate::measure::harness::scenario::Staging;
use crate::measure::harness::survey::Survey;
use crate::measure::{Control, Scenario, Strategy, Warning};

/// With nine rounds, the interval of their median leaves out the best and the worst.
pub(super) const ROUNDS: usize = 9;

/// The strategies and the events of one scenario.
pub(super) struct Contest {
    pub(super) scenario: Scenario,
    pub(super) waits: Vec<Strategy>,
    pub(super) series: Vec<Series>,
    /// Whether it is the `unpinned` that a run without scenarios adds.
    pub(super) is_extra: bool,
}

impl Contest {
    pub(super) fn length(&self) -> Duration {
        self.series.iter().map(Series::length).sum::<Duration>() * self.waits.len() as u32
    }

    pub(super) fn run(
        &self,
        staging: &Staging,
        spin: Option<Duration>,
        survey: &mut Survey,
        control: &Control,
    ) -> Result<Vec<WakeRow>> {
        let stage = Stage::new(self.scenario, staging, survey, &control.interrupt)?;
        let mut candidates = Vec::new();
        for series in &self.series {
            candidates.extend(self.waits.iter().map(|&wait| Candidate::new(wait, spin, series, &stage)));
        }
        survey.absorb_interrupt(self.sample_all(&mut candidates, control))?;

        let mut rows = Vec::new();
        for candidate in candidates {
            let label = candidate.label();
            match candidate.into_row() {
                Some(row) => rows.push(row),
                None if control.is_interrupted() => {}
                None => survey.warn(Warning::NoProgress { row: label }),
            }
        }
        Ok(rows)
    }

    /// In each round the rivals for one series follow each other, in a new order.
    fn sample_all(&self, candidates: &mut [Candidate<'_>], control: &Control) -> Result<()> {
        let mut order: Vec<usize> = (0..self.waits.len()).collect();
        let mut random = fastrand::Rng::with_seed(0);
        let mut done = Duration::ZERO;
        let length = self.length();
        for round in 0..ROUNDS {
            for rivals in candidates.chunks_mut(order.len()) {
                random.shuffle(&mut order);
                for &index in &order {
                    done += rivals[index].sample(round)?;
                    control.report(done.as_millis() as usize, length.as_millis() as usize, "wake");
                }
            }
        }
        Ok(())
    }
}
