//! `zipstep auction`.

mod bench;
mod bidding;
mod replay;
mod run;
mod terms;

use clap::{Args, Subcommand};
use zipstep::Result;

use crate::common::Outcome;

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
