//! Writes a report in the format that is asked for.

use std::io::Write;

use super::formats::{Format, Style, c2c, cannot_write, csv, json, markdown, terminal};
use super::page::Block;
use super::{Body, Report};
use crate::{Error, Result};

impl Report {
    /// Writes the report. `style` bears only on [`Format::Table`].
    pub fn write(&self, format: Format, style: Style, mut out: impl Write) -> Result<()> {
        let out: &mut dyn Write = &mut out;
        match format {
            Format::Table => {
                let brief = self.body.view().brief().filter(|_| !style.details);
                terminal::write(&brief.map_or_else(|| self.page(), |brief| self.qualified(brief)), style, out)
            }
            Format::Json => json::write(self, out),
            Format::C2c => match &self.body {
                Body::Matrix(matrix) => c2c::write(matrix, out),
                other => {
                    return Err(Error::Input(format!(
                        "only a matrix can be c2c, and this is from {}",
                        other.command()
                    )));
                }
            },
            Format::Csv => csv::write(self.body.view().records(&self.machine), true, out),
            Format::Markdown => markdown::write(&self.page(), &self.warnings, out),
        }
        .map_err(cannot_write)
    }

    /// The blocks as a page by themselves.
    fn page(&self) -> Vec<Block> {
        let findings = if self.body.view().concludes_with_findings() { self.findings() } else { Vec::new() };
        let heading = (findings.len() > 1).then(|| Block::Heading("Findings".into()));
        self.blocks().into_iter().chain(heading).chain(findings.into_iter().map(Block::Text)).collect()
    }

    pub(super) fn blocks(&self) -> Vec<Block> {
        self.qualified(self.body.view().blocks(&self.machine))
    }

    /// `blocks`, after the caveat on other load if they open with advice.
    fn qualified(&self, blocks: Vec<Block>) -> Vec<Block> {
        let caveat = self.load_caveat().filter(|_| self.body.view().opens_with_advice());
        caveat.map(Block::Text).into_iter().chain(blocks).collect()
    }
}

/// The table format, without colour or warnings.
impl std::fmt::Display for Report {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut table = Vec::new();
        self.write(Format::Table, Style::default(), &mut table).map_err(|_| std::fmt::Error)?;
        f.write_str(String::from_utf8_lossy(&table).trim_end())
    }
}
