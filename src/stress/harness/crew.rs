//! What a case's threads share, and what each shows of itself.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex, OnceLock};

use super::finding::{Checked, Finding};
use super::flag::Flag;
use super::plan::Plan;
use crate::Error;
use crate::machine::os::{self, ThreadId};
use crate::sync::lock;
use crate::wait::{AnyWait, Cancel, WaitStrategy};

/// What one thread shows of itself. Only that thread writes it. All is Relaxed and pairs with
/// nothing, so that watching adds no ordering that could hide a bug.
#[derive(Default)]
#[repr(align(128))]
pub(super) struct Post {
    pub(super) name: String,
    pub(super) thread: OnceLock<ThreadId>,
    /// Rises with each step of its work.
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
    /// Raised when the threads should wind up.
    pub(crate) stop: Flag,
    /// Thrown then too, for code that can be stopped in no other way.
    pub(crate) switch: OnceLock<Cancel>,
    /// Raised when nobody cares any more how they end.
    pub(super) over: Flag,
    pub(super) posts: Mutex<Vec<Arc<Post>>>,
    /// The places where the threads wait, as far as the watchdog may wake them.
    pub(super) waits: Mutex<Vec<Arc<AnyWait>>>,
    /// Reads the progress of threads that do not report it.
    pub(crate) gauge: OnceLock<Box<dyn Fn() -> u64 + Send + Sync>>,
    /// Writes down the program that is running, as it stands at a failure.
    pub(crate) narrator: OnceLock<Box<dyn Fn() -> Vec<String> + Send + Sync>>,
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
            stop: Flag::default(),
            switch: OnceLock::new(),
            over: Flag::default(),
            narrator: OnceLock::new(),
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
        if let Err(mut finding) = outcome {
            if finding.program.is_empty() {
                finding.program = self.narrate();
            }
            lock(&self.finding).get_or_insert(finding);
            self.give_up();
        }
    }

    /// The same for a thread that may still run when its case has been given up, and then sees anything.
    pub(crate) fn note_in_time(&self, outcome: Checked) {
        if !self.over.is_raised() {
            self.note(outcome);
        }
    }

    /// Voids the case, and ends the run with `error`.
    pub(crate) fn lack(&self, error: Error) {
        *lock(&self.shortage) = Some(error);
        self.give_up();
    }

    /// Puts a plainer form of the failure in its place.
    pub(crate) fn replace(&self, finding: Finding) {
        *lock(&self.finding) = Some(finding);
    }

    /// Whether the failure is that the threads are stuck.
    pub(crate) fn is_stuck(&self) -> bool {
        lock(&self.finding).as_ref().is_some_and(|finding| !finding.positions.is_empty())
    }

    pub(crate) fn is_over(&self) -> bool {
        self.over.is_raised()
    }

    pub(super) fn narrate(&self) -> Vec<String> {
        self.narrator.get().map_or_else(Vec::new, |narrator| narrator())
    }

    pub(super) fn wind_up(&self) {
        if self.stop.raise()
            && let Some(switch) = self.switch.get().cloned()
        {
            aside(move || switch.cancel());
        }
    }

    pub(super) fn give_up(&self) {
        self.over.raise();
        self.wind_up();
    }

    pub(super) fn wake_all(&self) {
        let waits = lock(&self.waits).clone();
        aside(move || {
            for wait in waits {
                wait.notify();
            }
        });
    }

    /// Pins the calling thread to one of the case's CPUs, counted round and round.
    pub(super) fn pin(&self, index: usize) {
        if self.cpus.get().is_some_and(|cpus| !os::pin(cpus[index % cpus.len()])) {
            self.has_strayed.store(true, Relaxed);
        }
    }
}

/// Calls the code under test on a thread of its own, if one can be had, since the call may never return.
fn aside(call: impl FnOnce() + Clone + Send + 'static) {
    if std::thread::Builder::new().spawn(call.clone()).is_err() {
        call();
    }
}
