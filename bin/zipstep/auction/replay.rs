//! `zipstep auction replay`.

use std::fs::File;
use std::path::PathBuf;

use clap::Args;
use zipstep::auction::{
    BidLog, Column, DateOrder, DecimalMark, LogFormat, ReplayResults, ReplayRow, TimeUnit,
};
use zipstep::machine::Machine;
use zipstep::report::Report;
use zipstep::{Error, Result};

use super::TermsArgs;
use crate::common::args::one_of;
use crate::common::output::OutputArgs;
use crate::common::{Outcome, console};

/// Run a CSV log of bids through the rules
#[derive(Args)]
#[command(after_help = "\
Examples:
  zipstep auction replay bids.csv --policy quiet --period 2d --time-unit days
  zipstep auction replay bids.csv --policy batch --period 1h --speed 3600     on real timers
  zipstep auction replay - --column amount=Gebot --column time=Zeit < bids.csv")]
pub struct ReplayArgs {
    /// The log, or - for standard input
    file: PathBuf,

    #[command(flatten)]
    terms: TermsArgs,

    /// Use the threaded engine and real timers, N times as fast as the log [default: a virtual clock]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    speed: Option<f64>,

    /// The unit of times that are plain numbers, from nanoseconds to weeks [default: seconds]
    #[arg(long, value_name = "UNIT")]
    time_unit: Option<TimeUnit>,

    /// Take auction, amount, time, date, bidder, minimum, start or item from the column NAME
    #[arg(long, value_name = "WHAT=NAME", value_parser = column)]
    column: Vec<(Column, String)>,

    /// The decimal mark, where the file leaves it open
    #[arg(long, value_name = "MARK", value_parser = one_of(DecimalMark::ALL, DecimalMark::name))]
    decimal: Option<DecimalMark>,

    /// How to read dates such as 01/02/2024, where the file leaves it open
    #[arg(long, value_name = "ORDER", value_parser = one_of(DateOrder::ALL, DateOrder::name))]
    date_order: Option<DateOrder>,

    #[command(flatten)]
    output: OutputArgs,
}

fn column(text: &str) -> Result<(Column, String)> {
    let (what, name) = text
        .split_once('=')
        .ok_or_else(|| Error::Input(format!("write it like amount=NAME, not {text:?}")))?;
    Ok((what.to_lowercase().parse()?, name.to_owned()))
}

impl ReplayArgs {
    pub fn run(self) -> Result<Outcome> {
        let (terms, output) = (self.terms.terms(None)?, self.output.open()?);
        let mut format = LogFormat::default();
        format.columns = self.column;
        format.time_unit = self.time_unit;
        format.decimal_mark = self.decimal;
        format.date_order = self.date_order;
        let log = if self.file.as_os_str() == "-" {
            BidLog::read(std::io::stdin().lock(), &format).map_err(|error| error.in_file("standard input"))?
        } else {
            let file = File::open(&self.file).map_err(|error| Error::io("cannot read it", error));
            file.and_then(|file| BidLog::read(file, &format))
                .map_err(|error| error.in_file(self.file.display()))?
        };

        let (exact, warnings) = (log.replay(terms), log.warnings());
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
        report.warnings.extend((differing > 0).then(|| {
            format!("In {differing} auction(s) a bid slipped across a deadline, unlike on the virtual clock: lower --speed.")
        }));
        output.deliver(&report)
    }
}
