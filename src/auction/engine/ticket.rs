//! Answers on their way from a worker.
//!
//! A ticket is a channel of one place. One for an outcome may be kept for long, and needs a clone of
//! the winner. So it also shares a flag with the worker's [`Promise`]: the flag's count of owners
//! tells whether the ticket still exists, and its value that the clone has failed.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};

use super::user_code::{EngineId, assert_may_wait_for};

const NO_ANSWER: &str = "the engine has no answer, because the winner's `clone` panicked";

/// An answer on its way. It comes even if the engine shuts down first.
///
/// # Panics and progress
///
/// The answer needs only the auction's worker, and no poster. A ticket may be dropped at any time,
/// and then costs nothing further. If the clone of the winner for an outcome panics, that ticket alone
/// fails: it becomes ready, and waiting for it panics.
#[derive(Debug)]
#[must_use = "dropping a ticket discards the answer"]
pub struct Ticket<T> {
    answer: Receiver<T>,
    engine: Option<EngineId>,
    /// Relaxed: it guards no data.
    has_failed: Option<Arc<AtomicBool>>,
}

impl<T> Ticket<T> {
    /// Gives `ask` the place for the answer.
    pub(crate) fn new(ask: impl FnOnce(Sender<T>)) -> Self {
        let (reply, answer) = crossbeam_channel::bounded(1);
        ask(reply);
        Self { answer, engine: None, has_failed: None }
    }

    /// Like [`new`](Self::new), for an answer that comes later and may fail.
    pub(super) fn promised(ask: impl FnOnce(Promise<T>)) -> Self {
        let has_failed = Arc::new(AtomicBool::new(false));
        let ticket = Self::new(|reply| ask(Promise { reply, has_failed: has_failed.clone() }));
        Self { has_failed: Some(has_failed), ..ticket }
    }

    pub(super) fn answered_by(self, engine: EngineId) -> Self {
        Self { engine: Some(engine), ..self }
    }

    /// Whether [`wait`](Self::wait) would end at once.
    pub fn is_ready(&self) -> bool {
        !self.answer.is_empty() || self.has_failed.as_ref().is_some_and(|has_failed| has_failed.load(Relaxed))
    }

    /// Waits for the answer.
    ///
    /// # Panics
    ///
    /// If the engine could not answer because a bidder's `clone` panicked. Also if the answer has yet to
    /// come, and a worker of the same engine would wait for it, in a bidder's `clone` or a wait strategy.
    pub fn wait(self) -> T {
        if let Some(engine) = self.engine
            && !self.is_ready()
        {
            assert_may_wait_for(engine);
        }
        self.answer.recv().expect(NO_ANSWER)
    }

    /// Waits for the answer until `deadline`, and otherwise gives the ticket back.
    ///
    /// # Panics
    ///
    /// As [`wait`](Self::wait) does, unless the deadline has passed.
    pub fn wait_until(self, deadline: Instant) -> Result<T, Self> {
        if let Some(engine) = self.engine
            && !self.is_ready()
            && Instant::now() < deadline
        {
            assert_may_wait_for(engine);
        }
        match self.answer.recv_deadline(deadline) {
            Ok(answer) => Ok(answer),
            Err(RecvTimeoutError::Timeout) => Err(self),
            Err(RecvTimeoutError::Disconnected) => panic!("{NO_ANSWER}"),
        }
    }
}

/// The worker's end of a ticket whose answer comes later.
pub(crate) struct Promise<T> {
    pub(super) reply: Sender<T>,
    has_failed: Arc<AtomicBool>,
}

impl<T> Promise<T> {
    /// Whether the ticket still exists.
    pub(super) fn is_awaited(&self) -> bool {
        Arc::strong_count(&self.has_failed) > 1
    }

    pub(super) fn fail(self) {
        self.has_failed.store(true, Relaxed);
    }
}
