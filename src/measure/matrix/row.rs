//! One pair of CPUs in a matrix.

use serde::{Deserialize, Serialize};

use crate::machine::Relation;
use crate::measure::Estimate;

/// One pair of CPUs.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MatrixRow {
    /// The CPUs, the lower id first.
    pub cpus: [usize; 2],
    /// What they share.
    pub relation: Relation,
    /// The time of one hand-off, one way.
    pub ns: Estimate,
    /// How that time differs between cache lines.
    pub line_ns: Option<LineSpread>,
    /// How many lines were timed.
    pub lines: Option<usize>,
}

impl MatrixRow {
    pub(crate) fn new(cpus: [usize; 2], relation: Relation, ns: Estimate) -> Self {
        Self { cpus, relation, ns, line_ns: None, lines: None }
    }
}

/// The hand-off time of a fast and of a slow cache line between the same two CPUs.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LineSpread {
    /// The 10th percentile of the lines.
    pub p10: f64,
    /// The 90th percentile of the lines.
    pub p90: f64,
}
