//! `zipstep auction replay`.

use std::path::PathBuf;

use clap::Args;
use zipstep::Result;
use zipstep::auction::{BidLog, Policy, ReplayResults, ReplayRow};
use zipstep::machine::Machine;
use zipstep::report::Report;

use super::terms::TermsArgs;
use crate::common::output::OutputArgs;
use crate::common::{Outcome, console};
use crate::log_format::{LogFormatArgs, read_file};

/// Run a CSV log of bids through the rules
#[derive(Args)]
#[command(after_help = "\
Examples:
  zipstep auction replay bids.csv --policy quiet --period 2d --time-unit days
  zipstep auction replay bids.csv --policy batch --period 1h --speed 3600     on real timers
  zipstep auction replay - --column amount=Gebot --column time=Zeit < bids.csv
  zipstep auction replay bids.csv --no-header --column time=3 --column amount=4")]
pub struct ReplayArgs {
    /// The log, or - for standard input
    file: PathBuf,

    #[command(flatten)]
    terms: TermsArgs,

    /// Use the threaded engine and real timers, N times as fast as the log [default: a virtual clock]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    speed: Option<f64>,

    #[command(flatten)]
    format: LogFormatArgs,

    #[command(flatten)]
    output: OutputArgs,
}

impl ReplayArgs {
    pub fn run(self) -> Result<Outcome> {
        let terms = self.terms.terms(None)?;
        let output = self.output.open()?;
        let mut format = self.format.format();
        format.time_is_optional = terms.policy() == Policy::Open;
        let log = read_file(&self.file, |input| BidLog::read(input, &format))?;

        let exact = log.replay(terms);
        let warnings = log.warnings();
        let report_of = |results: ReplayResults| {
            let mut report = Report::new(Machine::detect(), results);
            report.warnings = warnings;
            report
        };
        let Some(speed) = self.speed else {
            drop(log);
            return output.deliver(&report_of(exact));
        };
        let live = console::supervise(|control| log.replay_live(terms, speed, control))?;
        let differs = |(a, b): &(&ReplayRow, &ReplayRow)| (&a.posted, a.bids) != (&b.posted, b.bids);
        let differing = live.rows.iter().zip(&exact.rows).filter(differs).count();
        let mut report = report_of(live);
        if differing > 0 {
            report.warnings.push(
            format!("In {differing} auction(s) a bid slipped across a deadline, unlike on the virtual clock: lower --speed.")
        );
        }
        output.deliver(&report)
    }
}
