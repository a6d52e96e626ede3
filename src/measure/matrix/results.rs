//! What a matrix holds, measured here or read from a file.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use super::{Access, LineState, MatrixRow, Schedule, Tier, tiers};
use crate::machine::Machine;
use crate::measure::Estimate;
use crate::zip::Program;

/// The hand-off times of a [`MatrixExperiment`](super::MatrixExperiment) or of a matrix file.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MatrixResults {
    /// The program that was timed; `None` for the floor's ping-pong and for a CSV file.
    pub program: Option<Program>,
    /// The program's wait strategy.
    pub wait: Option<String>,
    /// How the pairs were fitted into the budget; `None` for a CSV file.
    pub schedule: Option<Schedule>,
    /// The CPUs, in order of id.
    pub cpus: Vec<usize>,
    /// The levels of nearness, fastest first. The last has one group.
    pub tiers: Vec<Tier>,
    /// One row for each pair that was measured.
    #[serde(rename = "results")]
    pub rows: Vec<MatrixRow>,
    /// The pairs that were not.
    pub unmeasured: Vec<[usize; 2]>,
    /// The state of the line, where one access was timed and not a hand-off. The CPU with the higher id holds it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub state: Option<LineState>,
    /// That access.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub access: Option<Access>,
    /// The same access to a line in the CPU's own first-level cache.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub local_ns: Option<Estimate>,
    /// The NUMA node that the lines were to be on, if one was chosen.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub home: Option<usize>,
    /// The share of their pages that was found there, if the system says.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub home_share: Option<f64>,
    /// How a text file was understood.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub read_as: Option<String>,
}

impl MatrixResults {
    /// The most CPUs in a matrix that is read from a file.
    pub(crate) const MOST_CPUS: usize = 2048;

    /// `cpus` rise, and include those of every row.
    pub(crate) fn new(
        machine: &Machine,
        cpus: Vec<usize>,
        rows: Vec<MatrixRow>,
        schedule: Option<Schedule>,
    ) -> Self {
        let measured: HashSet<[usize; 2]> = rows.iter().map(|row| row.cpus).collect();
        let pairs =
            cpus.iter().enumerate().flat_map(|(index, &a)| cpus[index + 1..].iter().map(move |&b| [a, b]));
        let unmeasured = pairs.filter(|pair| !measured.contains(pair)).collect();
        // A sample stands for the CPUs that it missed. Otherwise nothing is known of those.
        let seen: HashSet<usize> = measured.into_iter().flatten().collect();
        let is_known = |cpu: &usize| schedule == Some(Schedule::Sample) || seen.contains(cpu);
        let tiers = tiers::find(machine, &cpus.iter().copied().filter(is_known).collect::<Vec<_>>(), &rows);
        Self {
            program: None,
            wait: None,
            schedule,
            cpus,
            tiers,
            rows,
            unmeasured,
            state: None,
            access: None,
            local_ns: None,
            home: None,
            home_share: None,
            read_as: None,
        }
    }
}
