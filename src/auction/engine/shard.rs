//! One worker's queue, and what keeps it answered after the worker has gone.
//!
//! Whoever holds the mutex is the worker. The worker's thread holds it until the shutdown, and then
//! marks the shard as retired. From then on each sender takes the mutex and handles what is queued. A
//! sender that is itself a worker, calling from a bidder's `clone`, must not wait for the mutex, and
//! leaves its message to the holder; so every holder looks at the queue again after unlocking.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU32, fence};
use std::sync::{Arc, Mutex, MutexGuard, TryLockError};
use std::time::Instant;

use crossbeam_channel::Receiver;

use super::book::Book;
use super::disposal::Disposal;
use super::message::{Message, Slot, WARM_UP};
use super::outbox::Outbox;
use super::queue::Queue;
use super::status::Status;
use super::strategy::Strategy;
use super::user_code::Role;
use super::worker::{Serve, TimerMode, Worker};
use crate::auction::{Referee, Tally};
use crate::sync::lock;

pub(crate) struct Shard<B> {
    queue: Arc<Queue<B>>,
    /// Where the worker waits, unless it blocks in the queue.
    strategy: Option<Arc<Strategy>>,
    /// Set once the worker has stopped reading the queue by itself.
    retired: AtomicBool,
    worker: Mutex<Box<dyn Serve>>,
    fresh_slots: AtomicU32,
    freed_slots: Receiver<Slot>,
    pub(super) disposal: Arc<Disposal<B>>,
    pub(super) status: Arc<Status>,
}

// Every panic of the user's code is caught where it leaves nothing half changed.
impl<B> std::panic::RefUnwindSafe for Shard<B> {}

impl<B: Clone + Send + 'static> Shard<B> {
    pub(super) fn new<R: Referee<B>>(
        capacity: usize,
        timer: TimerMode,
        strategy: Option<Strategy>,
        outbox: Outbox<B>,
    ) -> Arc<Self> {
        let queue = Arc::new(Queue::new(capacity));
        let strategy = strategy.map(Arc::new);
        let disposal = outbox.bin.disposal.clone();
        let status = outbox.status.clone();
        let (free, freed_slots) = crossbeam_channel::unbounded();
        let worker = Worker::new(queue.clone(), Book::<B, R>::new(outbox, free), timer, strategy.clone());
        Arc::new(Self {
            queue,
            strategy,
            retired: AtomicBool::new(false),
            worker: Mutex::new(Box::new(worker)),
            fresh_slots: AtomicU32::new(WARM_UP + 1),
            freed_slots,
            disposal,
            status,
        })
    }
}

impl<B> Shard<B> {
    pub(super) fn free_slot(&self) -> Slot {
        // Relaxed: the count only has to be different each time.
        self.freed_slots.try_recv().unwrap_or_else(|_| self.fresh_slots.fetch_add(1, Relaxed))
    }

    /// Blocks while the queue is full, unless the sender is a worker.
    #[inline]
    pub(super) fn send(&self, message: Message<B>) {
        if self.status.is_stopping() {
            // Another worker may have called a bid late already, so this one must not judge any more.
            self.send_shutdown();
        }
        if Role::current().is_worker() {
            self.queue.force_push(message);
        } else {
            self.queue.push(message);
        }
        self.alert_reader();
    }

    /// Never waits for room. The book heeds only the first.
    #[cold]
    pub(super) fn send_shutdown(&self) {
        if !self.is_retired() {
            self.queue.force_push(Message::Shutdown { at: Instant::now() });
            self.disposal.wake_callers();
            self.alert_reader();
        }
    }

    /// Sees to it that what was just queued is read.
    #[inline]
    fn alert_reader(&self) {
        if let Some(strategy) = &self.strategy {
            strategy.notify();
        }
        if self.is_retired() {
            self.drain();
        }
    }

    #[inline]
    fn is_retired(&self) -> bool {
        // Pairs with the store in `retire`, around the queue's own SeqCst steps: either the drain
        // there finds a message that was sent before this load, or this load finds the flag.
        self.retired.load(SeqCst)
    }

    /// Works on the calling thread until the shutdown.
    pub(crate) fn serve(&self) {
        let mut worker = lock(&self.worker);
        let role = Role::Worker(self.status.id()).assume();
        // Only a fault of the engine's own gets here, and must not leave the senders waiting.
        let served = catch_unwind(AssertUnwindSafe(|| worker.serve()));
        drop(role);
        self.retire(worker);
        self.drain();
        if let Err(panic) = served {
            resume_unwind(panic);
        }
    }

    /// Retires the shard, also if nobody has served it, and returns all its verdicts so far.
    pub(super) fn finish(&self) -> Tally {
        let tally = self.retire(lock(&self.worker));
        self.drain();
        tally
    }

    /// Handles what is queued, unlocks, and returns all the verdicts so far.
    fn retire(&self, mut worker: MutexGuard<'_, Box<dyn Serve>>) -> Tally {
        // Pairs with the load in `is_retired`.
        self.retired.store(true, SeqCst);
        self.work_off(&mut **worker);
        worker.tally()
    }

    fn work_off(&self, worker: &mut dyn Serve) {
        let _role = Role::Worker(self.status.id()).assume();
        worker.drain();
    }

    /// Does a retired worker's work. Every holder of the mutex comes here after unlocking.
    #[cold]
    fn drain(&self) {
        // A caller's first round waits for the mutex, so that its ticket is answered when it returns.
        let mut must_wait = !Role::current().is_worker();
        loop {
            // Pairs with itself on another thread: a sender finds the mutex free, or the thread that
            // held it finds the message.
            fence(SeqCst);
            if !must_wait && self.queue.is_empty() {
                break;
            }
            let mut worker = match self.worker.try_lock() {
                Ok(worker) => worker,
                Err(TryLockError::Poisoned(poisoned)) => poisoned.into_inner(),
                Err(TryLockError::WouldBlock) if must_wait => lock(&self.worker),
                Err(TryLockError::WouldBlock) => return,
            };
            self.work_off(&mut **worker);
            must_wait = false;
        }
        self.disposal.drop_all();
    }
}
