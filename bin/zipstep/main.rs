//! The `zipstep` command: arguments in, report out.

#[path = "../common/mod.rs"]
mod common;

mod auction;
mod compare;
mod hdr_log;
mod jitter;
mod log_format;
mod matrix;
mod memory;
mod overview;
mod report;
mod scenarios;
mod sites;
mod sweep;
mod topology;
mod wake;
mod zip;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// Measures how fast cores hand work to each other, and which way of waiting suits this machine.
#[derive(Parser)]
#[command(
    version,
    args_conflicts_with_subcommands = true,
    max_term_width = 110,
    help_template = overview::template::<Command>(),
    after_help = "\
Examples:
  zipstep wake --gap 1ms                 how to wait for events that come 1 ms apart
  zipstep matrix                         the hand-off between every pair of CPUs
  zipstep report --html machine.html     everything, on one page

Exit status: 0 done, 1 a check failed, 2 bad usage or input, 3 not possible on this machine, 130 interrupted."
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
    Wake(wake::WakeArgs),
    Topology(topology::TopologyArgs),
    Matrix(matrix::MatrixArgs),
    Memory(memory::MemoryArgs),
    Sweep(sweep::SweepArgs),
    Jitter(jitter::JitterArgs),
    Auction(auction::AuctionArgs),
    Sites(sites::SitesArgs),
    Report(report::ReportArgs),
    Compare(compare::CompareArgs),
    /// Print a completion script for a shell
    #[command(after_help = "\
Examples:
  source <(zipstep completions bash)
  zipstep completions fish > ~/.config/fish/completions/zipstep.fish")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

fn main() -> ExitCode {
    common::main_with(|cli: Cli| match cli.command.unwrap_or(Command::Zip(cli.zip)) {
        Command::Zip(args) => args.run(),
        Command::Wake(args) => args.run(),
        Command::Topology(args) => args.run(),
        Command::Matrix(args) => args.run(),
        Command::Memory(args) => args.run(),
        Command::Sweep(args) => args.run(),
        Command::Jitter(args) => args.run(),
        Command::Auction(args) => args.run(),
        Command::Sites(args) => args.run(),
        Command::Report(args) => args.run(),
        Command::Compare(args) => args.run(),
        Command::Completions { shell } => common::args::print_completions::<Cli>(shell),
    })
}
