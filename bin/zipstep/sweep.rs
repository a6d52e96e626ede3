//! `zipstep sweep`.

use clap::Args;
use zipstep::Result;
use zipstep::machine::{CpuList, Placement};
use zipstep::measure::{Strategy, SweepExperiment, Workload};

use crate::common::args::{choose, one_of};
use crate::common::output::OutputArgs;
use crate::common::{Outcome, console};
use crate::hdr_log::HdrLogArgs;

/// Measure throughput and contention by thread count
#[derive(Args)]
#[command(after_help = "\
Examples:
  zipstep sweep
  zipstep sweep --workload pairs --placement spread --wait pause
  zipstep sweep --workload kway --threads 2,3,4,64 --wait yield,futex")]
pub struct SweepArgs {
    /// Workloads to run [default: all]
    #[arg(long, value_delimiter = ',', value_parser = one_of(Workload::ALL, Workload::name))]
    workload: Vec<Workload>,

    /// Thread counts, such as 2,4,8 [default: powers of two up to the usable CPUs]
    #[arg(long, value_name = "COUNTS", value_delimiter = ',', allow_negative_numbers = true)]
    threads: Vec<usize>,

    /// The order in which threads are given CPUs
    #[arg(long, default_value = "compact", value_parser = one_of(Placement::ALL, Placement::name))]
    placement: Placement,

    /// Wait strategies [default: adaptive]
    #[arg(long, value_delimiter = ',', value_parser = one_of(&Strategy::builtins(), |wait| wait.name()))]
    wait: Vec<Strategy>,

    /// CPUs to choose from, such as 0-3,8 [default: the usable ones]
    #[arg(long, value_name = "LIST")]
    cpus: Option<CpuList>,

    /// Samples of each point [default: up to 15]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    samples: Option<usize>,

    #[command(flatten)]
    hdr_log: HdrLogArgs,

    #[command(flatten)]
    output: OutputArgs,
}

impl SweepArgs {
    pub fn run(self) -> Result<Outcome> {
        let mut experiment = SweepExperiment::default();
        choose(&mut experiment.workloads, self.workload, |workload| workload.name());
        choose(&mut experiment.waits, self.wait, Strategy::name);
        experiment.threads = self.threads;
        experiment.placement = self.placement;
        experiment.cpus = self.cpus;
        experiment.samples = self.samples;
        let (output, hdr_log) = (self.output.open()?, self.hdr_log.open()?);
        hdr_log.write_and_deliver(&console::supervise(|control| experiment.run(control))?.into(), &output)
    }
}
