//! `zipstep sweep`.

use std::time::Duration;

use clap::Args;
use zipstep::Result;
use zipstep::machine::{CpuList, Placement};
use zipstep::measure::{LockKind, Strategy, SweepExperiment, Workload};

use crate::common::args::{choose, duration, one_of};
use crate::common::output::OutputArgs;
use crate::common::{Outcome, console};
use crate::hdr_log::HdrLogArgs;

/// Measure what sharing costs, which lock holds up, and where scaling ends
#[derive(Args)]
#[command(after_help = "\
Examples:
  zipstep sweep
  zipstep sweep --workload private,false-sharing,counter --placement spread
  zipstep sweep --lock ticket,mcs,std --wait pause --inside 200ns --outside 1us
  zipstep sweep --workload kway --threads 2,3,4,64 --wait yield,futex")]
pub struct SweepArgs {
    /// Workloads to run [default: all, or lock alone with --lock]
    #[arg(long, value_delimiter = ',', value_parser = one_of(Workload::ALL, Workload::name))]
    workload: Vec<Workload>,

    /// Thread counts, such as 1,2,4,8 [default: up to ten, from 1 to the usable CPUs or the CPU quota]
    #[arg(long, value_name = "COUNTS", value_delimiter = ',', allow_negative_numbers = true)]
    threads: Vec<usize>,

    /// The order in which threads are given CPUs
    #[arg(long, default_value = "compact", value_parser = one_of(Placement::ALL, Placement::name))]
    placement: Placement,

    /// Wait strategies [default: adaptive]
    #[arg(long, value_delimiter = ',', value_parser = one_of(&Strategy::builtins(), |wait| wait.name()))]
    wait: Vec<Strategy>,

    /// Locks for the workload lock [default: all]
    #[arg(long, value_delimiter = ',', value_parser = one_of(&LockKind::all(), |lock| lock.name()))]
    lock: Vec<LockKind>,

    /// How long a thread computes while it holds a lock
    #[arg(long, value_name = "DURATION", default_value = "25ns", value_parser = duration)]
    inside: Duration,

    /// How long it computes before it asks again
    #[arg(long, value_name = "DURATION", default_value = "100ns", value_parser = duration)]
    outside: Duration,

    /// About how long to take samples for, which decides their number and that of the default counts
    #[arg(long, value_name = "DURATION", default_value = "15s", value_parser = duration, conflicts_with = "samples")]
    budget: Duration,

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
        if !self.lock.is_empty() {
            experiment.workloads = vec!["lock".parse()?];
            if !self.workload.is_empty() && self.workload.iter().all(|workload| workload.name() != "lock") {
                return Err(zipstep::Error::Input(
                    "--lock is for the workload lock; add that to --workload".into(),
                ));
            }
        }
        choose(&mut experiment.workloads, self.workload, |workload| workload.name());
        choose(&mut experiment.locks, self.lock, |lock| lock.name());
        experiment.inside = self.inside;
        experiment.outside = self.outside;
        experiment.budget = self.budget;
        choose(&mut experiment.waits, self.wait, Strategy::name);
        experiment.threads = self.threads;
        experiment.placement = self.placement;
        experiment.cpus = self.cpus;
        experiment.samples = self.samples;
        let output = self.output.open()?;
        let hdr_log = self.hdr_log.open()?;
        hdr_log.write_and_deliver(&console::supervise(|control| experiment.run(control))?.into(), &output)
    }
}
