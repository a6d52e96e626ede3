//! `zipstep report`.

use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use zipstep::machine::CpuList;
use zipstep::report::text::printable;
use zipstep::report::{CurveColumn, Destination, MatrixLabels, Report, TableFormat, TableKind};
use zipstep::{Error, Result};

use crate::common::args::one_of;
use crate::common::console::cannot_print;
use crate::common::output::{Output, OutputArgs};
use crate::common::{Outcome, console, files};
use crate::hdr_log::HdrLogArgs;
use crate::log_format::read_file;

/// Measure everything in 60 to 90 s, or show saved results, a matrix or a curve
#[derive(Args)]
#[command(after_help = "\
Examples:
  zipstep report --html machine.html -o machine.json     measure everything, and keep the data
  zipstep report machine.json --html machine.html --svg charts
  zipstep report scaling.csv                             fit threads,throughput to find the peak
  zipstep report runs.csv --column seconds=wall --column series=size
  zipstep report latency.csv                             a matrix from core-to-core-latency")]
pub struct ReportArgs {
    /// Saved JSON of any command, a matrix, or a threads,throughput CSV; - for standard input
    #[arg(conflicts_with_all = ["cpus", "hdr_log"])]
    files: Vec<PathBuf>,

    /// What a table holds [default: told from the file]
    #[arg(long = "as", value_name = "KIND", requires = "files", value_parser = one_of(TableKind::ALL, TableKind::name))]
    kind: Option<TableKind>,

    /// A curve's threads, throughput, seconds, work or series, by heading or by position from 1; may be repeated
    #[arg(long, value_name = "WHAT=NAME", requires = "files", value_parser = column)]
    column: Vec<(CurveColumn, String)>,

    /// The table's first row is data
    #[arg(long, requires = "files")]
    no_header: bool,

    /// Which edges of a matrix name its CPUs [default: told from the file]
    #[arg(long, requires = "files", value_parser = one_of(MatrixLabels::ALL, MatrixLabels::name))]
    labels: Option<MatrixLabels>,

    /// Write one self-contained page to FILE, and print only the findings, or nothing with --output
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,

    /// Write each chart to a file of its own in DIR
    #[arg(long, value_name = "DIR")]
    svg: Option<PathBuf>,

    /// Show all the tables of a saved wake, and not only its advice
    #[arg(long)]
    details: bool,

    /// CPUs to measure, such as 0-3,8 [default: the usable ones]
    #[arg(long, value_name = "LIST")]
    cpus: Option<CpuList>,

    #[command(flatten)]
    hdr_log: HdrLogArgs,

    #[command(flatten)]
    output: OutputArgs,
}

fn column(text: &str) -> Result<(CurveColumn, String)> {
    let no_name = || Error::Input("write what the column holds and its name, as in threads=workers".into());
    let (what, name) = text.split_once('=').ok_or_else(no_name)?;
    Ok((what.to_lowercase().parse()?, name.to_owned()))
}

/// Each file's report with its name.
pub fn read_all(files: &[PathBuf], format: &TableFormat) -> Result<Vec<(String, Report)>> {
    let read = |input: &mut dyn Read| Report::read_with(input, format);
    files.iter().map(|file| Ok((file.display().to_string(), read_file(file, read)?))).collect()
}

fn prepare_folder(folder: &Path) -> Result<()> {
    std::fs::create_dir_all(folder)
        .map_err(|error| Error::io(format!("cannot make the folder {}", folder.display()), error))?;
    Destination::new(folder.join("matrix.svg")).map(drop)
}

impl ReportArgs {
    pub fn run(self) -> Result<Outcome> {
        let only_draws = (self.html.is_some() || self.svg.is_some())
            && self.output.format.is_none()
            && self.output.output.is_none();
        let output =
            if self.files.len() == 1 { self.output.open_for_matrix()? } else { self.output.open()? };
        let output = Output { details: self.details, ..output };
        let html = self.html.map(files::claim_output).transpose()?;
        let hdr_log = self.hdr_log.open()?;
        let mut format = TableFormat::default();
        format.kind = self.kind;
        format.labels = self.labels;
        format.columns = self.column;
        format.no_header = self.no_header;
        let mut inputs = read_all(&self.files, &format)?;
        self.svg.as_deref().map_or(Ok(()), prepare_folder)?;

        let report = match inputs.len() {
            0 => console::supervise(|control| Report::characterise(self.cpus, control))?,
            1 => inputs.remove(0).1,
            _ => Report::join(without_folders(inputs)),
        };
        let draw = || {
            html.map_or(Ok(()), |file| files::save_text(&file, &report.html()?))?;
            let Some(folder) = &self.svg else { return Ok(()) };
            let figures = report.figures()?;
            if figures.is_empty() {
                console::warn("These results have no charts.");
            }
            for figure in &figures {
                let file = files::claim_output(folder.join(format!("{}.svg", figure.name)))?;
                files::save_text(&file, &figure.svg)?;
            }
            Ok(())
        };
        // Each output is tried, so that one that fails does not cost the others.
        let drawn = draw().and(hdr_log.write(&report));
        let printed = if only_draws { print_findings(&report) } else { output.deliver(&report).map(drop) };
        drawn.and(printed)?;
        Ok(if self.files.is_empty() && report.interrupted { Outcome::Interrupted } else { Outcome::Done })
    }
}

/// A page is for sharing, so it names files without their folders where that tells them apart.
fn without_folders(mut inputs: Vec<(String, Report)>) -> Vec<(String, Report)> {
    let short =
        |name: &str| Path::new(name).file_name().map_or(name.to_owned(), |name| name.display().to_string());
    if inputs.iter().map(|(name, _)| short(name)).collect::<std::collections::HashSet<_>>().len()
        == inputs.len()
    {
        for (name, _) in &mut inputs {
            *name = short(name);
        }
    }
    inputs
}

fn print_findings(report: &Report) -> Result<()> {
    for finding in report.findings() {
        writeln!(std::io::stdout(), "{}", printable(&finding)).map_err(cannot_print)?;
    }
    for warning in &report.warnings {
        console::warn(warning);
    }
    Ok(())
}
