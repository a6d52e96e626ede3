//! `zipstep auction`.

mod bench;
mod bidding;
mod replay;
mod run;

use std::time::Duration;

use clap::{Args, Subcommand};
use zipstep::auction::{Amount, Policy, Terms};
use zipstep::{Error, Result};

use crate::common::Outcome;
use crate::common::args::{duration, one_of};

/// Hold, replay or benchmark auctions on real timers
#[derive(Args)]
#[command(after_help = "\
Examples:
  zipstep auction run --policy quiet --period 5s
  zipstep auction replay bids.csv --policy batch --period 1h
  zipstep auction bench")]
pub struct AuctionArgs {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Run(run::RunArgs),
    Replay(replay::ReplayArgs),
    Bench(bench::BenchArgs),
}

impl AuctionArgs {
    pub fn run(self) -> Result<Outcome> {
        match self.command {
            Command::Run(args) => args.run(),
            Command::Replay(args) => args.run(),
            Command::Bench(args) => args.run(),
        }
    }
}

#[derive(Args)]
struct TermsArgs {
    /// When to post and to close [default: quiet if there is a period, otherwise open]
    #[arg(long, value_parser = one_of(Policy::ALL, Policy::name))]
    policy: Option<Policy>,

    /// The quiet time or the batch window, such as 250ms, 2s or 1h [default in run: 10s]
    #[arg(long, value_name = "DURATION", value_parser = duration)]
    period: Option<Duration>,

    /// The amount that a first bid must exceed; in replay, where the file has none
    #[arg(long, value_name = "AMOUNT", default_value = "0", allow_negative_numbers = true)]
    minimum: Amount,
}

impl TermsArgs {
    fn terms(&self, default_period: Option<Duration>) -> Result<Terms> {
        match (self.policy, self.period.or(default_period)) {
            (Some(Policy::Open), _) | (None, None) => Ok(Terms::open(self.minimum)),
            (policy, Some(period)) => Terms::new(policy.unwrap_or(Policy::Quiet), period, self.minimum),
            (Some(policy), None) => {
                Err(Error::Input(format!("--policy {policy} needs a --period, such as 90s or 2d")))
            }
        }
    }
}
