//! How bidders and owners reach an auction.

use std::fmt;
use std::sync::Arc;
use std::time::Instant;

use crossbeam_channel::{Receiver, Sender};

use super::message::{AnyPoster, Message, Request, Slot};
use super::shard::Shard;
use crate::auction::{Bid, Outcome, Tally, Terms, Verdict};

/// A handle to one auction. Clone it for each thread that bids.
///
/// Calls block while the worker's queue is full. When the last handle is dropped an `open` auction
/// closes, and the others wait out their timers.
pub struct Auction<B>(Arc<Shared<B>>);

struct Shared<B> {
    shard: Arc<Shard<B>>,
    slot: Slot,
    opened: Instant,
}

impl<B> Shared<B> {
    fn request(&self, request: Request<B>) {
        self.shard.send(Message::Request { slot: self.slot, request: Box::new(request), at: Instant::now() });
    }
}

impl<B> Drop for Shared<B> {
    fn drop(&mut self) {
        self.request(Request::Release);
    }
}

impl<B> Auction<B> {
    pub(super) fn open(shard: &Arc<Shard<B>>, terms: Terms, poster: Box<dyn AnyPoster<B>>) -> Self {
        let (slot, request, opened) =
            (shard.free_slot(), Box::new(Request::Open(terms, poster)), Instant::now());
        shard.send(Message::Request { slot, at: opened, request });
        Self(Arc::new(Shared { shard: shard.clone(), slot, opened }))
    }

    /// The moment from which the auction's times count.
    pub fn opened_at(&self) -> Instant {
        self.0.opened
    }

    /// Submits a bid without asking for its verdict.
    #[inline]
    pub fn submit(&self, bid: Bid<B>) {
        self.0.shard.send(Message::Bid { slot: self.0.slot, at: Instant::now(), bid });
    }

    /// Submits bids as one message. They are judged in order, all at one moment.
    pub fn submit_all(&self, bids: Vec<Bid<B>>) {
        self.0.shard.send(Message::Batch { slot: self.0.slot, at: Instant::now(), bids });
    }

    /// Submits a bid and asks for its verdict.
    pub fn ask(&self, bid: Bid<B>) -> Ticket<Verdict> {
        self.ticket(|reply| Request::Ask(bid, reply))
    }

    /// Like [`submit_all`](Self::submit_all), and asks for the verdicts in order.
    pub fn ask_all(&self, bids: Vec<Bid<B>>) -> Ticket<Vec<Verdict>> {
        self.ticket(|reply| Request::AskAll(bids, reply))
    }

    /// The verdicts of all bids submitted before this call.
    pub fn tally(&self) -> Tally {
        self.ticket(Request::Tally).wait()
    }

    /// Asks for the outcome, which comes when the auction closes.
    pub fn outcome(&self) -> Ticket<Outcome<B>> {
        self.ticket(Request::Outcome)
    }

    /// Closes the auction now, unless it has closed already, and returns its outcome.
    pub fn close(&self) -> Outcome<B> {
        self.start_closing();
        self.outcome().wait()
    }

    pub(crate) fn start_closing(&self) {
        self.0.request(Request::Close);
    }

    fn ticket<T>(&self, request: impl FnOnce(Sender<T>) -> Request<B>) -> Ticket<T> {
        Ticket::new(|reply| self.0.request(request(reply)))
    }
}

impl<B> Clone for Auction<B> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<B> fmt::Debug for Auction<B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Auction").field("opened", &self.0.opened).finish_non_exhaustive()
    }
}

/// An answer on its way. It comes even if the engine shuts down first.
#[derive(Debug)]
#[must_use = "dropping a ticket discards the answer"]
pub struct Ticket<T>(Receiver<T>);

impl<T> Ticket<T> {
    /// Gives `ask` the place for the answer.
    pub(crate) fn new(ask: impl FnOnce(Sender<T>)) -> Self {
        let (reply, answer) = crossbeam_channel::bounded(1);
        ask(reply);
        Self(answer)
    }

    /// Whether [`wait`](Self::wait) would return at once.
    pub fn is_ready(&self) -> bool {
        !self.0.is_empty()
    }

    /// Waits for the answer.
    ///
    /// # Panics
    ///
    /// If the engine could not answer because a bidder's `clone` panicked.
    pub fn wait(self) -> T {
        self.0.recv().expect("the worker answers unless it has panicked")
    }

    /// Waits for the answer until `deadline`, and otherwise gives the ticket back.
    pub fn wait_until(self, deadline: Instant) -> Result<T, Self> {
        self.0.recv_deadline(deadline).map_err(|_| self)
    }
}
