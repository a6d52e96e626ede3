//! Runs many auctions on a few threads, with real timers.
//!
//! Each worker owns its auctions and reads one bounded queue. A bidder stamps each bid with the
//! clock, and the worker's own time is the latest stamp that it has read; it takes the time from
//! the clock only when the queue is empty. So every bid is judged at a moment within its submit
//! call, however far behind the worker is, and a flood of bids moves time on instead of stopping it.
//!
//! The user's code runs in four places, each of which catches its panics: posters in `courier`, a
//! bidder's `drop` in `disposal`, its `clone` in `outbox`, and a wait strategy in `strategy`. The first
//! two have threads of their own. The others run on the worker, which `user_code` marks so that a call
//! back into the engine never waits for it.

mod book;
mod courier;
mod disposal;
mod handle;
mod margin;
mod message;
mod outbox;
mod queue;
mod shard;
mod status;
mod strategy;
mod ticket;
mod user_code;
mod worker;

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::{self, JoinHandle};

pub use handle::Auction;
pub use ticket::Ticket;
pub use worker::TimerMode;

pub(crate) use message::Message;
pub(crate) use shard::Shard;

use outbox::Outbox;
use status::Status;
use strategy::Strategy;
use user_code::{Role, assert_may_wait_for};

use super::{Poster, Referee, Rules, Tally, Terms};
use crate::error::require;
use crate::machine::{CpuList, os};
use crate::wait::{AnyWait, WaitStrategy};
use crate::{Error, Result};

/// The settings of an [`Engine`]. A start that fails or panics leaves no thread behind.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct EngineConfig {
    /// The worker threads, among which auctions are dealt in turn; by default one. Each has a second
    /// thread for its posts, and a third to drop bidders if their type has a destructor.
    pub workers: usize,
    /// The CPUs to pin the workers to, starting over when they run out; by default none.
    pub cpus: CpuList,
    /// The bids or batches that may wait for one worker before bidders block; by default 1,024.
    pub queue: usize,
    /// How workers wait for deadlines.
    pub timer: TimerMode,
}

impl Default for EngineConfig {
    fn default() -> Self {
        Self { workers: 1, cpus: CpuList::default(), queue: 1024, timer: TimerMode::default() }
    }
}

impl EngineConfig {
    /// Starts the threads. Fails if a setting is out of range, or a worker cannot be pinned.
    pub fn start<B: Clone + Send + 'static>(&self) -> Result<Engine<B>> {
        self.start_with::<B, Rules<B>>(|| None)
    }

    /// Like [`start`](Self::start), with each worker waiting for bids in a strategy from `wait`
    /// where it would block. A spinning one answers several times sooner, and takes a whole CPU.
    ///
    /// A strategy that panics is given up, and its worker blocks from then on. In case a `notify` has
    /// panicked, no wait in a strategy lasts longer than half a second at a stretch.
    ///
    /// ```
    /// use zipstep::{auction::EngineConfig, wait::Adaptive};
    ///
    /// let engine = EngineConfig::default().start_with_wait::<String, _>(Adaptive::default)?;
    /// # Ok::<(), zipstep::Error>(())
    /// ```
    pub fn start_with_wait<B: Clone + Send + 'static, W: WaitStrategy>(
        &self,
        mut wait: impl FnMut() -> W,
    ) -> Result<Engine<B>> {
        self.start_workers(self.assemble::<B, Rules<B>>(|| Some(Strategy::of_user(wait())))?)
    }

    pub(crate) fn start_with<B: Clone + Send + 'static, R: Referee<B>>(
        &self,
        wait: impl FnMut() -> Option<AnyWait>,
    ) -> Result<Engine<B>> {
        self.start_workers(self.without_workers::<B, R>(wait)?)
    }

    fn start_workers<B: Clone + Send + 'static>(&self, mut engine: Engine<B>) -> Result<Engine<B>> {
        let mut cpus = self.cpus.iter().copied().cycle();
        for shard in engine.shards.clone() {
            let cpu = cpus.next();
            let (tell, pinned) = crossbeam_channel::bounded(1);
            let work = move || {
                let _ = tell.send(cpu.is_none_or(os::pin));
                shard.serve();
            };
            let worker = thread::Builder::new().name("zipstep-auction".into()).spawn(work);
            engine.workers.push(worker.map_err(Error::no_thread)?);
            if let (Ok(false), Some(cpu)) = (pinned.recv(), cpu) {
                return Err(Error::Unsupported(format!("cannot pin an auction worker to CPU {cpu}")));
            }
        }
        Ok(engine)
    }

    /// An engine whose shards the caller serves on threads of its own.
    pub(crate) fn without_workers<B: Clone + Send + 'static, R: Referee<B>>(
        &self,
        mut wait: impl FnMut() -> Option<AnyWait>,
    ) -> Result<Engine<B>> {
        self.assemble::<B, R>(|| wait().map(Strategy::built_in))
    }

    fn assemble<B: Clone + Send + 'static, R: Referee<B>>(
        &self,
        mut strategy: impl FnMut() -> Option<Strategy>,
    ) -> Result<Engine<B>> {
        require!(
            (1..=4096).contains(&self.workers),
            "an engine takes 1 to 4096 workers, not {}",
            self.workers
        );
        require!((1..=1 << 24).contains(&self.queue), "a queue holds 1 to 2^24 messages, not {}", self.queue);
        let mut engine = Engine {
            shards: Vec::new(),
            workers: Vec::new(),
            helpers: Vec::new(),
            status: Arc::default(),
            opened: AtomicUsize::new(0),
        };
        for _ in 0..self.workers {
            let (courier, thread) = courier::start(&engine.status)?;
            engine.helpers.push(thread);
            let (bin, thread) = disposal::start(&engine.status)?;
            engine.helpers.extend(thread);
            let outbox = Outbox::new(courier, bin, engine.status.clone());
            let strategy = strategy().or_else(Strategy::for_blocking);
            engine.shards.push(Shard::new::<R>(self.queue, self.timer, strategy, outbox));
        }
        Ok(engine)
    }
}

/// What an engine did, up to its shutdown. It is plain data.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Summary {
    /// The verdicts in all its auctions.
    pub bids: Tally,
    /// How many calls of a [`Poster`] panicked.
    pub poster_panics: u64,
    /// How many clones and drops of a bidder panicked, outside those calls.
    pub bidder_panics: u64,
}

/// Threads that hold auctions among bidders of type `B`. Start one from an [`EngineConfig`].
///
/// A bid whose submit call returned before a deadline counts, however long the queue is. One whose
/// call began after it is late, however long the engine was stalled.
///
/// # Panics
///
/// The engine catches every panic of the code that it runs, and none changes a verdict, stops a timer
/// or keeps the shutdown from ending.
///
/// | What panics | What is lost |
/// |---|---|
/// | a [`Poster`] | that call |
/// | a bidder's `drop` | nothing |
/// | a bidder's `clone` | the one post or [`Ticket`] that it was for |
/// | its `clone` for a final post, twice | the post takes the winner itself, so tickets for the outcome fail |
/// | a wait strategy | the strategy: its worker blocks from then on |
///
/// # Calling back
///
/// A poster and a bidder's `drop` run on threads apart from the worker, and may make any call. A
/// bidder's `clone` and a strategy's `wait` run on the worker. They may bid, open auctions, and drop
/// handles or the engine, none of which blocks there. A call that would wait for their own engine
/// takes effect, and then panics instead of waiting. The same holds in a `drop` that one of their
/// calls causes after the shutdown.
///
/// # Progress
///
/// The engine is blocking, not lock-free. A worker's verdicts and timers wait for the worker itself,
/// for a `clone` that it runs, and for a caller that has lost its CPU in the midst of putting a message
/// in its queue. They wait for no poster and no `drop`, but new bids block while over 16,384 bidders
/// are left to drop. After the shutdown callers do the worker's work, one at a time, and drop the
/// bidders themselves.
///
/// Memory follows the most auctions that were held at once, and the posts that are yet to be made.
pub struct Engine<B: Clone + Send + 'static> {
    pub(crate) shards: Vec<Arc<Shard<B>>>,
    workers: Vec<JoinHandle<()>>,
    /// The couriers and the droppers.
    helpers: Vec<JoinHandle<()>>,
    status: Arc<Status>,
    opened: AtomicUsize,
}

impl<B: Clone + Send + 'static> Engine<B> {
    /// Opens an auction now.
    pub fn open(&self, terms: Terms, poster: impl Poster<B>) -> Auction<B> {
        // Relaxed: the count only spreads the load.
        let shard = &self.shards[self.opened.fetch_add(1, Relaxed) % self.shards.len()];
        Auction::open(shard, terms, Box::new(poster))
    }

    /// Judges every bid already submitted, closes the auctions that are still open, and waits until
    /// every post is made. Handles stay usable: their bids are late. Dropping the engine does the same.
    ///
    /// It takes effect for all auctions at one moment. Called from a poster or a bidder's `drop`, it
    /// does not wait for what that same thread has yet to do.
    ///
    /// # Panics
    ///
    /// On one of the engine's own workers, where there can be no summary yet. The engine stops all the same.
    pub fn shutdown(mut self) -> Summary {
        assert_may_wait_for(self.status.id());
        self.stop()
    }

    fn stop(&mut self) -> Summary {
        // Dropped last, since a strategy may panic when it is dropped.
        let shards = std::mem::take(&mut self.shards);
        self.status.start_stopping();
        for shard in &shards {
            shard.send_shutdown();
        }
        let mut summary = Summary::default();
        if Role::current() == Role::Worker(self.status.id()) {
            // The threads end by themselves once this one is back at work.
            return summary;
        }
        join_others(&mut self.workers);
        for shard in &shards {
            summary.bids += shard.finish();
        }
        join_others(&mut self.helpers);
        summary.poster_panics = self.status.poster_panics.count();
        summary.bidder_panics = self.status.bidder_panics.count();
        summary
    }
}

/// A poster or a bidder may own the engine, and its thread cannot wait for itself.
fn join_others(threads: &mut Vec<JoinHandle<()>>) {
    for handle in threads.drain(..) {
        if handle.thread().id() != thread::current().id() {
            // The user's panics are caught, and any other has been printed.
            let _ = handle.join();
        }
    }
}

impl<B: Clone + Send + 'static> Drop for Engine<B> {
    fn drop(&mut self) {
        self.stop();
    }
}

impl<B: Clone + Send + 'static> std::fmt::Debug for Engine<B> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Engine").field("workers", &self.shards.len()).finish_non_exhaustive()
    }
}
