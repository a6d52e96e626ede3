//! `--hdr-log`, for the commands that record latency.

use std::path::PathBuf;

use clap::Args;
use zipstep::Result;
use zipstep::report::{Destination, Report};

use crate::common::output::Output;
use crate::common::{Outcome, files};

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct HdrLogArgs {
    /// Write the latency histograms to FILE in HdrHistogram's interval-log format
    #[arg(long, value_name = "FILE")]
    hdr_log: Option<PathBuf>,
}

/// A log that has been found writable, if one is wanted.
pub struct HdrLog(Option<Destination>);

impl HdrLogArgs {
    pub fn open(self) -> Result<HdrLog> {
        self.hdr_log.map(files::claim_output).transpose().map(HdrLog)
    }
}

impl HdrLog {
    pub fn write(&self, report: &Report) -> Result<()> {
        self.0.as_ref().map_or(Ok(()), |file| files::save(file, |out| report.write_hdr_log(out)))
    }

    /// Writes the log and delivers the report, each even if the other fails.
    pub fn write_and_deliver(&self, report: &Report, output: &Output) -> Result<Outcome> {
        self.write(report).and(output.deliver(report))
    }
}
