//! All that leaves a worker's book: calls for the posters, and bidders to drop.
//!
//! Both are held back, and handed to their threads together when the worker is idle, when they are
//! many, or when the oldest has waited long enough. The outbox also makes the book's clones, so no
//! other code of the worker's touches a bidder.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::courier::{Call, Calls, Courier};
use super::disposal::{Bin, Garbage};
use super::message::{AnyPoster, Slot};
use super::status::Status;
use crate::auction::{Bid, Event, Post, Sink, Terms};
use crate::machine::hint::prefetch_for_write;

/// The longest that a busy worker keeps posts back. Waking the courier costs as much as a hundred bids.
const LONGEST_HOLD: Duration = Duration::from_millis(1);
/// It also sends them when it has this many, which still fit the courier's cache.
const MOST_HELD: usize = 4096;
/// So many posts of a batch count as one call: they are smaller, and quicker to deliver.
const BATCHED_A_CALL: usize = 4;

pub(super) struct Outbox<B> {
    calls: Calls<B>,
    /// The posts within the calls that hold several.
    batched: usize,
    /// When what is held must go.
    due: Option<Instant>,
    /// `None` from the shutdown on, when every auction has made its last post.
    courier: Option<Courier<B>>,
    pub(super) bin: Bin<B>,
    pub(super) status: Arc<Status>,
}

impl<B: Clone> Outbox<B> {
    pub(super) fn new(courier: Courier<B>, bin: Bin<B>, status: Arc<Status>) -> Self {
        Self { calls: Vec::new(), batched: 0, due: None, courier: Some(courier), bin, status }
    }

    pub(super) fn open(&mut self, slot: Slot, poster: Box<dyn AnyPoster<B>>, terms: Terms) {
        self.calls.push((slot, Call::Advertise(Box::new((poster, terms)))));
    }

    /// The sink for one auction's rules.
    #[inline(always)]
    pub(super) fn for_slot(&mut self, slot: Slot) -> SlotSink<'_, B> {
        SlotSink { outbox: self, slot }
    }

    /// Posts each of the `accepted` bids. A list that is mostly empty is not kept for the sake of a few.
    #[inline]
    pub(super) fn post_each(&mut self, slot: Slot, accepted: Vec<Bid<B>>, at: Duration) {
        if accepted.len() > accepted.capacity() / 2 {
            self.batched += accepted.len();
            self.calls.push((slot, Call::Each(accepted, at)));
            return;
        }
        let mut sink = self.for_slot(slot);
        for Bid { bidder, amount } in accepted {
            sink.post(Event::Next(Post { price: amount, bidder, at }));
        }
    }

    #[inline]
    pub(super) fn flush_if_due(&mut self, now: Instant) {
        let held = self.calls.len() + self.batched / BATCHED_A_CALL + self.bin.len();
        if held >= MOST_HELD || (held > 0 && now >= *self.due.get_or_insert_with(|| now + LONGEST_HOLD)) {
            self.flush();
        }
    }

    /// Returns whether there was anything to post.
    pub(super) fn flush(&mut self) -> bool {
        let has_calls = !self.calls.is_empty();
        if has_calls && let Some(courier) = &self.courier {
            courier.deliver(&mut self.calls);
        }
        self.bin.flush();
        self.due = None;
        self.batched = 0;
        has_calls
    }

    pub(super) fn expect_post_at(&self, deadline: Instant) {
        if let Some(courier) = &self.courier {
            courier.expect_post_at(deadline);
        }
    }

    /// Sends what is held, after which both threads end.
    pub(super) fn close(&mut self) {
        self.flush();
        self.courier = None;
        self.bin.close();
    }
}

pub(super) struct SlotSink<'a, B> {
    outbox: &'a mut Outbox<B>,
    slot: Slot,
}

impl<B: Clone> Sink<B> for SlotSink<'_, B> {
    #[inline(always)]
    fn post(&mut self, event: Event<B>) {
        let calls = &mut self.outbox.calls;
        match event {
            Event::Next(post) => {
                // The courier's cache holds a spare list's lines.
                if let Some(ahead) = calls.spare_capacity_mut().get(16) {
                    prefetch_for_write(ahead);
                }
                calls.push((self.slot, Call::Next(post)));
            }
            Event::Final(outcome) => calls.push((self.slot, Call::Final(Box::new(outcome)))),
            Event::Advertised(_) => unreachable!("rules leave the advertisement to their owner"),
        }
    }

    #[inline(always)]
    fn try_clone(&mut self, bidder: &B) -> Option<B> {
        self.outbox.status.bidder_panics.contain(|| bidder.clone())
    }

    #[inline(always)]
    fn discard(&mut self, bidder: B) {
        self.outbox.bin.put(Garbage::Bidder(bidder));
    }
}
