//! `zipstep jitter`.

use std::time::Duration;

use clap::Args;
use zipstep::Result;
use zipstep::machine::CpuList;
use zipstep::measure::JitterExperiment;

use crate::common::args::duration;
use crate::common::output::OutputArgs;
use crate::common::{Outcome, console};
use crate::hdr_log::HdrLogArgs;

/// Find the CPUs that are quiet enough to spin on
#[derive(Args)]
#[command(after_help = "\
Examples:
  zipstep jitter
  zipstep jitter --cpus 4-7 --duration 10min     check isolated CPUs")]
pub struct JitterArgs {
    /// How long to watch
    #[arg(long, value_name = "DURATION", default_value = "5s", value_parser = duration)]
    duration: Duration,

    /// CPUs to watch, such as 0-3,8 [default: the usable ones]
    #[arg(long, value_name = "LIST")]
    cpus: Option<CpuList>,

    #[command(flatten)]
    hdr_log: HdrLogArgs,

    #[command(flatten)]
    output: OutputArgs,
}

impl JitterArgs {
    pub fn run(self) -> Result<Outcome> {
        let mut experiment = JitterExperiment::default();
        experiment.duration = self.duration;
        experiment.cpus = self.cpus;
        let output = self.output.open()?;
        let hdr_log = self.hdr_log.open()?;
        hdr_log.write_and_deliver(&console::supervise(|control| experiment.run(control))?.into(), &output)
    }
}
