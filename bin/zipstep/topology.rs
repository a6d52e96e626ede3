//! `zipstep topology`.

use std::path::PathBuf;

use clap::Args;
use zipstep::Result;
use zipstep::machine::Machine;
use zipstep::report::Report;

use crate::common::Outcome;
use crate::common::output::OutputArgs;
use crate::log_format::read_file;

/// Show the CPUs with their cores, caches, NUMA nodes, packages and kinds
#[derive(Args)]
#[command(after_help = "\
Examples:
  zipstep topology
  zipstep topology --format csv              a line for each CPU
  zipstep topology --sysroot server-copy     another machine, from a copy of its sys and proc
  zipstep topology --sysctl mac.txt          a Mac, from what its `sysctl -a` printed")]
pub struct TopologyArgs {
    /// Read the sys and proc folders under DIR instead of this machine's
    #[arg(long, value_name = "DIR")]
    sysroot: Option<PathBuf>,

    /// Read what `sysctl -a` printed on a Mac; - for standard input
    #[arg(long, value_name = "FILE", conflicts_with = "sysroot")]
    sysctl: Option<PathBuf>,

    #[command(flatten)]
    output: OutputArgs,
}

impl TopologyArgs {
    pub fn run(self) -> Result<Outcome> {
        let output = self.output.open()?;
        let report = match (self.sysctl, self.sysroot) {
            (Some(file), _) => read_file(&file, |input| Report::read_sysctl(input))?,
            (None, Some(root)) => Machine::from_sysroot(root)?.into(),
            (None, None) => Machine::detect().into(),
        };
        output.deliver(&report)
    }
}
