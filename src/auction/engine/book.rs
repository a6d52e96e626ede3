//! One worker's auctions and their timers. It never reads the clock while it works: it is told the time.
//!
//! Each message first moves the book's clock to its stamp and fires the timers that are due. An auction
//! keeps its slot until it has closed and its last handle is gone. Bidders are cloned and dropped only
//! through the outbox, so no panic of theirs unwinds through the book.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::time::{Duration, Instant};

use crossbeam_channel::Sender;

use super::disposal::Garbage;
use super::message::{Message, Request, Slot, WARM_UP};
use super::outbox::Outbox;
use super::ticket::Promise;
use crate::auction::{Amount, Bid, Outcome, Policy, Referee, Tally, Terms, Verdict};

struct Entry<B, R> {
    referee: R,
    opened: Instant,
    /// Those who wait for the outcome.
    waiting: Vec<Promise<Outcome<B>>>,
    has_handles: bool,
}

impl<B: Clone, R: Referee<B>> Entry<B, R> {
    fn deadline(&mut self) -> Option<Instant> {
        self.opened.checked_add(self.referee.rules().deadline()?)
    }

    /// Dropped tickets are swept out whenever the list is full. That leaves it half empty, so a sweep
    /// costs each ticket a constant.
    fn add_waiter(&mut self, waiter: Promise<Outcome<B>>) {
        if self.waiting.len() == self.waiting.capacity() {
            self.waiting.retain(Promise::is_awaited);
            self.waiting.shrink_to(2 * self.waiting.len());
            self.waiting.reserve_exact(self.waiting.len());
        }
        self.waiting.push(waiter);
    }
}

pub(super) struct Book<B, R> {
    entries: Vec<Option<Entry<B, R>>>,
    /// At least one for each running timer, at or before its deadline. Bids leave this alone: a
    /// timer that they have put off is set again when it comes up.
    timers: BinaryHeap<Reverse<(Instant, Slot)>>,
    /// The time up to which the queue has been read.
    clock: Instant,
    pub(super) outbox: Outbox<B>,
    free: Sender<Slot>,
    /// The verdicts of the auctions that have left the book.
    released: Tally,
    prepared_for: Option<Instant>,
    has_just_replied: bool,
    is_shut: bool,
}

impl<B: Clone + Send + 'static, R: Referee<B>> Book<B, R> {
    pub(super) fn new(outbox: Outbox<B>, free: Sender<Slot>) -> Self {
        Self {
            entries: Vec::new(),
            timers: BinaryHeap::new(),
            clock: Instant::now(),
            outbox,
            free,
            released: Tally::default(),
            prepared_for: None,
            has_just_replied: false,
            is_shut: false,
        }
    }

    pub(super) fn clock(&self) -> Instant {
        self.clock
    }

    pub(super) fn is_shut(&self) -> bool {
        self.is_shut
    }

    /// Whether the last message came from someone who waits for answers.
    pub(super) fn has_just_replied(&self) -> bool {
        self.has_just_replied
    }

    pub(super) fn tally(&mut self) -> Tally {
        let mut tally = self.released;
        for entry in self.entries.iter_mut().flatten() {
            tally += entry.referee.rules().tally();
        }
        tally
    }

    /// The earliest deadline, after setting again the timers at the front that bids have put off.
    pub(super) fn next_deadline(&mut self) -> Option<Instant> {
        loop {
            let Reverse((set_for, slot)) = *self.timers.peek()?;
            let deadline = self.entries[slot as usize].as_mut().and_then(Entry::deadline);
            if deadline.is_some_and(|deadline| deadline <= set_for) {
                return Some(set_for);
            }
            self.timers.pop();
            self.set_timer(slot, deadline);
        }
    }

    fn set_timer(&mut self, slot: Slot, deadline: Option<Instant>) {
        if let Some(deadline) = deadline {
            self.timers.push(Reverse((deadline, slot)));
        }
    }

    #[inline]
    pub(super) fn advance(&mut self, now: Instant) {
        self.clock = self.clock.max(now);
        if self.timers.peek().is_some_and(|Reverse((set_for, _))| *set_for <= self.clock) {
            self.fire_timers();
        }
    }

    #[cold]
    fn fire_timers(&mut self) {
        while self.next_deadline().is_some_and(|deadline| deadline <= self.clock) {
            let Some(&Reverse((_, slot))) = self.timers.peek() else { break };
            self.with_entry(slot, |entry, at, outbox| {
                entry.referee.rules().advance_with(at, &mut outbox.for_slot(slot))
            });
            self.settle(slot);
        }
    }

    /// Calls `act` with an auction, its own time, and the outbox.
    #[inline(always)]
    fn with_entry<T>(
        &mut self,
        slot: Slot,
        act: impl FnOnce(&mut Entry<B, R>, Duration, &mut Outbox<B>) -> T,
    ) -> T {
        let entry =
            self.entries[slot as usize].as_mut().expect("an auction stays while it has a handle or a timer");
        let at = self.clock.saturating_duration_since(entry.opened);
        act(entry, at, &mut self.outbox)
    }

    /// If the auction has closed, tells those who wait, and frees its slot unless handles remain.
    fn settle(&mut self, slot: Slot) {
        let Some(entry) = &mut self.entries[slot as usize] else { return };
        let rules = entry.referee.rules();
        if !rules.is_closed() {
            return;
        }
        for waiter in std::mem::take(&mut entry.waiting) {
            if !waiter.is_awaited() {
                continue;
            }
            let Some(outcome) = rules.outcome_with(&mut self.outbox.for_slot(slot)) else {
                waiter.fail();
                continue;
            };
            // The ticket may be dropped at any moment, and leave the winner with the worker.
            if let Err(unsent) = waiter.reply.send(outcome)
                && let Some(winner) = unsent.0.winner
            {
                self.outbox.bin.put(Garbage::Bidder(winner));
            }
            self.outbox.bin.put(Garbage::Reply(waiter.reply));
        }
        if !entry.has_handles {
            self.released += rules.tally();
            if let Some(winner) = rules.take_leader() {
                self.outbox.bin.put(Garbage::Bidder(winner));
            }
            self.entries[slot as usize] = None;
            let _ = self.free.send(slot);
        }
    }

    #[inline]
    fn judge(&mut self, slot: Slot, bid: Bid<B>) -> Verdict {
        self.with_entry(slot, |entry, at, outbox| entry.referee.judge(at, bid, &mut outbox.for_slot(slot)))
    }

    fn close(&mut self, slot: Slot) {
        self.with_entry(slot, |entry, at, outbox| {
            entry.referee.rules().close_with(at, &mut outbox.for_slot(slot))
        });
        self.settle(slot);
    }

    #[inline]
    pub(super) fn handle(&mut self, message: Message<B>) {
        self.has_just_replied = false;
        match message {
            Message::Bid { slot, at, bid } => {
                self.advance(at);
                self.judge(slot, bid);
            }
            Message::Batch { slot, at, mut bids } => {
                self.advance(at);
                self.with_entry(slot, |entry, at, outbox| {
                    let posted_at = entry.referee.rules().bid_all(at, &mut bids, &mut outbox.for_slot(slot));
                    outbox.post_each(slot, bids, posted_at);
                });
            }
            Message::Request { slot, at, request } => {
                self.advance(at);
                self.answer(slot, at, *request);
            }
            Message::Shutdown { at } if !self.is_shut => self.shut(at),
            Message::Shutdown { .. } | Message::Wake => {}
        }
        self.outbox.flush_if_due(self.clock);
    }

    fn reply<T>(&mut self, to: &Sender<T>, answer: T) {
        self.has_just_replied = true;
        // Whoever has dropped the ticket needs no answer.
        let _ = to.send(answer);
    }

    fn answer(&mut self, slot: Slot, at: Instant, request: Request<B>) {
        match request {
            Request::Open(terms, poster) => {
                let mut entry =
                    Entry { referee: R::new(terms), opened: at, waiting: Vec::new(), has_handles: true };
                self.outbox.open(slot, poster, terms);
                self.set_timer(slot, entry.deadline());
                self.entries.resize_with(self.entries.len().max(slot as usize + 1), || None);
                self.entries[slot as usize] = Some(entry);
                self.prune_timers();
            }
            Request::Ask(bid, ticket) => {
                let verdict = self.judge(slot, bid);
                self.reply(&ticket, verdict);
            }
            Request::AskAll(bids, ticket) => {
                let verdicts = bids.into_iter().map(|bid| self.judge(slot, bid)).collect();
                self.reply(&ticket, verdicts);
            }
            Request::Tally(ticket) => {
                let tally = self.with_entry(slot, |entry, _, _| entry.referee.rules().tally());
                self.reply(&ticket, tally);
            }
            Request::Outcome(ticket) => {
                self.with_entry(slot, |entry, _, _| entry.add_waiter(ticket));
                self.settle(slot);
            }
            Request::Close => self.close(slot),
            Request::Release => {
                let has_timer = self.with_entry(slot, |entry, _, _| {
                    entry.has_handles = false;
                    entry.deadline().is_some()
                });
                // Without a timer, nothing else could ever close it.
                if !has_timer {
                    self.close(slot);
                }
            }
        }
    }

    /// Warms both threads up for the precise timer at `deadline`, once. After a sleep their code is out
    /// of the caches, so an auction that nobody sees is opened and closed along the same path.
    /// Returns false if that was done before.
    pub(super) fn prepare_for(&mut self, deadline: Instant) -> bool {
        const INSTANT: Duration = Duration::from_nanos(1);
        if self.prepared_for.replace(deadline) == Some(deadline) {
            return false;
        }
        self.outbox.expect_post_at(deadline);
        if let (Ok(terms), Some(opened)) =
            (Terms::new(Policy::Quiet, INSTANT, Amount::ZERO), self.clock.checked_sub(INSTANT))
        {
            self.answer(WARM_UP, opened, Request::Open(terms, Box::new(())));
        }
        true
    }

    /// Auctions that are closed early leave their timers behind, which must not pile up.
    fn prune_timers(&mut self) {
        if self.timers.len() > 2 * self.entries.len() {
            let running = (0..)
                .zip(&mut self.entries)
                .filter_map(|(slot, entry)| Some(Reverse((entry.as_mut()?.deadline()?, slot))));
            self.timers = running.collect();
        }
    }

    fn shut(&mut self, at: Instant) {
        self.advance(at);
        for slot in 0..self.entries.len() {
            if self.entries[slot].is_some() {
                self.close(slot as Slot);
            }
        }
        self.outbox.close();
        self.is_shut = true;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::auction::{Rules, Ticket};

    #[test]
    fn dropped_tickets_do_not_pile_up() {
        let referee = Rules::<()>::new(Terms::open(Amount::ZERO));
        let mut entry = Entry { referee, opened: Instant::now(), waiting: Vec::new(), has_handles: true };
        let mut ask = || Ticket::promised(|promise| entry.add_waiter(promise));
        let kept = [(); 10].map(|()| ask());
        for _ in 0..10_000 {
            drop(ask());
        }
        assert!(entry.waiting.capacity() <= 2 * kept.len());
        assert_eq!(entry.waiting.iter().filter(|waiter| waiter.is_awaited()).count(), kept.len());
    }
}
