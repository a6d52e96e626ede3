//! One worker's queue, and what keeps it answered after the worker has gone.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU32};
use std::sync::{Arc, Mutex};

use crossbeam_channel::{Receiver, Sender};

use super::book::Book;
use super::courier::Outbox;
use super::message::{Message, REHEARSAL, Slot};
use super::worker::{Serve, TimerMode, Worker};
use crate::auction::{Referee, Tally};
use crate::sync::lock;
use crate::wait::{AnyWait, WaitStrategy};

pub(crate) struct Shard<B> {
    queue: Sender<Message<B>>,
    /// Where the worker waits, unless it blocks in the queue. A panic in it leaves nothing half changed.
    waiters: Option<Arc<AnyWait>>,
    /// Set once the worker has stopped reading the queue by itself.
    retired: AtomicBool,
    /// Locked by the worker for as long as it serves.
    worker: Mutex<Box<dyn Serve>>,
    fresh_slots: AtomicU32,
    freed_slots: Receiver<Slot>,
}

impl<B> std::panic::RefUnwindSafe for Shard<B> {}

impl<B: Clone + Send + 'static> Shard<B> {
    pub(super) fn new<R: Referee<B>>(
        capacity: usize,
        timer: TimerMode,
        wait: Option<AnyWait>,
        outbox: Outbox<B>,
    ) -> Arc<Self> {
        let (queue, inbox) = crossbeam_channel::bounded(capacity);
        let waiters = wait.map(Arc::new);
        let (free, freed_slots) = crossbeam_channel::unbounded();
        let worker = Worker::new(inbox, Book::<B, R>::new(outbox, free), timer, waiters.clone());
        let worker = Mutex::new(Box::new(worker) as Box<dyn Serve>);
        Arc::new(Self {
            queue,
            waiters,
            retired: AtomicBool::new(false),
            worker,
            fresh_slots: AtomicU32::new(REHEARSAL + 1),
            freed_slots,
        })
    }
}

impl<B> Shard<B> {
    pub(super) fn free_slot(&self) -> Slot {
        // Relaxed: the count only has to be different each time.
        self.freed_slots
            .try_recv()
            .unwrap_or_else(|_| self.fresh_slots.fetch_add(1, std::sync::atomic::Ordering::Relaxed))
    }

    /// Blocks while the queue is full. After the worker has retired, the sender does its work.
    #[inline]
    pub(super) fn send(&self, message: Message<B>) {
        // The receiver lives in `self.worker`, so this cannot fail.
        let _ = self.queue.send(message);
        if let Some(waiters) = &self.waiters {
            waiters.notify();
        }
        // Pairs with the store in `serve`, around the queue's own SeqCst steps: either the last
        // drain there finds this message, or this load finds the flag.
        if self.retired.load(SeqCst) {
            self.drain();
        }
    }

    /// Works on the calling thread until the shutdown.
    pub(crate) fn serve(&self) {
        let mut worker = lock(&self.worker);
        let served = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| worker.serve()));
        // Pairs with the load in `send`.
        self.retired.store(true, SeqCst);
        worker.drain();
        served.unwrap_or_else(|panic| std::panic::resume_unwind(panic));
    }

    /// Handles what is queued, and returns all the verdicts so far.
    #[cold]
    pub(super) fn drain(&self) -> Tally {
        let mut worker = lock(&self.worker);
        // Pairs with the load in `send`, for a shard that nobody has served.
        self.retired.store(true, SeqCst);
        worker.drain()
    }
}
