//! What a zip experiment finds.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::machine::Relation;
use crate::measure::{Estimate, Percentiles, Scenario};
use crate::zip::{Layout, Ordering, Program, Vector};

/// The rows of a [`ZipExperiment`](super::ZipExperiment).
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ZipResults {
    /// One row for each scenario, program and strategy, in that order.
    #[serde(rename = "results")]
    pub rows: Vec<ZipRow>,
    /// The final vector, if `keep_vector` asked for it.
    #[serde(skip)]
    pub vector: Option<Arc<Vector>>,
}

/// One program with one strategy in one scenario.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ZipRow {
    /// The program.
    pub program: Program,
    /// Its ordering, for `textbook`.
    pub ordering: Option<Ordering>,
    /// Its layout, for `textbook`.
    pub layout: Option<Layout>,
    /// The wait strategy's name.
    pub wait: String,
    /// The scenario.
    pub scenario: Scenario,
    /// Each thread's CPU.
    pub cpus: Vec<usize>,
    /// What the first two CPUs share.
    pub relation: Relation,
    /// Whether every thread was pinned.
    pub pinned: bool,
    /// The cells in a sample.
    pub cells: usize,
    /// The time a cell.
    pub ns_per_cell: Estimate,
    /// The floor, sampled just before and after each of this row's samples.
    pub floor_ns: Estimate,
    /// The median of each sample's ratio to the floor beside it.
    pub floor_ratio: f64,
    /// The length of single waits, from a separate pass. In `slow-peer` B's are left out.
    pub wait_ns: Option<Percentiles>,
    /// The polls in a wait, from that pass.
    pub polls_per_handoff: Option<f64>,
    /// Each thread's CPU time over the wall time.
    pub cpu_share: Vec<f64>,
    /// All threads' context switches, voluntary or not, over the cells.
    pub context_switches_per_cell: Option<f64>,
    /// The calibrated delay, for a strategy that takes one.
    pub pace_ns: Option<f64>,
    /// How it polls after that delay: with a `pause` or a speculation `barrier` between polls, or
    /// `bare`; after `drain` if the delay begins when the thread's stores are out.
    #[serde(default)]
    pub polling: Option<String>,
    /// The time that it spins for, for a strategy that takes one.
    #[serde(default)]
    pub spin_ns: Option<f64>,
    /// The typical time a cell of the quick samples and of the slow ones, if they fall into two
    /// modes. The median then says little, and the row is not ranked.
    #[serde(default)]
    pub modes_ns: Option<[f64; 2]>,
    /// The calibrated size of a block, for `block`.
    pub block_cells: Option<usize>,
    /// B's work before each turn, in `slow-peer`.
    pub work_ns: Option<f64>,
    /// Whether every sample's vector met the postcondition.
    pub verified: bool,
    /// Each sample's time a cell, in the order of the rounds.
    pub samples_ns: Vec<f64>,
    /// The floor beside each sample.
    pub floor_samples_ns: Vec<f64>,
    /// How many of the samples the CPU quota stalled.
    #[serde(default)]
    pub throttled_samples: usize,
}

impl ZipRow {
    /// The program's name, with its ordering and layout if it has a choice of them.
    pub(crate) fn program_label(&self) -> String {
        match self.ordering.zip(self.layout) {
            Some((ordering, layout)) => format!("{} {ordering} {layout}", self.program),
            None => self.program.to_string(),
        }
    }
}
