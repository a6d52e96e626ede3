//! The auction engine's throughput, latency and timers, each beside a bare crossbeam channel.

mod latency;
mod results;
mod throughput;
mod timers;

use std::time::Duration;

pub use results::{AuctionResults, AuctionRow, BidRates, Rung, TimerLateness, VerdictLatency};

pub(super) use throughput::sweep_job;

use super::{BreakEven, Control, Estimate, Measured, Strategy};
use crate::error::require;
use crate::machine::{CpuList, os};
use crate::measure::harness::latency::Latencies;
use crate::measure::harness::sampler::pace_on;
use crate::measure::harness::sizing::{Sizing, require_samples};
use crate::measure::harness::survey::Survey;
use crate::measure::harness::team::Team;
use crate::wait::{Cancel, Tuning};
use crate::zip::Program;
use crate::{Error, Result};
use latency::Step;
use throughput::{Path, Waiting};

const SIZING: Sizing = Sizing { time: Duration::from_millis(20), least: 1024, most: 16 << 20 };

/// Measures the engine with one bidder and one worker on two pinned threads.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct AuctionExperiment {
    /// The CPUs to choose two from; by default the usable ones. On Linux the threads that keep timers
    /// and make posts stay within them.
    pub cpus: Option<CpuList>,
    /// The rounds, each with a sample of everything; by default 21.
    pub samples: Option<usize>,
    /// The bids a second that are offered while latency is measured; by default 100,000.
    pub rate: u64,
    /// The further rates of the ladder; by default 300,000, 1 million and 3 million.
    pub more_rates: Vec<u64>,
    /// How the worker waits for bids; by default it blocks.
    pub wait: Option<Strategy>,
    /// One bid in this many is accepted and posted, and the rest are too low; by default 8.
    pub accept_every: u64,
}

impl Default for AuctionExperiment {
    fn default() -> Self {
        Self {
            cpus: None,
            samples: None,
            rate: 100_000,
            more_rates: vec![300_000, 1_000_000, 3_000_000],
            wait: None,
            accept_every: 8,
        }
    }
}

/// What the rounds so far have found.
#[derive(Default)]
struct Samples {
    /// By [`Path`].
    nanos_per_bid: [Vec<f64>; 3],
    ladder: Vec<Step>,
    /// Precise, sleeping, and the bare channel's.
    timers: [Latencies; 3],
}

impl AuctionExperiment {
    /// Runs the experiment. A bid without its verdict, or an early timer, ends it with [`Error::Check`].
    pub fn run(&self, control: &Control) -> Result<Measured<AuctionResults>> {
        require_samples(self.samples)?;
        let rates: indexmap::IndexSet<u64> = [self.rate].into_iter().chain(self.more_rates.clone()).collect();
        for rate in &rates {
            require!(
                (100..=100_000_000).contains(rate),
                "the rate must be from 100 to 100000000 bids a second, not {rate}"
            );
        }
        require!(self.accept_every > 0, "one bid in zero cannot be accepted; choose 1 or more");
        let mut survey = Survey::start()?;
        let team = Team::new(&survey.pair(self.cpus.as_ref())?, &control.interrupt)?;
        let pinned = survey.watch(&team);
        // This thread waits for the bare channel's timers, and the engines' other threads inherit its mask.
        let _confinement = os::confine(&survey.machine.select(self.cpus.as_ref())?);
        let mut samples =
            Samples { ladder: rates.into_iter().map(Step::new).collect(), ..Samples::default() };
        survey.absorb_interrupt(self.sample_all(&team, &mut samples, control))?;

        // Only an interruption leaves the first round unfinished.
        let results = self.summarise(samples, team.cpus(), pinned).ok_or(Error::Interrupted)?;
        survey.note_noise(results.rows.iter().map(|row| &row.ns_per_bid));
        survey.finish(results, false)
    }

    fn waiting(&self, team: &Team) -> Result<Waiting> {
        let (Some(wait), cpus) = (self.wait, team.cpus()) else { return Ok(None) };
        let pace = pace_on(Program::Inband, &wait, [cpus[0], cpus[1]], team)?;
        Ok(Some((wait.factory, Tuning { pace, spin: BreakEven::spin_for([&wait], team)? })))
    }

    fn sample_all(&self, team: &Team, samples: &mut Samples, control: &Control) -> Result<()> {
        let wait = self.waiting(team)?;
        let run = |path: Path, bids: usize, limit: Duration| {
            let stop = Cancel::new();
            team.run(path.job(bids, self.accept_every, wait, &stop)?, &stop, limit)
        };
        let mut sizes = Vec::new();
        for path in Path::ALL {
            let nanos = SIZING.pilot(|bids, limit| run(path, bids, limit))?;
            sizes.push(nanos.map_or(SIZING.least, |nanos| SIZING.operations(nanos)));
        }
        let rounds = self.samples.unwrap_or(21);
        for round in 0..rounds {
            control.report(round, rounds, "auction");
            for (index, path) in Path::ALL.into_iter().enumerate() {
                samples.nanos_per_bid[index]
                    .extend(run(path, sizes[index], Duration::MAX)?.nanos_per_operation());
            }
            for step in &mut samples.ladder {
                step.sample(team, wait)?;
            }
            timers::sample(&mut samples.timers)?;
        }
        Ok(())
    }

    fn summarise(&self, samples: Samples, cpus: Vec<usize>, pinned: bool) -> Option<AuctionResults> {
        let [.., bare] = &samples.nanos_per_bid;
        let row = |(path, nanos): (Path, &Vec<f64>)| {
            let ns_per_bid = Estimate::of(nanos.iter().copied())?;
            let speed_ratio = Estimate::of_ratios(bare, nanos)?;
            Some(AuctionRow { path: path.name().to_owned(), ns_per_bid, speed_ratio })
        };
        let rows: Vec<_> =
            Path::ALL.into_iter().zip(&samples.nanos_per_bid).map(row).collect::<Option<_>>()?;
        let [bids, batched_bids, bare_channel] = [0, 1, 2].map(|index| 1e9 / rows[index].ns_per_bid.median);
        let micros = |latencies: Latencies| latencies.percentiles(Duration::from_micros(1));
        let [precise, sleeping, bare_timer] = samples.timers.map(micros);
        let ladder: Vec<_> = samples.ladder.into_iter().map(Step::into_rung).collect::<Option<_>>()?;
        Some(AuctionResults {
            cpus,
            pinned,
            batch: throughput::BATCH,
            accept_every: self.accept_every,
            offered_per_sec: self.rate,
            per_sec: BidRates { bids, batched_bids, bare_channel },
            verdict_us: ladder.first()?.verdict_us.clone(),
            ladder,
            wait: self.wait.map(|wait| wait.name().to_owned()),
            timer_late_us: TimerLateness {
                precise: precise?,
                sleeping: sleeping?,
                bare_channel: bare_timer?,
            },
            rows,
        })
    }
}
