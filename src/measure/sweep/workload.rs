//! The list of workloads that a sweep can run.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use super::channel;
use super::contention::{cas, counter, false_sharing, private, readers};
use crate::measure::harness::job::{Job, Lap, Pairs};
use crate::measure::harness::load::Load;
use crate::measure::harness::loops::lock::LockLoad;
use crate::measure::harness::loops::zip::ZipJob;
use crate::measure::{QueueKind, auction};
use crate::zip::{Board, Ordering, Program, Zip};
use crate::{Error, Result};

/// How a workload's threads make up its operations.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Roles {
    /// Each does its own, until it is stopped.
    Each,
    /// As `Each`, in turns under a lock.
    Locked,
    /// As `Each`, but the first writes for the others, and its operations are counted apart.
    Readers,
    /// Two take part in each of a given number.
    Pairs,
    /// All take part in each of a given number.
    Together,
}

impl Roles {
    /// Whether a sample lasts a given time, and not a given number of operations.
    pub(super) fn is_timed(self) -> bool {
        matches!(self, Self::Each | Self::Locked | Self::Readers)
    }

    /// The laps whose operations count.
    pub(super) fn counted(self, laps: &[Lap]) -> &[Lap] {
        &laps[usize::from(self == Self::Readers)..]
    }

    pub(super) fn operations(self, laps: &[Lap]) -> f64 {
        let all: u64 = self.counted(laps).iter().map(|lap| lap.operations).sum();
        match self {
            Self::Pairs => all as f64 / 2.0,
            Self::Together => all as f64 / laps.len() as f64,
            _ => all as f64,
        }
    }
}

type MakeJob = fn(&Load<'_>) -> Result<Arc<dyn Job>>;

/// Something that a sweep can run at several thread counts. Parse one from its name.
#[derive(Clone, Copy)]
pub struct Workload {
    name: &'static str,
    /// What an operation is.
    pub(super) operation: &'static str,
    pub(super) roles: Roles,
    /// Whether it waits with the chosen strategy.
    pub(super) waits: bool,
    make: MakeJob,
    /// A user's queue, which takes the place of the job's own.
    pub(super) queue: Option<QueueKind>,
}

impl Workload {
    /// Every built-in workload.
    pub const ALL: &'static [Self] = &[
        Self::new("pairs", "cell", Roles::Pairs, pairs).waiting(),
        Self::new("kway", "cell", Roles::Together, kway).waiting(),
        Self::new("auction", "bid", Roles::Pairs, auction::sweep_job),
        Self::new("sites", "value", Roles::Pairs, channel::job).waiting(),
        Self::new("private", "addition", Roles::Each, private::job),
        Self::new("false-sharing", "addition", Roles::Each, false_sharing::job),
        Self::new("counter", "addition", Roles::Each, counter::job),
        Self::new("cas", "addition", Roles::Each, cas::job),
        Self::new("readers", "read", Roles::Readers, readers::job),
        Self::new("lock", "turn", Roles::Locked, lock).waiting(),
    ];

    const fn new(name: &'static str, operation: &'static str, roles: Roles, job: MakeJob) -> Self {
        Self { name, operation, roles, waits: false, make: job, queue: None }
    }

    const fn waiting(self) -> Self {
        Self { waits: true, ..self }
    }

    /// The name on the command line and in saved results.
    pub const fn name(self) -> &'static str {
        self.name
    }

    pub(super) fn job(self, load: &Load<'_>) -> Result<Arc<dyn Job>> {
        self.queue.map_or_else(|| (self.make)(load), |queue| Ok((queue.job)(channel::demand(load))))
    }

    /// What it needs, if it cannot run on so many threads.
    pub(super) fn need(self, threads: usize) -> Option<&'static str> {
        match self.roles {
            _ if self.queue.is_some_and(|queue| threads % 2 == 1 || !queue.serves(threads / 2)) => {
                Some("an even number of threads with an end for each")
            }
            Roles::Pairs if threads % 2 == 1 => Some("an even number of threads"),
            Roles::Readers | Roles::Together if threads < 2 => Some("two threads at least"),
            _ => None,
        }
    }
}

fn lock(load: &Load<'_>) -> Result<Arc<dyn Job>> {
    let &Load { threads, work, metered, .. } = load;
    let lock = load.lock.ok_or_else(|| Error::Input("choose at least one lock".into()))?;
    Ok((load.strategy.lock_job)(
        LockLoad { lock, threads, work, metered, stop: load.stop.clone() },
        load.tuning,
    ))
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

/// The workload `sites` with your queue in place of the bounded channel, under the queue's name.
impl From<QueueKind> for Workload {
    fn from(queue: QueueKind) -> Self {
        Self { queue: Some(queue), ..Self::new(queue.name, "value", Roles::Pairs, channel::job) }
    }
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
