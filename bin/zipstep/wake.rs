//! `zipstep wake`.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use zipstep::Result;
use zipstep::machine::CpuList;
use zipstep::measure::{Arrivals, Bound, Scenario, Strategy, Trace, WakeExperiment};

use crate::common::args::{choose, duration, one_of};
use crate::common::output::{Output, OutputArgs};
use crate::common::{Outcome, console};
use crate::hdr_log::HdrLogArgs;
use crate::log_format::{LogFormatArgs, read_file};
use crate::scenarios::Offered;

/// Find how your program should wait, and for how long it should spin
#[derive(Args)]
#[command(
    mut_group("log_format", |group| group.requires("trace")),
    after_help = "\
Examples:
  zipstep wake                                       advice for gaps from 1 µs to 10 ms
  zipstep wake --details                             the same, with every strategy's figures
  zipstep wake --gap 2ms --scenario unpinned         every strategy, in a program that pins nothing
  zipstep wake --gap 2ms --within p50=2us            the cheapest that is quick enough
  zipstep wake --gap 1ms --arrivals poisson,bursts --scenario dedicated,busy-neighbours
  zipstep wake --trace requests.csv --column time=received --speed 100"
)]
pub struct WakeArgs {
    /// Mean gaps between events, from 100ns to 1s [default: 1us,10us,100us,1ms,10ms]
    #[arg(long, value_name = "DURATIONS", value_delimiter = ',', value_parser = duration, allow_hyphen_values = true)]
    gap: Vec<Duration>,

    /// Patterns of the gaps [default: steady]
    #[arg(long, value_delimiter = ',', value_parser = one_of(Arrivals::ALL, Arrivals::name))]
    arrivals: Vec<Arrivals>,

    /// Replay the times in FILE, a list, a table or a log, plain or gzip; - for standard input
    #[arg(long, value_name = "FILE", conflicts_with_all = ["gap", "events"])]
    trace: Option<PathBuf>,

    /// The trace holds the gaps between events, not their times
    #[arg(long, requires = "trace", conflicts_with = "clock")]
    gaps: bool,

    /// Replay the trace N times as fast [default: 1]
    #[arg(long, value_name = "N", requires = "trace", allow_negative_numbers = true)]
    speed: Option<f64>,

    /// Advise the cheapest strategy whose latency meets a bound, such as p50=2us or p99=50us
    #[arg(long, value_name = "BOUND")]
    within: Option<Bound>,

    /// Wait strategies to compare [default: all]
    #[arg(long, value_delimiter = ',', value_parser = one_of(&Strategy::builtins(), |wait| wait.name()))]
    wait: Vec<Strategy>,

    /// How long hybrid spins [default: the measured break-even]
    #[arg(long, value_name = "DURATION", value_parser = duration, allow_hyphen_values = true)]
    spin: Option<Duration>,

    /// Conditions to compare them under [default: dedicated, and unpinned for its advice]
    #[arg(long, value_delimiter = ',', value_parser = Offered(&[Scenario::Dedicated, Scenario::Unpinned, Scenario::SameCpu, Scenario::BusyNeighbours]))]
    scenario: Vec<Scenario>,

    /// CPUs for the sender and the waiter [default: two cores that share a cache; unpinned, all]
    #[arg(long, value_name = "LIST")]
    cpus: Option<CpuList>,

    /// Events in each row; a p99 needs 500 [default: as many as fit 20 to 25 s]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    events: Option<usize>,

    /// Show every strategy's figures after the advice [default: with one or two gaps]
    #[arg(long)]
    details: bool,

    #[command(flatten)]
    format: LogFormatArgs,

    #[command(flatten)]
    hdr_log: HdrLogArgs,

    #[command(flatten)]
    output: OutputArgs,
}

impl WakeArgs {
    pub fn run(self) -> Result<Outcome> {
        let mut experiment = WakeExperiment::default();
        choose(&mut experiment.gaps, self.gap, |gap| *gap);
        choose(&mut experiment.waits, self.wait, Strategy::name);
        choose(&mut experiment.scenarios, self.scenario, |scenario| *scenario);
        experiment.cpus = self.cpus;
        experiment.spin = self.spin;
        experiment.within = self.within;
        experiment.events = self.events;

        let output = Output { details: self.details, ..self.output.open()? };
        let hdr_log = self.hdr_log.open()?;
        if let Some(file) = &self.trace {
            if let Some(other) = self.arrivals.iter().find(|&&arrivals| arrivals != Arrivals::Trace) {
                return Err(zipstep::Error::Input(format!(
                    "a trace has its own arrivals; leave out --arrivals {other}"
                )));
            }
            let mut format = self.format.format();
            format.gaps = self.gaps;
            let trace = read_file(file, |input| Trace::read(input, &format))?;
            experiment.trace = Some(trace.at_speed(self.speed.unwrap_or(1.0))?);
        }
        choose(&mut experiment.arrivals, self.arrivals, |arrivals| *arrivals);
        console::note(&experiment.outline()?);
        hdr_log.write_and_deliver(&console::supervise(|control| experiment.run(control))?.into(), &output)
    }
}
