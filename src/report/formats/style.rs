//! The choices that a caller has in writing a report.

use crate::named::named_enum;

named_enum! {
    /// A way to write a [`Report`](crate::report::Report).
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
