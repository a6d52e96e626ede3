//! How bidders and owners reach an auction.

use std::fmt;
use std::sync::Arc;
use std::time::Instant;

use crossbeam_channel::Sender;

use super::message::{AnyPoster, Message, Request, Slot};
use super::shard::Shard;
use super::ticket::Ticket;
use crate::auction::{Bid, Outcome, Tally, Terms, Verdict};

/// A handle to one auction. Clone it for each thread that bids.
///
/// Calls block while the worker's queue is full. When the last handle is dropped an `open` auction
/// closes, and the others wait out their timers.
///
/// An auction keeps its best bidder while it has a handle. A best bidder that owns a handle to the same
/// auction is therefore never dropped, as in a cycle of `Arc`s.
///
/// # Panics and progress
///
/// No panic of a bidder, poster or strategy changes a verdict or spoils a handle, and a handle works
/// while its thread unwinds or ends. Calls wait for the worker, and for bidders to be dropped if very
/// many are left to drop, but never for a poster. [`Engine`](super::Engine) has the details.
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
        let slot = shard.free_slot();
        let request = Box::new(Request::Open(terms, poster));
        let opened = Instant::now();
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
        self.0.shard.disposal.throttle();
        self.0.shard.send(Message::Bid { slot: self.0.slot, at: Instant::now(), bid });
    }

    /// Submits bids as one message. They are judged in order, all at one moment.
    pub fn submit_all(&self, bids: Vec<Bid<B>>) {
        self.0.shard.disposal.throttle();
        self.0.shard.send(Message::Batch { slot: self.0.slot, at: Instant::now(), bids });
    }

    /// Submits a bid and asks for its verdict.
    pub fn ask(&self, bid: Bid<B>) -> Ticket<Verdict> {
        self.0.shard.disposal.throttle();
        self.ticket(|reply| Request::Ask(bid, reply))
    }

    /// Like [`submit_all`](Self::submit_all), and asks for the verdicts in order.
    pub fn ask_all(&self, bids: Vec<Bid<B>>) -> Ticket<Vec<Verdict>> {
        self.0.shard.disposal.throttle();
        self.ticket(|reply| Request::AskAll(bids, reply))
    }

    /// The verdicts of all bids submitted before this call.
    ///
    /// # Panics
    ///
    /// Where [`Ticket::wait`] does.
    pub fn tally(&self) -> Tally {
        self.ticket(Request::Tally).wait()
    }

    /// Asks for the outcome, which comes when the auction closes.
    pub fn outcome(&self) -> Ticket<Outcome<B>> {
        self.0.shard.disposal.throttle();
        Ticket::promised(|promise| self.0.request(Request::Outcome(promise)))
            .answered_by(self.0.shard.status.id())
    }

    /// Closes the auction now, unless it has closed already, and returns its outcome.
    ///
    /// # Panics
    ///
    /// Where [`Ticket::wait`] does. The auction closes all the same.
    pub fn close(&self) -> Outcome<B> {
        self.start_closing();
        self.outcome().wait()
    }

    pub(crate) fn start_closing(&self) {
        self.0.request(Request::Close);
    }

    fn ticket<T>(&self, request: impl FnOnce(Sender<T>) -> Request<B>) -> Ticket<T> {
        Ticket::new(|reply| self.0.request(request(reply))).answered_by(self.0.shard.status.id())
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
