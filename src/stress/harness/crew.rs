//! What a case's threads share, and what each shows of itself.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex, OnceLock};

use super::finding::{Checked, Finding};
use super::plan::Plan;
use crate::Error;
use crate::machine::os::{self, ThreadId};
use crate::sync::lock;
use crate::wait::{AnyWait, Cancel};

/// What one thread shows of itself. Only that thread writes it. All is Relaxed and pairs with
/// nothing, so that watching adds no ordering that could hide a bug.
#[derive(Default)]
#[repr(align(128))]
pub(super) struct Post {
    pub(super) name: String,
    pub(super) thread: OnceLock<ThreadId>,
    /// Rises with each step of its work and each wait that ends.
    pub(super) progress: AtomicU64,
    /// The cell, call, bid or trial that it has reached.
    pub(super) place: AtomicU64,
    pub(super) polls: AtomicU64,
    pub(super) is_waiting: AtomicBool,
    pub(super) is_finished: AtomicBool,
}

impl Post {
    pub(super) fn new(name: String) -> Self {
        Self { name, ..Self::default() }
    }

    pub(super) fn finish(&self) {
        self.is_finished.store(true, Relaxed);
        raise(&self.progress);
    }
}

pub(super) fn raise(count: &AtomicU64) {
    count.store(count.load(Relaxed) + 1, Relaxed);
}

/// It outlives the case if one of the threads is stuck.
pub(crate) struct Crew {
    pub(super) plan: Plan,
    pub(super) cpus: OnceLock<Vec<usize>>,
    /// Thrown when the threads should wind up.
    pub(crate) stop: Cancel,
    /// Thrown when nobody cares any more how they end.
    pub(super) over: Cancel,
    pub(super) posts: Mutex<Vec<Arc<Post>>>,
    /// The places where the threads wait, as far as the watchdog may wake them.
    pub(super) waits: Mutex<Vec<Arc<AnyWait>>>,
    /// Reads the progress of threads that do not report it.
    pub(crate) gauge: OnceLock<Box<dyn Fn() -> u64 + Send + Sync>>,
    /// The first check that failed.
    pub(super) finding: Mutex<Option<Finding>>,
    /// What the system refused a thread. That voids the case, and is no violation.
    pub(super) shortage: Mutex<Option<Error>>,
    /// Whether a thread could not be pinned. Relaxed: it is read after the threads have ended.
    pub(super) has_strayed: AtomicBool,
}

impl Crew {
    pub(super) fn new(plan: Plan) -> Self {
        Self {
            plan,
            cpus: OnceLock::new(),
            stop: Cancel::new(),
            over: Cancel::new(),
            posts: Mutex::default(),
            waits: Mutex::default(),
            gauge: OnceLock::new(),
            finding: Mutex::default(),
            shortage: Mutex::default(),
            has_strayed: AtomicBool::new(false),
        }
    }

    /// Keeps the first failure, and stops the case.
    pub(crate) fn note(&self, outcome: Checked) {
        if let Err(finding) = outcome {
            lock(&self.finding).get_or_insert(finding);
            self.over.cancel();
            self.stop.cancel();
        }
    }

    /// Pins the calling thread to one of the case's CPUs, counted round and round.
    pub(super) fn pin(&self, index: usize) {
        if self.cpus.get().is_some_and(|cpus| !os::pin(cpus[index % cpus.len()])) {
            self.has_strayed.store(true, Relaxed);
        }
    }
}
