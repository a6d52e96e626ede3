//! Prices each site beside its nearest equivalent in std or crossbeam. One that passes values is
//! priced twice: in a stream, and in requests and answers.

mod results;

use std::time::Duration;

pub use results::{SiteResults, SiteRow};

use super::{BreakEven, Control, Estimate, Measured, Sampler, Strategy, Warning};
use crate::error::require;
use crate::machine::{CpuList, os};
use crate::measure::harness::calibration::pace_for;
use crate::measure::harness::job::{Laps, Turns};
use crate::measure::harness::loops::sites::{Demand, Site};
use crate::measure::harness::sizing::{Sizing, require_samples};
use crate::measure::harness::stats::median;
use crate::measure::harness::survey::Survey;
use crate::measure::harness::team::Team;
use crate::wait::{Adaptive, Cancel, Tuning};
use crate::{Error, Result};

const SIZING: Sizing = Sizing { time: Duration::from_millis(8), least: 4, most: 4 << 20 };
/// A round of requests leaves no queue behind it, so a shorter sample is as steady.
const REQUEST_SIZING: Sizing = Sizing { time: Duration::from_millis(3), ..SIZING };
/// Without a number of samples, as many are taken as fit this time, from 3 to 31.
const BUDGET: Duration = Duration::from_secs(15);

/// Times sites and their peers on two pinned threads, in interleaved samples.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SiteExperiment {
    /// The sites; by default all.
    pub sites: Vec<Site>,
    /// The sites' strategies; by default `adaptive`. Peers wait in their own way.
    pub waits: Vec<Strategy>,
    /// The CPUs to choose two from; by default the usable ones.
    pub cpus: Option<CpuList>,
    /// The samples of each row; by default 31, or fewer if they are long.
    pub samples: Option<usize>,
}

impl Default for SiteExperiment {
    fn default() -> Self {
        Self { sites: Site::ALL.to_vec(), waits: vec![Strategy::of::<Adaptive>()], cpus: None, samples: None }
    }
}

/// One site with one strategy, in one shape. Its arrays hold the site's figures and then the peer's.
struct Pairing {
    site: Site,
    strategy: Strategy,
    requests: Option<usize>,
    tuning: Tuning,
    pilot_nanos: Option<[f64; 2]>,
    samples: [Vec<f64>; 2],
    cpu_shares: [Vec<f64>; 2],
    sleep_rates: [Vec<f64>; 2],
    turns: [Vec<Turns>; 2],
}

impl SiteExperiment {
    /// Runs the experiment. A value that is lost, repeated or out of order ends it with [`Error::Check`].
    pub fn run(&self, control: &Control) -> Result<Measured<SiteResults>> {
        require_samples(self.samples)?;
        require!(
            !self.sites.is_empty() && !self.waits.is_empty(),
            "choose at least one site and one wait strategy"
        );
        let mut survey = Survey::start()?;
        let team = Team::new(&survey.pair(self.cpus.as_ref())?, &control.interrupt)?;
        let pinned = survey.watch(&team);
        let mut pairings = Vec::new();
        for &site in &self.sites {
            let waits = &self.waits[..if site.waits() { self.waits.len() } else { 1 }];
            for &strategy in waits {
                pairings.push(Pairing::new(site, strategy, None));
                if let Some(requests) = site.requests() {
                    pairings.push(Pairing::new(site, strategy, Some(requests)));
                }
            }
        }
        survey.absorb_interrupt(self.sample_all(&mut pairings, &team, control))?;

        let mut rows = Vec::new();
        for pairing in pairings {
            match pairing.row() {
                Some(row) => rows.push(row),
                None if control.is_interrupted() => {}
                None => survey.warn(Warning::NoProgress { row: pairing.label() }),
            }
        }
        survey.note_noise(rows.iter().map(|row| &row.ns_per_op));
        let is_empty = rows.is_empty();
        let (request_rows, rows) = rows.into_iter().partition(|row| row.requests.is_some());
        survey.finish(SiteResults { cpus: team.cpus(), pinned, rows, request_rows }, is_empty)
    }

    fn sample_all(&self, pairings: &mut [Pairing], team: &Team, control: &Control) -> Result<()> {
        let mut round_nanos = 0.0;
        let spin = BreakEven::spin_for(&self.waits, team)?;
        for pairing in &mut *pairings {
            pairing.tuning.spin = spin;
            pairing.calibrate(team)?;
            let sizing = pairing.sizing();
            let pilot = |is_peer| {
                sizing.pilot(|operations, limit| Ok(pairing.run(team, is_peer, operations, limit)?.0))
            };
            pairing.pilot_nanos = pilot(false)?.zip(pilot(true)?).map(Into::into);
            round_nanos += pairing
                .pilot_nanos
                .iter()
                .flatten()
                .map(|&nanos| nanos * sizing.operations(nanos) as f64)
                .sum::<f64>();
        }
        let rounds = self.samples.unwrap_or(((BUDGET.as_nanos() as f64 / round_nanos) as usize).clamp(3, 31));
        for round in 0..rounds {
            control.report(round, rounds, "sites");
            for pairing in pairings.iter_mut() {
                pairing.sample(team)?;
            }
        }
        Ok(())
    }
}

impl Pairing {
    fn new(site: Site, strategy: Strategy, requests: Option<usize>) -> Self {
        Self {
            site,
            strategy,
            requests,
            tuning: Tuning::default(),
            pilot_nanos: None,
            samples: Default::default(),
            cpu_shares: Default::default(),
            sleep_rates: Default::default(),
            turns: Default::default(),
        }
    }

    fn sizing(&self) -> Sizing {
        if self.requests.is_some() { REQUEST_SIZING } else { SIZING }
    }

    fn label(&self) -> String {
        results::label(self.site, Some(self.strategy.name()), self.requests)
    }

    fn calibrate(&mut self, team: &Team) -> Result<()> {
        if self.strategy.factory.takes_pace && self.site.waits() && !team.is_crowded([0, 1]) {
            let floor = Sampler::on(team.sibling(&team.cpus())?).floor()?;
            self.tuning.pace = pace_for(floor, team, |pace| {
                self.tuning.pace = pace;
                Ok(self.run(team, false, 1000, Duration::from_millis(2))?.0.nanos_per_operation())
            })?;
        }
        Ok(())
    }

    fn run(
        &self,
        team: &Team,
        is_peer: bool,
        operations: usize,
        limit: Duration,
    ) -> Result<(Laps, Option<Turns>)> {
        let stop = Cancel::new();
        let demand =
            Demand { site: self.site, pairs: 1, requests: self.requests, operations, stop: stop.clone() };
        let job = if is_peer { demand.peer_job()? } else { (self.strategy.site_job)(demand, self.tuning)? };
        let laps = team.run(job.clone(), &stop, limit).map_err(|error| match error {
            Error::Check(cause) if is_peer => Error::Check(format!("{}: {cause}", self.site.peer())),
            Error::Check(cause) => Error::Check(format!("{}: {cause}", self.label())),
            other => other,
        })?;
        Ok((laps, job.turns()))
    }

    fn sample(&mut self, team: &Team) -> Result<()> {
        let Some([ours, theirs]) = self.pilot_nanos else { return Ok(()) };
        let time = |is_peer: bool, nanos: f64| {
            let operations = self.sizing().operations(nanos);
            self.run(team, is_peer, operations, Sizing::limit(operations, nanos))
                .map(|(laps, turns)| Some((laps.nanos_per_operation()?, laps, turns)))
        };
        if let Some((ours, theirs)) = time(false, ours)?.zip(time(true, theirs)?) {
            for (side, (nanos, laps, turns)) in [ours, theirs].into_iter().enumerate() {
                self.samples[side].push(nanos);
                self.cpu_shares[side].push(laps.cpu_share());
                self.sleep_rates[side].extend(laps.sleeps_per_sec());
                self.turns[side].extend(turns);
            }
        }
        Ok(())
    }

    /// `None` if no sample completed an operation.
    fn row(&self) -> Option<SiteRow> {
        let [ours, theirs] = &self.samples;
        let ratio = Estimate::of_ratios(ours, theirs)?;
        let typical = |side: usize, figure: fn(&Turns) -> f64| median(self.turns[side].iter().map(figure));
        let cpu_share = |side: usize| {
            median(self.cpu_shares[side].iter().copied()).filter(|_| !os::is_thread_time_coarse())
        };
        let sleep_rate =
            |side: usize| median(self.sleep_rates[side].iter().copied()).filter(|_| os::are_sleeps_counted());
        Some(SiteRow {
            requests: self.requests,
            sleeps_per_sec: sleep_rate(0),
            peer_sleeps_per_sec: sleep_rate(1),
            cpu_share: cpu_share(0),
            peer_cpu_share: cpu_share(1),
            fairness: typical(0, |turns| turns.fairness),
            peer_fairness: typical(1, |turns| turns.fairness),
            turns_in_a_row: typical(0, |turns| turns.in_a_row),
            peer_turns_in_a_row: typical(1, |turns| turns.in_a_row),
            site: self.site,
            wait: self.site.waits().then(|| self.strategy.name().to_owned()),
            ns_per_op: Estimate::of(ours.iter().copied())?,
            peer: self.site.peer().to_owned(),
            peer_ns_per_op: Estimate::of(theirs.iter().copied())?,
            peer_ratio: ratio.median,
            peer_ratio_interval: [ratio.low, ratio.high],
            samples: ours.len(),
            // A sample that fails its check ends the experiment.
            verified: true,
        })
    }
}
