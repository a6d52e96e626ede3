//! The threads of a run, and what every part asks of them.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::Result;
use crate::measure::Control;
use crate::measure::harness::job::{Job, Laps};
use crate::measure::harness::team::Team;
use crate::wait::Cancel;

/// A part ends before its time once it has made this many rounds, and this many for each of its seconds.
const ENOUGH_ROUNDS: u64 = 21;
const ENOUGH_A_SECOND: u64 = 2;

/// A job whose roles all run one closure, which returns the bytes that it moved.
struct Errand<F> {
    body: F,
    stop: Cancel,
}

impl<F: Fn(usize, &Cancel) -> u64 + Send + Sync + 'static> Job for Errand<F> {
    fn run(&self, role: usize) -> u64 {
        (self.body)(role, &self.stop)
    }
}

/// Some members of a team.
#[derive(Clone)]
pub(super) struct Crew<'a> {
    team: &'a Team,
    members: Vec<usize>,
}

impl<'a> Crew<'a> {
    /// The first so many members.
    pub(super) fn first(team: &'a Team, threads: usize) -> Self {
        Self { team, members: (0..threads).collect() }
    }

    /// One member on each of `cpus`, in that order.
    pub(super) fn on(team: &'a Team, cpus: &[usize]) -> Self {
        let all = team.cpus();
        Self { team, members: cpus.iter().filter_map(|cpu| all.iter().position(|own| own == cpu)).collect() }
    }

    pub(super) fn len(&self) -> usize {
        self.members.len()
    }

    pub(super) fn cpus(&self) -> Vec<usize> {
        let all = self.team.cpus();
        self.members.iter().map(|&member| all[member]).collect()
    }

    pub(super) fn run_job(&self, job: Arc<dyn Job>, stop: &Cancel, limit: Duration) -> Result<Laps> {
        self.team.run_on(&self.members, job, stop, limit)
    }

    /// Runs `body(role, stop)` on each member, and throws the switch after `limit`.
    pub(super) fn run_for(
        &self,
        limit: Duration,
        body: impl Fn(usize, &Cancel) -> u64 + Send + Sync + 'static,
    ) -> Result<Laps> {
        let stop = Cancel::new();
        self.run_job(Arc::new(Errand { body, stop: stop.clone() }), &stop, limit)
    }

    /// Runs `body` to its end. Only an interruption throws the switch, and that is then the error.
    pub(super) fn run(&self, body: impl Fn(usize, &Cancel) + Send + Sync + 'static) -> Result<()> {
        let body = move |role, stop: &Cancel| {
            body(role, stop);
            0
        };
        self.run_for(Duration::MAX, body).map(drop)
    }
}

/// The time that a part of the run has.
pub(super) struct Slot {
    control: Control,
    stage: &'static str,
    started: Instant,
    pub(super) length: Duration,
}

impl Slot {
    pub(super) fn new(control: Control, stage: &'static str, length: Duration) -> Self {
        Self { control, stage, started: Instant::now(), length }
    }

    /// One of `count` equal slots within this one, which starts now.
    pub(super) fn part(&self, index: usize, count: usize) -> Self {
        let control = self.control.for_part(index as f64 / count as f64, 1.0 / count as f64);
        Self::new(control, self.stage, self.length / count as u32)
    }

    /// Calls `round` once, and then for as long as another call is likely to fit.
    pub(super) fn repeat(&self, mut round: impl FnMut() -> Result<()>) -> Result<()> {
        for _ in 0..ENOUGH_ROUNDS.max(self.length.as_secs().saturating_mul(ENOUGH_A_SECOND)) {
            let began = self.started.elapsed();
            self.control.report(began.as_millis() as usize, self.length.as_millis() as usize, self.stage);
            round()?;
            if 2 * self.started.elapsed() - began > self.length {
                break;
            }
        }
        Ok(())
    }
}

/// What some laps moved together, in 10⁹ bytes a second.
pub(super) fn gb_per_sec(laps: &Laps) -> f64 {
    laps.0.iter().map(|lap| lap.operations).sum::<u64>() as f64 / laps.wall().as_nanos() as f64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_longer_slot_gets_more_rounds() {
        let rounds = |seconds| {
            let mut rounds = 0;
            let count = || {
                rounds += 1;
                Ok(())
            };
            Slot::new(Control::default(), "test", Duration::from_secs(seconds)).repeat(count).unwrap();
            rounds
        };
        assert_eq!([1000, 3000].map(rounds), [2000, 6000]);
    }
}
