//! The list of workloads that a sweep can run.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use crate::measure::job::{Job, Pairs};
use crate::measure::zip::ZipJob;
use crate::measure::{Strategy, auction, sites};
use crate::wait::{Cancel, Tuning};
use crate::zip::{Board, Ordering, Program, Zip};
use crate::{Error, Result};

/// What one sample asks of a workload.
pub(in crate::measure) struct Load<'a> {
    pub(in crate::measure) threads: usize,
    /// For each thread.
    pub(in crate::measure) operations: usize,
    pub(in crate::measure) strategy: Strategy,
    pub(in crate::measure) tuning: Tuning,
    /// Whether to time each wait.
    pub(in crate::measure) metered: bool,
    pub(in crate::measure) stop: &'a Cancel,
}

/// Something that a sweep can run at several thread counts. Parse one from its name.
#[derive(Clone, Copy)]
pub struct Workload {
    name: &'static str,
    /// What an operation is.
    pub(super) operation: &'static str,
    /// Whether its threads come in twos.
    paired: bool,
    /// Whether it waits with the chosen strategy.
    pub(super) waits: bool,
    /// How many of so many threads count each operation.
    pub(super) counted_by: fn(usize) -> usize,
    pub(super) job: fn(&Load<'_>) -> Result<Arc<dyn Job>>,
}

impl Workload {
    /// Every workload.
    pub const ALL: &'static [Self] = &[
        Self { name: "pairs", operation: "cell", paired: true, waits: true, counted_by: |_| 2, job: pairs },
        Self {
            name: "kway",
            operation: "cell",
            paired: false,
            waits: true,
            counted_by: |all| all,
            job: kway,
        },
        Self {
            name: "auction",
            operation: "bid",
            paired: true,
            waits: false,
            counted_by: |_| 2,
            job: auction::sweep_job,
        },
        Self {
            name: "sites",
            operation: "value",
            paired: true,
            waits: true,
            counted_by: |_| 2,
            job: sites::sweep_job,
        },
    ];

    /// The name on the command line and in saved results.
    pub const fn name(self) -> &'static str {
        self.name
    }

    /// Why it cannot run on so many threads, if it cannot.
    pub(super) fn refusal(self, threads: usize) -> Option<String> {
        let need = if self.paired { "an even number of threads" } else { "two threads at least" };
        (threads < 2 || (self.paired && threads % 2 == 1))
            .then(|| format!("{} needs {need}, not {threads}", self.name))
    }
}

fn zip_job(zip: &Zip, line: usize, load: &Load<'_>) -> Result<Arc<dyn Job>> {
    let board = Board::new(zip, line * 17)?;
    Ok(match load.metered {
        true => ZipJob::shared(board, |_| load.strategy.metered(load.tuning), load.stop),
        false => (load.strategy.zip_job)(board, load.tuning, load.stop),
    })
}

/// Independent `tuned` zips, each on two neighbouring threads.
fn pairs(load: &Load<'_>) -> Result<Arc<dyn Job>> {
    let zip = Zip::new(Program::Tuned, load.operations);
    Ok(Arc::new(Pairs((0..load.threads / 2).map(|pair| zip_job(&zip, pair, load)).collect::<Result<_>>()?)))
}

/// One `textbook` zip on all threads.
fn kway(load: &Load<'_>) -> Result<Arc<dyn Job>> {
    zip_job(
        &Zip::new(Program::Textbook, load.operations).threads(load.threads).ordering(Ordering::AcqRel),
        0,
        load,
    )
}

impl FromStr for Workload {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let found = Self::ALL.iter().copied().find(|workload| workload.name == name.trim());
        found.ok_or_else(|| {
            Error::unknown_name("workload", name, Self::ALL.iter().map(|workload| workload.name))
        })
    }
}

impl fmt::Debug for Workload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Workload").field(&self.name).finish()
    }
}
