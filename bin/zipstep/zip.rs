//! `zipstep zip`.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use zipstep::machine::CpuList;
use zipstep::measure::{Scenario, Strategy, ZipExperiment};
use zipstep::zip::{Layout, Ordering, Program};
use zipstep::{Error, Result};

use crate::common::args::{choose, duration, one_of};
use crate::common::output::OutputArgs;
use crate::common::{Outcome, console, files};
use crate::hdr_log::HdrLogArgs;
use crate::scenarios::Offered;

/// Compare wait strategies on two threads that hand work back and forth
#[derive(Args)]
#[command(after_help = "\
Examples:
  zipstep zip --scenario same-cpu,slow-peer --wait futex,adaptive
  zipstep zip --program textbook,tuned,inband --wait pause --cpus 2,3
  zipstep zip --threads 4 --wait yield --cells 1000 --dump vector.bin")]
pub struct ZipArgs {
    /// Programs to run [default: tuned; textbook with --threads, --ordering or --layout]
    #[arg(long, value_delimiter = ',', value_parser = one_of(Program::ALL, Program::name))]
    program: Vec<Program>,

    /// Wait strategies to compare [default: all]
    #[arg(long, value_delimiter = ',', value_parser = one_of(&Strategy::builtins(), |wait| wait.name()))]
    wait: Vec<Strategy>,

    /// Conditions to compare them under [default: dedicated]
    #[arg(long, value_delimiter = ',', value_parser = Offered(&[Scenario::Dedicated, Scenario::SameCpu, Scenario::BusyNeighbours, Scenario::SlowPeer]))]
    scenario: Vec<Scenario>,

    /// CPUs to use or choose from, such as 0-3,8 [default: two cores that share a cache]
    #[arg(long, value_name = "LIST")]
    cpus: Option<CpuList>,

    /// Cells in a sample [default: as many as take a few milliseconds]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    cells: Option<usize>,

    /// Samples of each row [default: up to 31, or 101 for a single row]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    samples: Option<usize>,

    /// Run textbook in its K-thread form
    #[arg(long, value_name = "K", allow_negative_numbers = true)]
    threads: Option<usize>,

    /// Memory orderings of textbook's counters [default: seqcst]
    #[arg(long, value_delimiter = ',', value_parser = one_of(Ordering::ALL, Ordering::name))]
    ordering: Vec<Ordering>,

    /// Layouts of textbook's counters [default: padded]
    #[arg(long, value_delimiter = ',', value_parser = one_of(Layout::ALL, Layout::name))]
    layout: Vec<Layout>,

    /// How long B computes before each turn in slow-peer
    #[arg(long, value_name = "DURATION", default_value = "1ms", value_parser = duration)]
    work: Duration,

    /// How long hybrid spins [default: the measured break-even]
    #[arg(long, value_name = "DURATION", value_parser = duration)]
    spin: Option<Duration>,

    /// Write the final vector to FILE, a byte a cell
    #[arg(long, value_name = "FILE")]
    dump: Option<PathBuf>,

    #[command(flatten)]
    hdr_log: HdrLogArgs,

    #[command(flatten)]
    output: OutputArgs,
}

impl ZipArgs {
    pub fn run(self) -> Result<Outcome> {
        let mut experiment = ZipExperiment::default();
        let tunes_textbook = !self.ordering.is_empty() || !self.layout.is_empty();
        if tunes_textbook || self.threads.is_some() {
            experiment.programs = vec![Program::Textbook];
        }
        choose(&mut experiment.programs, self.program, |program| *program);
        if tunes_textbook && !experiment.programs.contains(&Program::Textbook) {
            return Err(Error::Input(
                "--ordering and --layout apply only to textbook; add it to --program".into(),
            ));
        }
        choose(&mut experiment.orderings, self.ordering, |ordering| *ordering);
        choose(&mut experiment.layouts, self.layout, |layout| *layout);
        choose(&mut experiment.waits, self.wait, Strategy::name);
        choose(&mut experiment.scenarios, self.scenario, |scenario| *scenario);
        experiment.cpus = self.cpus;
        experiment.threads = self.threads.unwrap_or(experiment.threads);
        experiment.cells = self.cells;
        experiment.samples = self.samples;
        experiment.work = self.work;
        experiment.spin = self.spin;
        experiment.keep_vector = self.dump.is_some();

        let output = self.output.open()?;
        let dump = self.dump.map(files::claim_output).transpose()?;
        let hdr_log = self.hdr_log.open()?;
        let mut measured = console::supervise(|control| experiment.run(control))?;
        let dumped = dump.zip(measured.data.vector.take()).map_or(Ok(()), |(file, vector)| {
            files::save(&file, |out| {
                vector.write_to(out).map_err(|error| Error::io("cannot dump the vector", error))
            })
        });
        // Each output is tried, so that one that fails does not cost the others.
        dumped.and(hdr_log.write_and_deliver(&measured.into(), &output))
    }
}
