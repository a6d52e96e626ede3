//! How far a program has got: whose turn it is to begin a call, and what the calls have given.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::{Arc, Mutex};

use super::history::{Ending, Record};
use super::program::{Call, Program};
use crate::sync::lock;

/// The place of a thread that is in a call, or has made its last.
pub(super) const AWAY: usize = usize::MAX;

/// All is SeqCst: stamps must agree with what happened before what.
pub(super) struct Script {
    pub(super) program: Arc<Program>,
    clock: AtomicU64,
    /// The place in the program of each thread's next call.
    next: Vec<AtomicUsize>,
    /// Each thread's, and then the conductor's. A stamp is made under its log's mutex.
    logs: Vec<Mutex<Vec<Record>>>,
    running: AtomicUsize,
}

impl Script {
    pub(super) fn new(program: &Arc<Program>) -> Self {
        Self {
            program: program.clone(),
            clock: AtomicU64::new(0),
            next: (0..program.threads).map(|thread| program.next_call(thread, 0).into()).collect(),
            logs: (0..=program.threads).map(|_| Mutex::default()).collect(),
            running: program.threads.into(),
        }
    }

    pub(super) fn now(&self) -> u64 {
        self.clock.load(SeqCst)
    }

    /// Whether no thread has an earlier call still to begin, unless it is in one.
    pub(super) fn is_due(&self, place: usize) -> bool {
        self.next.iter().all(|next| next.load(SeqCst) >= place)
    }

    pub(super) fn move_to(&self, thread: usize, place: usize) {
        self.next[thread].store(place, SeqCst);
    }

    pub(super) fn begin(&self, call: &Call) {
        let mut log = lock(&self.logs[call.thread]);
        let call = call.clone();
        log.push(Record { call, began: self.clock.fetch_add(1, SeqCst), ended: u64::MAX, ending: None });
    }

    /// Without an ending, the call is struck out.
    pub(super) fn end(&self, thread: usize, ending: Option<Ending>) {
        let mut log = lock(&self.logs[thread]);
        let ended = self.clock.fetch_add(1, SeqCst);
        let record = log.pop().filter(|_| ending.is_some());
        log.extend(record.map(|record| Record { ended, ending, ..record }));
    }

    pub(super) fn leave(&self) {
        self.running.fetch_sub(1, SeqCst);
    }

    pub(super) fn have_all_left(&self) -> bool {
        self.running.load(SeqCst) == 0
    }

    /// They belong to one moment if the clock has stood still meanwhile.
    pub(super) fn logs(&self) -> Vec<Vec<Record>> {
        self.logs.iter().map(|log| lock(log).clone()).collect()
    }
}
