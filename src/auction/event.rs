//! What an auction makes public, and who it tells.

use std::time::Duration;

use super::{Amount, Tally, Terms};

/// A new best price. It is plain data.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Post<B> {
    /// The price.
    pub price: Amount,
    /// Who offered it.
    pub bidder: B,
    /// When it was posted, from the opening: at the bid, or under `batch` at its window's end.
    pub at: Duration,
}

/// How an auction ended. It is plain data.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Outcome<B> {
    /// The best accepted bid, or the minimum if there was none.
    pub price: Amount,
    /// Who made that bid; `None` if the item is unsold.
    pub winner: Option<B>,
    /// When it closed, from the opening.
    pub closed_at: Duration,
    /// The verdicts up to the close, so none of them late.
    pub bids: Tally,
}

/// One thing that an auction makes public. It is plain data.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event<B> {
    /// It has opened. This comes first.
    Advertised(Terms),
    /// It has a new best price. These rise strictly.
    Next(Post<B>),
    /// It has closed. This comes last, exactly once.
    Final(Outcome<B>),
}

/// Publishes one auction: the `Adv`, `PostNext` and `PostFinal` of Cook and Misra's slides.
///
/// An engine calls these in order, on a thread apart from its timers and bids. A closure that takes an
/// [`Event`] is a poster, and so is `()`, which ignores all.
///
/// # Panics and progress
///
/// A poster that panics loses that call, and still gets the later ones. A slow one delays only the
/// shutdown and the other posts of its worker, which wait in memory. It may make any call on the engine,
/// but must not wait for another post, which may be queued behind its own.
#[expect(unused_variables, reason = "the names document the calls")]
pub trait Poster<B>: Send + 'static {
    /// The auction has opened.
    fn advertise(&mut self, terms: Terms) {}

    /// It has a new best price.
    fn post_next(&mut self, post: Post<B>) {}

    /// It has closed.
    fn post_final(&mut self, outcome: Outcome<B>) {}
}

impl<B> Poster<B> for () {}

impl<B, F: FnMut(Event<B>) + Send + 'static> Poster<B> for F {
    fn advertise(&mut self, terms: Terms) {
        self(Event::Advertised(terms));
    }

    fn post_next(&mut self, post: Post<B>) {
        self(Event::Next(post));
    }

    fn post_final(&mut self, outcome: Outcome<B>) {
        self(Event::Final(outcome));
    }
}
