//! Runs many auctions on a few threads, with real timers.
//!
//! Each worker owns its auctions and reads one bounded queue. A bidder stamps each bid with the
//! clock, and the worker's own time is the latest stamp that it has read; it takes the time from
//! the clock only when the queue is empty. So every bid is judged at a moment within its submit
//! call, however far behind the worker is, and a flood of bids moves time on instead of stopping it.

mod book;
mod courier;
mod handle;
mod message;
mod shard;
mod worker;

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::{self, JoinHandle};
use std::time::Instant;

pub use handle::{Auction, Ticket};

pub use worker::TimerMode;

pub(crate) use message::Message;
pub(crate) use shard::Shard;

use super::{Poster, Referee, Rules, Tally, Terms};
use crate::error::require;
use crate::machine::{CpuList, os};
use crate::wait::{AnyWait, WaitStrategy};
use crate::{Error, Result};

/// The settings of an [`Engine`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct EngineConfig {
    /// The worker threads, among which auctions are dealt in turn; by default one. Each has a second
    /// thread for its posts.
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
        self.start_with::<B, Rules<B>>(|| Some(AnyWait::new(wait())))
    }

    pub(crate) fn start_with<B: Clone + Send + 'static, R: Referee<B>>(
        &self,
        wait: impl FnMut() -> Option<AnyWait>,
    ) -> Result<Engine<B>> {
        let mut engine = self.without_workers::<B, R>(wait)?;
        for (index, shard) in engine.shards.clone().into_iter().enumerate() {
            let (cpu, (tell, pinned)) =
                (self.cpus.iter().copied().cycle().nth(index), crossbeam_channel::bounded(1));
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
        require!(
            (1..=4096).contains(&self.workers),
            "an engine takes 1 to 4096 workers, not {}",
            self.workers
        );
        require!((1..=1 << 24).contains(&self.queue), "a queue holds 1 to 2^24 messages, not {}", self.queue);
        let mut engine = Engine {
            shards: Vec::new(),
            workers: Vec::new(),
            couriers: Vec::new(),
            opened: AtomicUsize::new(0),
        };
        for _ in 0..self.workers {
            let (outbox, courier) = courier::start()?;
            engine.shards.push(Shard::new::<R>(self.queue, self.timer, wait(), outbox));
            engine.couriers.push(courier);
        }
        Ok(engine)
    }
}

/// What an engine did, up to its shutdown.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Summary {
    /// The verdicts in all its auctions.
    pub bids: Tally,
    /// How many calls of a [`Poster`] panicked.
    pub poster_panics: u64,
}

/// Threads that hold auctions among bidders of type `B`. Start one from an [`EngineConfig`].
///
/// A bid whose submit call returned before a deadline counts, however long the queue is. One whose
/// call began after it is late, however long the engine was stalled.
pub struct Engine<B: Clone + Send + 'static> {
    pub(crate) shards: Vec<Arc<Shard<B>>>,
    workers: Vec<JoinHandle<()>>,
    couriers: Vec<JoinHandle<u64>>,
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
    pub fn shutdown(mut self) -> Summary {
        self.stop()
    }

    fn stop(&mut self) -> Summary {
        self.shards.iter().for_each(|shard| shard.send(Message::Shutdown { at: Instant::now() }));
        // A worker panics only if a bidder's `clone` or `drop` does, and has then said so.
        self.workers.drain(..).for_each(|worker| drop(worker.join()));
        let mut summary = Summary::default();
        self.shards.drain(..).for_each(|shard| summary.bids += shard.drain());
        // A poster may own the engine, and its thread cannot wait for itself.
        let others =
            self.couriers.drain(..).filter(|courier| courier.thread().id() != thread::current().id());
        summary.poster_panics = others.map(|courier| courier.join().unwrap_or(1)).sum();
        summary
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
