//! The user's code that an engine runs, at its worst: it stalls, calls back and panics.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicI32, AtomicU8, AtomicU64};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use fastrand::Rng;

use crate::stress::harness::{Crew, member};

/// Calls the engine. It is told whether it may wait for an answer.
type Callback = Box<dyn Fn(bool, &mut Rng) + Send + Sync>;

/// What all the posters and bidders of an engine share. SeqCst: the counts are held against the engine's calls.
pub(super) struct Mischief {
    crew: Arc<Crew>,
    stalls_left: AtomicI32,
    callbacks_left: AtomicI32,
    pub(super) callback: OnceLock<Callback>,
    pub(super) poster_panics: AtomicU64,
    pub(super) bidder_panics: AtomicU64,
    /// Those made or cloned, less those dropped.
    pub(super) bidders: AtomicI32,
    /// Auctions that have opened and have no final post yet.
    pub(super) unfinished: AtomicI32,
}

impl Mischief {
    pub(super) fn new(stalls: i32, callbacks: i32, crew: &Arc<Crew>) -> Self {
        Self {
            crew: crew.clone(),
            stalls_left: stalls.into(),
            callbacks_left: callbacks.into(),
            callback: OnceLock::new(),
            poster_panics: 0.into(),
            bidder_panics: 0.into(),
            bidders: 0.into(),
            unfinished: 0.into(),
        }
    }

    /// Has one of the engine's threads disturbed. Now and then it outlasts a deadline, or calls back.
    pub(super) fn play(&self, may_wait: bool, random: &mut Rng) {
        member::visit(&self.crew);
        let mut is_due = |left: &AtomicI32| random.u8(..40) == 0 && left.fetch_sub(1, SeqCst) > 0;
        let [stalls, calls_back] = [&self.stalls_left, &self.callbacks_left].map(&mut is_due);
        if stalls {
            std::thread::sleep(Duration::from_micros(random.u64(300..3000)));
        }
        if let Some(callback) = self.callback.get().filter(|_| calls_back) {
            callback(may_wait, random);
        }
    }
}

/// Unlike a panic, this prints nothing.
pub(super) fn panic_counted(count: &AtomicU64) {
    if !std::thread::panicking() {
        let is_spiteful = count.fetch_add(1, SeqCst) % 2 == 1;
        std::panic::resume_unwind(if is_spiteful { Box::new(Spite) } else { Box::new(()) });
    }
}

/// A panic's payload that panics again when it is dropped.
struct Spite;

impl Drop for Spite {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            std::panic::resume_unwind(Box::new(()));
        }
    }
}

pub(super) struct Bidder {
    number: usize,
    mischief: Arc<Mischief>,
    /// Decides what its `clone` and its `drop` get up to. Without it they behave.
    whim: Option<u64>,
    /// A bit for each clone to come, from the lowest: those that are set panic.
    failing_clones: AtomicU8,
}

impl Bidder {
    pub(super) fn new(
        number: usize,
        mischief: &Arc<Mischief>,
        whim: Option<u64>,
        failing_clones: u8,
    ) -> Self {
        mischief.bidders.fetch_add(1, SeqCst);
        Self { number, mischief: mischief.clone(), whim, failing_clones: failing_clones.into() }
    }

    /// Drops it without mischief.
    pub(super) fn into_number(mut self) -> usize {
        self.whim = None;
        self.number
    }
}

impl Clone for Bidder {
    fn clone(&self) -> Self {
        if self.failing_clones.update(SeqCst, SeqCst, |bits| bits >> 1) & 1 == 1 {
            panic_counted(&self.mischief.bidder_panics);
        }
        if let Some(whim) = self.whim {
            self.mischief.play(false, &mut Rng::with_seed(whim));
            if whim % 8 == 0 {
                member::aim_stall();
            }
        }
        Self::new(self.number, &self.mischief, None, 0)
    }
}

impl Drop for Bidder {
    fn drop(&mut self) {
        self.mischief.bidders.fetch_sub(1, SeqCst);
        if let Some(whim) = self.whim {
            self.mischief.play(true, &mut Rng::with_seed(!whim));
            if whim % 300 == 1 {
                panic_counted(&self.mischief.bidder_panics);
            }
        }
    }
}
