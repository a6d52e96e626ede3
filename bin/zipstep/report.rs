//! `zipstep report`.

use std::path::PathBuf;

use clap::Args;
use zipstep::Result;
use zipstep::report::Report;

use crate::shared::Outcome;
use crate::shared::output::OutputArgs;

/// Show a saved result, or a matrix in CSV
#[derive(Args)]
pub struct ReportArgs {
    /// Saved JSON of any command, or a matrix in CSV
    file: PathBuf,

    #[command(flatten)]
    output: OutputArgs,
}

impl ReportArgs {
    pub fn run(self) -> Result<Outcome> {
        self.output.open_for_matrix()?.deliver(&Report::open(self.file)?).map(|_| Outcome::Done)
    }
}
