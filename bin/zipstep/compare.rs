//! `zipstep compare`.

use std::path::PathBuf;

use clap::Args;
use zipstep::report::TableFormat;
use zipstep::report::{Body, Report};
use zipstep::{Error, Result};

use crate::common::Outcome;
use crate::common::output::OutputArgs;
use crate::report::read_all;

/// Say whether saved results differ by more than their noise
#[derive(Args)]
#[command(after_help = "\
Examples:
  zipstep compare before.json after.json
  zipstep compare main.json branch.json --fail-above 20%     for CI
  zipstep compare c7i.json c7a.json c7g.json                 one machine a column")]
pub struct CompareArgs {
    /// The old result and the new, or three or more to tabulate
    #[arg(required = true, num_args = 2.., value_name = "FILE")]
    files: Vec<PathBuf>,

    /// Exit with 1 if a row is clearly slower, and by more than this, such as 20%
    #[arg(long, value_name = "PERCENT", value_parser = share, allow_hyphen_values = true)]
    fail_above: Option<f64>,

    #[command(flatten)]
    output: OutputArgs,
}

fn share(text: &str) -> Result<f64> {
    let percent = text.strip_suffix('%').and_then(|number| number.trim().parse::<f64>().ok());
    let share =
        percent.filter(|percent| percent.is_finite() && *percent >= 0.0).map(|percent| percent / 100.0);
    share.ok_or_else(|| Error::Input(format!("{text:?} is not a percentage; write it like 20%")))
}

impl CompareArgs {
    pub fn run(self) -> Result<Outcome> {
        if self.fail_above.is_some() && self.files.len() > 2 {
            return Err(Error::Input("--fail-above needs exactly two files, the old and the new".into()));
        }
        let output = self.output.open()?;
        let mut report = Report::compare(&read_all(&self.files, &TableFormat::default())?)?;
        let mut failure = None;
        if let (Body::Comparison(comparison), Some(share)) = (&report.body, self.fail_above) {
            report.warnings.extend(comparison.undecided(share));
            let count = comparison.regressions(share).count();
            failure = comparison.regressions(share).next().map(|first| {
                format!("{count} row(s) are slower than --fail-above allows, first {}", first.row)
            });
        }
        output.deliver_verdict(&report, failure)
    }
}
