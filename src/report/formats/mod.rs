//! The output formats, a file for each.

mod c2c;
pub(super) mod csv;
mod json;
mod markdown;
mod terminal;
mod text_map;

use std::io::{self, Write};

use super::page::Block;
use super::{Body, Report};
use crate::named::named_enum;
use crate::{Error, Result};

named_enum! {
    /// A way to write a [`Report`].
    #[derive(Default)]
    pub enum Format as "format" {
        /// Aligned tables and findings in words, for a terminal. Warnings are left to the caller.
        #[default]
        Table = "table",
        /// One object that holds everything, and can be read back.
        Json = "json",
        /// A header and one line for each row.
        Csv = "csv",
        /// The tables, findings and warnings, for an issue or a wiki.
        Markdown = "markdown",
        /// For a matrix only: the unlabelled lower triangle that core-to-core-latency writes.
        C2c = "c2c",
    }
}

/// What the terminal can show.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Style {
    /// Whether to use ANSI colours. Off by default.
    pub color: bool,
    /// The columns to fit text and heat maps into; 100 by default.
    pub width: usize,
    /// Whether to show all tables, where a result is otherwise cut to its advice. Off by default.
    pub details: bool,
}

impl Default for Style {
    fn default() -> Self {
        Self { color: false, width: 100, details: false }
    }
}

pub(super) fn cannot_write(error: io::Error) -> Error {
    Error::io("cannot write the result", error)
}

impl Report {
    /// Writes the report. `style` bears only on [`Format::Table`].
    pub fn write(&self, format: Format, style: Style, mut out: impl Write) -> Result<()> {
        let out: &mut dyn Write = &mut out;
        match format {
            Format::Table => {
                let brief = self.body.view().brief().filter(|_| !style.details);
                terminal::write(&brief.unwrap_or_else(|| self.page()), style, out)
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
        self.body.view().blocks(&self.machine)
    }
}
