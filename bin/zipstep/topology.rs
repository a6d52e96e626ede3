//! `zipstep topology`.

use std::path::PathBuf;

use clap::Args;
use zipstep::Result;
use zipstep::machine::Machine;

use crate::common::Outcome;
use crate::common::output::OutputArgs;

/// Show the CPUs with their cores, caches, NUMA nodes, packages and kinds
#[derive(Args)]
#[command(after_help = "\
Examples:
  zipstep topology
  zipstep topology --format csv              a line for each CPU
  zipstep topology --sysroot server-copy     another machine, from a copy of its sys and proc")]
pub struct TopologyArgs {
    /// Read the sys and proc folders under DIR instead of this machine's
    #[arg(long, value_name = "DIR")]
    sysroot: Option<PathBuf>,

    #[command(flatten)]
    output: OutputArgs,
}

impl TopologyArgs {
    pub fn run(self) -> Result<Outcome> {
        let output = self.output.open()?;
        let machine = self.sysroot.map_or_else(|| Ok(Machine::detect()), Machine::from_sysroot)?;
        output.deliver(&machine.into())
    }
}
