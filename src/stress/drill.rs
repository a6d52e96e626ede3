//! The list of drills: the kinds of case, each one file on top of the harness.

use super::fault::Planted;
use super::harness::Case;
use super::workload::Workload;
use super::{auction, clock, litmus, payload, programs, streams, waits, zip};
use crate::Result;

pub(super) struct Drill {
    pub(super) workload: Workload,
    /// Its part of a run's time, against the others'.
    pub(super) share: u32,
    /// Only the choice of the code under test may depend on what is planted, and no checker.
    pub(super) run: fn(&mut Case<'_>, Planted) -> Result<()>,
}

pub(super) const DRILLS: &[Drill] = &[
    Drill { workload: Workload::Sites, share: 15, run: programs::on_sites },
    Drill { workload: Workload::Zip, share: 3, run: zip::watched::run },
    Drill { workload: Workload::Auction, share: 2, run: auction::deadlines::run },
    Drill { workload: Workload::Litmus, share: 2, run: |case, _| litmus::run(case) },
    Drill { workload: Workload::Clock, share: 1, run: clock::run },
    Drill { workload: Workload::Payload, share: 1, run: payload::run },
    Drill { workload: Workload::Sites, share: 14, run: |case, _| streams::run(case) },
    Drill { workload: Workload::Sites, share: 7, run: |case, _| of_built_in(case, waits::contract::run) },
    Drill { workload: Workload::Sites, share: 2, run: |case, _| of_built_in(case, waits::habit::run) },
    Drill { workload: Workload::Sites, share: 10, run: programs::in_duels },
    Drill { workload: Workload::Sites, share: 1, run: |case, _| of_built_in(case, programs::unruly::run) },
    Drill { workload: Workload::Zip, share: 2, run: |case, _| zip::bare::run(case) },
    Drill { workload: Workload::Zip, share: 1, run: |case, _| zip::whole::run(case) },
    Drill { workload: Workload::Auction, share: 6, run: |case, _| auction::crowd::run(case) },
    Drill { workload: Workload::Auction, share: 1, run: |case, _| programs::on_engines(case) },
];

/// A user's lock or queue takes no strategy and no value of ours, so it gets those drills' time.
fn of_built_in(case: &mut Case<'_>, drill: fn(&mut Case<'_>) -> Result<()>) -> Result<()> {
    if case.venue.has_own_objects() { streams::run(case) } else { drill(case) }
}

/// The places in [`DRILLS`] of a workload's drills. Its case `n` is of the `n`-th, counted round and round.
pub(super) fn drills_of(workload: Workload) -> Vec<usize> {
    (0..DRILLS.len()).filter(|&drill| DRILLS[drill].workload == workload).collect()
}
