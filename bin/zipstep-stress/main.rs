//! The `zipstep-stress` command.

#[path = "../common/mod.rs"]
mod common;

use std::process::ExitCode;
use std::time::Duration;

use clap::Parser;
use zipstep::Result;
use zipstep::machine::CpuList;
use zipstep::measure::Strategy;
use zipstep::report::Report;
use zipstep::stress::{Fault, StressTest, Workload};

use common::args::{choose, duration, one_of};
use common::output::OutputArgs;
use common::{Outcome, console};

/// Stress-tests synchronisation on this machine, and proves that it can find bugs.
///
/// It exits with 1 at the first violation, and prints the command that repeats that case.
#[derive(Parser)]
#[command(
    name = "zipstep-stress",
    version,
    max_term_width = 110,
    after_help = "\
Examples:
  zipstep-stress                                    everything, for 30 s
  zipstep-stress --duration 8h --cpus 0-15 --workload zip,litmus
  zipstep-stress --keep-going --duration 10m        after a failure: which CPU was it?
  zipstep-stress --self-test                        plant each fault and catch it
  zipstep-stress --inject lost-wakeup               see how a real fault is reported"
)]
struct Cli {
    /// How long to run; with --self-test, the longest for each fault
    #[arg(long, value_name = "DURATION", default_value = "30s", value_parser = duration)]
    duration: Duration,

    /// Workloads to run [default: all]
    #[arg(long, value_delimiter = ',', value_parser = one_of(Workload::ALL, Workload::name))]
    workload: Vec<Workload>,

    /// Wait strategies [default: all]
    #[arg(long, value_delimiter = ',', value_parser = one_of(&Strategy::builtins(), |wait| wait.name()))]
    wait: Vec<Strategy>,

    /// CPUs to run on, such as 0-3,8 [default: the usable ones]
    #[arg(long, value_name = "LIST")]
    cpus: Option<CpuList>,

    /// Draw the cases and their perturbation from N [default: a random number]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    seed: Option<u64>,

    /// Repeat case number N of the seed
    #[arg(long, value_name = "N", requires = "seed", conflicts_with = "self_test")]
    case: Option<u64>,

    /// Plant each fault in turn, and report how soon it is caught
    #[arg(long)]
    self_test: bool,

    /// Plant one fault, and fail as a real one would
    #[arg(long, value_name = "FAULT", conflicts_with = "self_test", value_parser = one_of(Fault::ALL, Fault::name))]
    inject: Option<Fault>,

    /// The CPU of --inject flaky-cpu, lagging-clock or flipped-bit [default: the last one in use]
    #[arg(long, value_name = "N", conflicts_with = "self_test", allow_negative_numbers = true)]
    inject_cpu: Option<usize>,

    /// Run on after violations, and name the CPUs that they follow
    #[arg(long, conflicts_with = "self_test")]
    keep_going: bool,

    /// Print a completion script for SHELL
    #[arg(long, value_name = "SHELL", exclusive = true)]
    completions: Option<clap_complete::Shell>,

    #[command(flatten)]
    output: OutputArgs,
}

fn run(cli: Cli) -> Result<Outcome> {
    if let Some(shell) = cli.completions {
        return common::args::print_completions::<Cli>(shell);
    }
    let mut test = StressTest::default();
    choose(&mut test.workloads, cli.workload, |workload| *workload);
    choose(&mut test.waits, cli.wait, Strategy::name);
    test.duration = cli.duration;
    test.cpus = cli.cpus;
    test.seed = cli.seed.unwrap_or(test.seed);
    test.case = cli.case;
    test.inject = cli.inject;
    test.inject_cpu = cli.inject_cpu;
    test.keep_going = cli.keep_going;
    test.owns_process = true;

    let output = cli.output.open()?;
    let (failure, report): (_, Report) = if cli.self_test {
        let measured = console::supervise(|control| test.self_test(control))?;
        let missed = measured.data.rows.iter().find(|row| !row.caught);
        (missed.map(|row| format!("the planted fault {} was not caught", row.fault)), measured.into())
    } else {
        let measured = console::supervise(|control| test.run(control))?;
        let failure = measured.data.failures.first();
        (
            failure.map(|failure| format!("violation: {}; rerun with: {}", failure.seen, failure.rerun)),
            measured.into(),
        )
    };
    output.deliver_verdict(&report, failure)
}

fn main() -> ExitCode {
    common::main_with(run)
}
