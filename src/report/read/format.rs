//! What a caller can say of a table that the table does not say by itself.

use super::MatrixLabels;
use crate::named::named_enum;

named_enum! {
    /// What a table of numbers holds.
    pub enum TableKind as "kind of table" {
        /// Latencies between CPUs.
        Matrix = "matrix",
        /// Throughput, or the time of a run, by thread count.
        Curve = "curve",
    }
}

named_enum! {
    /// What a column of a curve holds.
    pub enum CurveColumn as "column" {
        /// The threads, or any other load.
        Threads = "threads",
        /// The work done in a unit of time. Each of several such columns is a series.
        Throughput = "throughput",
        /// The time that a run took. Each of several such columns is a series.
        Seconds = "seconds",
        /// The work done in those seconds, where it differs from row to row.
        Work = "work",
        /// What tells curves apart. An empty name says that nothing does.
        Series = "series",
    }
}

/// What a table does not say by itself. The default works it all out, and refuses where it cannot.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct TableFormat {
    /// What the table holds. `labels` imply a matrix, and `columns` a curve.
    pub kind: Option<TableKind>,
    /// Which edges of a matrix name its CPUs.
    pub labels: Option<MatrixLabels>,
    /// A curve's columns, by their headings or by positions counted from 1.
    pub columns: Vec<(CurveColumn, String)>,
    /// Whether the first row is data.
    pub no_header: bool,
}

impl TableFormat {
    /// The names given for `column`.
    pub(super) fn names(&self, column: CurveColumn) -> impl Iterator<Item = &str> {
        self.columns.iter().filter(move |(what, _)| *what == column).map(|(_, name)| name.trim())
    }
}
