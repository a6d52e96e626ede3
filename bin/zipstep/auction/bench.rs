//! `zipstep auction bench`.

use clap::Args;
use zipstep::Result;
use zipstep::machine::CpuList;
use zipstep::measure::{AuctionExperiment, Strategy};

use crate::common::args::one_of;
use crate::common::output::OutputArgs;
use crate::common::{Outcome, console};
use crate::hdr_log::HdrLogArgs;

/// Measure the engine's throughput, latency and timers beside a bare channel
#[derive(Args)]
#[command(after_help = "\
Examples:
  zipstep auction bench
  zipstep auction bench --wait pause --rate 100000,1000000,5000000
  zipstep auction bench --accept-every 1 --cpus 2,3")]
pub struct BenchArgs {
    /// CPUs for the bidder and the worker [default: two cores that share a cache]
    #[arg(long, value_name = "LIST")]
    cpus: Option<CpuList>,

    /// Bids a second to offer while latency is measured [default: 100000,300000,1000000,3000000]
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    rate: Vec<u64>,

    /// How the worker waits for bids [default: it blocks]
    #[arg(long, value_parser = one_of(&Strategy::builtins(), |wait| wait.name()))]
    wait: Option<Strategy>,

    /// Make one bid in N high enough to be accepted and posted
    #[arg(long, value_name = "N", default_value_t = AuctionExperiment::default().accept_every)]
    accept_every: u64,

    /// Rounds of samples [default: 21]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    samples: Option<usize>,

    #[command(flatten)]
    hdr_log: HdrLogArgs,

    #[command(flatten)]
    output: OutputArgs,
}

impl BenchArgs {
    pub fn run(self) -> Result<Outcome> {
        let mut experiment = AuctionExperiment::default();
        experiment.cpus = self.cpus;
        if let Some((first, more)) = self.rate.split_first() {
            experiment.rate = *first;
            experiment.more_rates = more.to_vec();
        }
        experiment.wait = self.wait;
        experiment.accept_every = self.accept_every;
        experiment.samples = self.samples;
        let output = self.output.open()?;
        let hdr_log = self.hdr_log.open()?;
        hdr_log.write_and_deliver(&console::supervise(|control| experiment.run(control))?.into(), &output)
    }
}
