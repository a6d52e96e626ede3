//! What a comparison of saved results holds.

use serde::{Deserialize, Serialize};

use crate::measure::Estimate;
use crate::named::named_enum;

named_enum! {
    /// How a row's new time stands to its old one.
    pub enum Change as "verdict" {
        /// The whole interval of their ratio is below 1.
        Faster = "faster",
        /// The whole interval is above 1.
        Slower = "slower",
        /// The interval holds 1.
        NoClearChange = "no clear change",
    }
}

/// Saved results side by side.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Comparison {
    /// The files' names.
    pub files: Vec<String>,
    /// What differs between their machines.
    pub differences: Vec<Difference>,
    /// The files that do not say which processor they come from.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub unknown_machines: Vec<String>,
    /// Each row of any file.
    #[serde(rename = "results")]
    pub rows: Vec<ComparedRow>,
}

/// A fact about the machine that is not the same in all files.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Difference {
    /// The fact's name, such as `kernel`.
    pub what: String,
    /// Its value in each file.
    pub values: Vec<Option<String>>,
}

/// One row across the files. It has a ratio where there are two files and both hold it.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ComparedRow {
    /// The command that measured it.
    pub command: String,
    /// What was measured.
    pub row: String,
    /// Its time in each file.
    pub ns: Vec<Option<Estimate>>,
    /// The new time over the old, with an interval that allows for noise within each run and drift
    /// between them. Between virtual machines or unpinned runs, zips are compared at the same floor, and the sway
    /// that the other rows show is taken out.
    pub ratio: Option<Estimate>,
    /// What that interval says.
    pub verdict: Option<Change>,
}

impl Comparison {
    /// The rows that are clearly slower, and whose ratio is more than `share` above 1: 0.2 for 20%.
    pub fn regressions(&self, share: f64) -> impl Iterator<Item = &ComparedRow> {
        self.rows.iter().filter(move |row| row.is_regression(share))
    }
}

impl ComparedRow {
    pub(super) fn is_regression(&self, share: f64) -> bool {
        self.ratio.is_some_and(|ratio| ratio.low > 1.0 && ratio.median > 1.0 + share)
    }
}
