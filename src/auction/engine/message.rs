//! What a worker's queue carries.

use std::time::{Duration, Instant};

use crossbeam_channel::Sender;

use super::ticket::Promise;
use crate::auction::{Bid, Outcome, Post, Poster, Tally, Terms, Verdict};

/// An auction's place in its worker's book.
pub(super) type Slot = u32;

/// The slot that a worker keeps for its warm-up before a precise timer.
pub(super) const WARM_UP: Slot = 0;

/// Rare requests are boxed, so that a single bid stays small.
pub(crate) enum Message<B> {
    Bid {
        slot: Slot,
        at: Instant,
        bid: Bid<B>,
    },
    Batch {
        slot: Slot,
        at: Instant,
        bids: Vec<Bid<B>>,
    },
    Request {
        slot: Slot,
        at: Instant,
        request: Box<Request<B>>,
    },
    Shutdown {
        at: Instant,
    },
    /// Only ends the worker's wait.
    Wake,
}

pub(crate) enum Request<B> {
    Open(Terms, Box<dyn AnyPoster<B>>),
    Ask(Bid<B>, Sender<Verdict>),
    AskAll(Vec<Bid<B>>, Sender<Vec<Verdict>>),
    Tally(Sender<Tally>),
    Outcome(Promise<Outcome<B>>),
    Close,
    /// The last handle is gone.
    Release,
}

/// A poster without its type, which takes a batch's posts in one indirect call.
pub(crate) trait AnyPoster<B>: Poster<B> {
    fn post_each(&mut self, accepted: &mut std::vec::IntoIter<Bid<B>>, at: Duration);
}

impl<B, P: Poster<B>> AnyPoster<B> for P {
    fn post_each(&mut self, accepted: &mut std::vec::IntoIter<Bid<B>>, at: Duration) {
        for Bid { bidder, amount } in accepted {
            self.post_next(Post { price: amount, bidder, at });
        }
    }
}
