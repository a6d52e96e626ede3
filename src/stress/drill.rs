//! The list of drills: the kinds of case, each one file on top of the harness.

use super::fault::Planted;
use super::harness::Case;
use super::workload::Workload;
use super::{auction, litmus, sites, zip};
use crate::Result;

pub(super) struct Drill {
    pub(super) workload: Workload,
    /// Its part of a run's time, against the others'.
    pub(super) share: u32,
    /// Only the choice of the code under test may depend on what is planted, and no checker.
    pub(super) run: fn(&mut Case<'_>, Planted) -> Result<()>,
}

pub(super) const DRILLS: &[Drill] = &[
    Drill { workload: Workload::Zip, share: 4, run: zip::watched::run },
    Drill { workload: Workload::Auction, share: 3, run: auction::deadlines::run },
    Drill { workload: Workload::Sites, share: 5, run: sites::histories::run },
    Drill { workload: Workload::Litmus, share: 3, run: |case, _| litmus::run(case) },
    Drill { workload: Workload::Zip, share: 2, run: |case, _| zip::bare::run(case) },
    Drill { workload: Workload::Zip, share: 1, run: |case, _| zip::whole::run(case) },
    Drill { workload: Workload::Auction, share: 4, run: |case, _| auction::crowd::run(case) },
    Drill { workload: Workload::Sites, share: 5, run: |case, _| sites::wake_race::run(case) },
    Drill { workload: Workload::Sites, share: 4, run: |case, _| sites::bare::run(case) },
    Drill { workload: Workload::Sites, share: 3, run: |case, _| sites::stopping::run(case) },
    Drill { workload: Workload::Sites, share: 2, run: |case, _| sites::first_of::run(case) },
    Drill { workload: Workload::Sites, share: 2, run: |case, _| sites::compositions::run(case) },
    Drill { workload: Workload::Sites, share: 1, run: |case, _| sites::exclusion::run(case) },
    Drill { workload: Workload::Sites, share: 3, run: |case, _| sites::habit::run(case) },
    Drill { workload: Workload::Sites, share: 3, run: |case, _| sites::disconnection::run(case) },
];

/// The places in [`DRILLS`] of a workload's drills. Its case `n` is of the `n`-th, counted round and round.
pub(super) fn drills_of(workload: Workload) -> Vec<usize> {
    (0..DRILLS.len()).filter(|&drill| DRILLS[drill].workload == workload).collect()
}
