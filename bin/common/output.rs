//! Where a result goes, and in what format.

use std::io::{BufWriter, Write};
use std::path::PathBuf;

use clap::Args;
use zipstep::report::{Destination, Format, Report, Style};
use zipstep::{Error, Result};

use super::args::one_of;
use super::console::cannot_print;
use super::{Outcome, console, files};

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct OutputArgs {
    /// How to write the result [default: by the extension of --output, or else table]
    #[arg(long, value_parser = one_of(Format::ALL, Format::name))]
    pub format: Option<Format>,

    /// Write the result to FILE, atomically, instead of standard output
    #[arg(long, short, value_name = "FILE")]
    pub output: Option<PathBuf>,
}

/// An output that has been found writable.
pub struct Output {
    pub format: Format,
    pub file: Option<Destination>,
    /// Whether a table shows all, where it would be cut to its advice.
    pub details: bool,
}

impl OutputArgs {
    /// Call this before measuring, so that a long run does not end in a failed write.
    pub fn open(self) -> Result<Output> {
        if self.format == Some(Format::C2c) {
            return Err(Error::Input(
                "--format: only a matrix can be c2c; choose from table, json, csv, markdown".into(),
            ));
        }
        self.open_for_matrix()
    }

    /// Like [`open`](Self::open), for a result that may be a matrix.
    pub fn open_for_matrix(self) -> Result<Output> {
        let extension =
            self.output.as_ref().and_then(|path| path.extension()?.to_str()).map(str::to_lowercase);
        let by_extension = match extension.as_deref() {
            Some("json") => Format::Json,
            Some("csv") => Format::Csv,
            Some("md") => Format::Markdown,
            _ => Format::Table,
        };
        let file = self.output.filter(|path| path.as_os_str() != "-").map(files::claim_output).transpose()?;
        if file.is_none() {
            files::claim_standard_output()?;
        }
        Ok(Output { format: self.format.unwrap_or(by_extension), file, details: false })
    }
}

impl Output {
    /// Writes the report, and then its warnings to standard error.
    pub fn deliver(&self, report: &Report) -> Result<Outcome> {
        let mut plain = Style::default();
        plain.details = self.details;
        let write = |out: &mut dyn Write| report.write(self.format, plain, out);
        match &self.file {
            Some(file) => files::save(file, write).inspect_err(|error| {
                // No folder would take it. If the terminal will not either, nothing is left to try.
                if files::is_failed_write(error) && self.print(report).is_ok() {
                    console::warn("The result went to standard output.");
                }
            })?,
            None => self.print(report).map_err(|error| files::rescue(error, "result", write))?,
        }
        for warning in &report.warnings {
            console::warn(warning);
        }
        Ok(if report.interrupted { Outcome::Interrupted } else { Outcome::Done })
    }

    fn print(&self, report: &Report) -> Result<()> {
        let mut out = BufWriter::new(std::io::stdout().lock());
        let mut style = terminal_style();
        style.details = self.details;
        report.write(self.format, style, &mut out)?;
        out.flush().map_err(cannot_print)
    }

    /// Delivers the report of a check. A failure decides the exit status, even if nobody reads the report.
    pub fn deliver_verdict(&self, report: &Report, failure: Option<String>) -> Result<Outcome> {
        let delivered = self.deliver(report);
        let Some(failure) = failure else { return delivered };
        if let Err(error) = delivered {
            console::error(&error.to_string());
        }
        console::error(&failure);
        Ok(Outcome::CheckFailed)
    }
}

fn terminal_style() -> Style {
    let mut style = Style::default();
    // Making the stream also asks a Windows console to take colour codes.
    style.color = anstream::stdout().current_choice() == anstream::ColorChoice::AlwaysAnsi;
    if let Some((width, _)) = terminal_size::terminal_size_of(std::io::stdout()) {
        style.width = width.0.into();
    }
    style
}
