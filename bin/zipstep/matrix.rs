//! `zipstep matrix`.

use std::time::Duration;

use clap::Args;
use zipstep::Result;
use zipstep::machine::CpuList;
use zipstep::measure::{Access, LineState, MatrixExperiment, Strategy};
use zipstep::zip::Program;

use crate::common::args::{duration, one_of};
use crate::common::output::OutputArgs;
use crate::common::{Outcome, console};

/// Measure the hand-off between each pair of CPUs, and find the tiers
#[derive(Args)]
#[command(after_help = "\
Examples:
  zipstep matrix --budget 10s
  zipstep matrix --cpus 0-15 --program inband --wait spin
  zipstep matrix --state modified --access atomic
  zipstep matrix --home 1                        with the lines in node 1's memory
  zipstep matrix --format c2c > latency.csv      for core-to-core-latency's notebook")]
pub struct MatrixArgs {
    /// CPUs to measure, such as 0-3,8 [default: the usable ones]
    #[arg(long, value_name = "LIST")]
    cpus: Option<CpuList>,

    /// Time this program instead of a plain ping-pong [default with --wait: tuned]
    #[arg(long, value_parser = one_of(Program::ALL, Program::name))]
    program: Option<Program>,

    /// The program's wait strategy [default with --program: pause]
    #[arg(long, value_parser = one_of(&Strategy::builtins(), |wait| wait.name()))]
    wait: Option<Strategy>,

    /// Time one access to a line that the other CPU holds in this state, beside a local hit
    #[arg(long, conflicts_with_all = ["program", "wait"], value_parser = one_of(LineState::ALL, LineState::name))]
    state: Option<LineState>,

    /// That access [default: load]
    #[arg(long, requires = "state", value_parser = one_of(Access::ALL, Access::name))]
    access: Option<Access>,

    /// Put the lines on this NUMA node [default: those of the threads that touch them first]
    #[arg(long, value_name = "NODE")]
    home: Option<usize>,

    /// The longest that the run may take
    #[arg(long, value_name = "DURATION", default_value = "30s", value_parser = duration)]
    budget: Duration,

    #[command(flatten)]
    output: OutputArgs,
}

impl MatrixArgs {
    pub fn run(self) -> Result<Outcome> {
        let mut experiment = MatrixExperiment::default();
        experiment.cpus = self.cpus;
        experiment.program = self.program;
        experiment.wait = self.wait;
        experiment.budget = self.budget;
        experiment.state = self.state;
        experiment.access = self.access.unwrap_or_default();
        experiment.home = self.home;
        let output = self.output.open_for_matrix()?;
        output.deliver(&console::supervise(|control| experiment.run(control))?.into())
    }
}
