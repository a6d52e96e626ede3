//! `zipstep sites`.

use clap::Args;
use zipstep::Result;
use zipstep::machine::CpuList;
use zipstep::measure::{Site, SiteExperiment, Strategy};

use crate::common::args::{choose, one_of};
use crate::common::output::OutputArgs;
use crate::common::{Outcome, console};

/// Time zipstep's locks and channels beside those of std and crossbeam, in streams and in requests
#[derive(Args)]
#[command(after_help = "\
Examples:
  zipstep sites
  zipstep sites --site word,rendezvous --wait pause,futex,adaptive")]
pub struct SitesArgs {
    /// Sites to price [default: all]
    #[arg(long, value_delimiter = ',', value_parser = one_of(Site::ALL, Site::name))]
    site: Vec<Site>,

    /// The sites' wait strategies [default: adaptive]
    #[arg(long, value_delimiter = ',', value_parser = one_of(&Strategy::builtins(), |wait| wait.name()))]
    wait: Vec<Strategy>,

    /// CPUs for the producer and the consumer [default: two cores that share a cache]
    #[arg(long, value_name = "LIST")]
    cpus: Option<CpuList>,

    /// Samples of each row [default: up to 31]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    samples: Option<usize>,

    #[command(flatten)]
    output: OutputArgs,
}

impl SitesArgs {
    pub fn run(self) -> Result<Outcome> {
        let mut experiment = SiteExperiment::default();
        choose(&mut experiment.sites, self.site, |site| *site);
        choose(&mut experiment.waits, self.wait, Strategy::name);
        experiment.cpus = self.cpus;
        experiment.samples = self.samples;
        let output = self.output.open()?;
        output.deliver(&console::supervise(|control| experiment.run(control))?.into())
    }
}
