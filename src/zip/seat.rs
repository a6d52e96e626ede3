//! How a zip's threads wait for and wake each other, and the hooks between their steps.

use std::sync::Arc;

use crossbeam_utils::CachePadded;

use crate::sync::despite_panic;
use crate::wait::{Cancel, WaitStrategy, Wake, Watch};

/// A point in the writing of one cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    /// The guard has held, and the cell is next.
    Writing,
    /// The cell is written, and the counter not yet published.
    Written,
    /// The counter is published, and the peer not yet notified.
    Published,
}

/// Code that the stress test runs between a program's steps.
pub(crate) trait Hooks {
    fn at(&mut self, step: Step, cell: usize);
}

/// The hooks of every timed run: they compile to nothing.
pub(crate) struct NoHooks;

impl Hooks for NoHooks {
    #[inline(always)]
    fn at(&mut self, _: Step, _: usize) {}
}

struct Waits<W>(Box<[CachePadded<W>]>);

impl<W: WaitStrategy> Wake for Waits<W> {
    fn wake(&self) {
        for wait in &self.0 {
            // One strategy's panic must keep no other thread asleep.
            despite_panic(|| wait.notify());
        }
    }
}

/// A place to wait for each thread, all woken when the zip is stopped.
pub(crate) struct Gates<W> {
    waits: Arc<Waits<W>>,
    stop: Cancel,
    _watch: Watch,
}

impl<W: WaitStrategy> Gates<W> {
    pub(crate) fn new(strategies: impl IntoIterator<Item = W>, stop: &Cancel) -> Self {
        let waits = Arc::new(Waits(strategies.into_iter().map(CachePadded::new).collect()));
        Self { _watch: stop.watch(waits.clone()), waits, stop: stop.clone() }
    }

    pub(crate) fn seat<H: Hooks>(&self, thread: usize, hooks: H) -> Seat<'_, W, H> {
        let all = &*self.waits.0;
        Seat { thread, own: &all[thread], peer: &all[(thread + 1) % all.len()], all, stop: &self.stop, hooks }
    }
}

/// One thread's view of the [`Gates`].
pub(crate) struct Seat<'a, W, H> {
    pub(crate) thread: usize,
    own: &'a W,
    peer: &'a W,
    all: &'a [CachePadded<W>],
    stop: &'a Cancel,
    hooks: H,
}

impl<W: WaitStrategy, H: Hooks> Seat<'_, W, H> {
    /// The text's `await`. Returns true once `guard` has held, or false if the zip was stopped.
    /// It goes by the guard and not by the strategy's word, so no strategy can let a thread pass early.
    #[inline(always)]
    #[must_use]
    pub(crate) fn until(&self, mut guard: impl FnMut() -> bool) -> bool {
        // The condition must not borrow the seat, or a strategy's slow path would keep all of it in memory.
        let stop = self.stop;
        let mut held = false;
        while !held && !stop.is_cancelled() {
            let ready = || {
                held = guard();
                held || stop.is_cancelled()
            };
            self.own.wait(ready, None);
        }
        held
    }

    /// Notifies the other thread of two.
    #[inline(always)]
    pub(crate) fn wake_peer(&self) {
        self.peer.notify();
    }

    #[inline(always)]
    pub(crate) fn wake(&self, thread: usize) {
        self.all[thread].notify();
    }

    #[inline(always)]
    pub(crate) fn at(&mut self, step: Step, cell: usize) {
        self.hooks.at(step, cell);
    }
}
