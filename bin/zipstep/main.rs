//! The `zipstep` command: arguments in, report out.

#[path = "../shared/mod.rs"]
mod shared;

mod auction;
mod matrix;
mod report;
mod sites;
mod sweep;
mod topology;
mod zip;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// Measures how fast cores hand work to each other, and which way of waiting suits this machine.
///
/// Without a command it runs `zip`.
#[derive(Parser)]
#[command(
    version,
    args_conflicts_with_subcommands = true,
    max_term_width = 110,
    after_help = "\
Examples:
  zipstep                              compare the wait strategies on two cores
"
)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,

    #[command(flatten)]
    zip: zip::ZipArgs,
}

#[derive(Subcommand)]
enum Command {
    Zip(zip::ZipArgs),
    Topology(topology::TopologyArgs),
    Matrix(matrix::MatrixArgs),
    Sweep(sweep::SweepArgs),
    Auction(auction::AuctionArgs),
    Sites(sites::SitesArgs),
    Report(report::ReportArgs),
}

fn main() -> ExitCode {
    shared::main_with(|cli: Cli| match cli.command.unwrap_or(Command::Zip(cli.zip)) {
        Command::Zip(args) => args.run(),
        Command::Topology(args) => args.run(),
        Command::Matrix(args) => args.run(),
        Command::Sweep(args) => args.run(),
        Command::Auction(args) => args.run(),
        Command::Sites(args) => args.run(),
        Command::Report(args) => args.run(),
    })
}
