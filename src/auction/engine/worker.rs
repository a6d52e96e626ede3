//! A worker's loop: reads the queue, and keeps time while it is empty.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam_channel::Receiver;

use super::book::Book;
use super::message::Message;
use crate::auction::{Referee, Tally};
use crate::named::named_enum;
use crate::wait::{AnyWait, WaitStrategy};

/// How long before a deadline a precise timer stops sleeping. It outlasts the kernel's timer slack
/// and two wake-ups from idle.
const LAST_STRETCH: Duration = Duration::from_micros(400);
/// How long a worker that has emptied the queue in the midst of a stream leaves it alone. Looking at
/// once would take the queue's cache lines from the bidder after every bid.
const LINGER: Duration = Duration::from_micros(4);
/// Bids this close together are a stream.
const STREAM_GAP: Duration = Duration::from_micros(1);

named_enum! {
    /// How a worker waits for its next deadline. Neither way fires early.
    #[derive(Default)]
    pub enum TimerMode as "timer mode" {
        /// It sleeps until the deadline, using no CPU, and wakes as late as the kernel makes it.
        #[default]
        Sleeping = "sleeping",
        /// It sleeps until just before the deadline, and spins the rest.
        Precise = "precise",
    }
}

/// A [`Worker`] without its types.
pub(super) trait Serve: Send {
    /// Returns at the shutdown.
    fn serve(&mut self);

    /// Handles what is queued, and returns all the verdicts so far.
    fn drain(&mut self) -> Tally;
}

pub(super) struct Worker<B, R> {
    inbox: Receiver<Message<B>>,
    book: Book<B, R>,
    timer: TimerMode,
    /// Without one, it blocks in the channel.
    waiters: Option<Arc<AnyWait>>,
}

impl<B: Clone + Send + 'static, R: Referee<B>> Worker<B, R> {
    pub(super) fn new(
        inbox: Receiver<Message<B>>,
        book: Book<B, R>,
        timer: TimerMode,
        waiters: Option<Arc<AnyWait>>,
    ) -> Self {
        Self { inbox, book, timer, waiters }
    }

    fn receive(&self, deadline: Option<Instant>) -> Option<Message<B>> {
        let Some(waiters) = &self.waiters else {
            return deadline.map_or_else(|| self.inbox.recv().ok(), |at| self.inbox.recv_deadline(at).ok());
        };
        let mut message = None;
        let has_come = || {
            message = message.take().or_else(|| self.inbox.try_recv().ok());
            message.is_some()
        };
        waiters.wait(has_come, deadline);
        message
    }

    /// Fires the timers that are due, and waits for the next message or deadline.
    fn idle(&mut self) -> Option<Message<B>> {
        // The clock first: whatever was sent before this reading is then found in the queue.
        let now = Instant::now();
        if let Ok(message) = self.inbox.try_recv() {
            return Some(message);
        }
        self.book.advance(now);
        if self.book.outbox.flush() && self.timer == TimerMode::Precise {
            // The courier may be waiting for this thread's CPU.
            std::thread::yield_now();
        }
        let Some(deadline) = self.book.next_deadline() else { return self.receive(None) };
        match self.timer {
            TimerMode::Sleeping => self.receive(Some(deadline)),
            TimerMode::Precise if deadline > now + LAST_STRETCH => {
                self.receive(Some(deadline - LAST_STRETCH))
            }
            TimerMode::Precise if self.book.prepare_for(deadline) => None,
            TimerMode::Precise => {
                while Instant::now() < deadline && self.inbox.is_empty() {
                    std::hint::spin_loop();
                }
                None
            }
        }
    }
}

impl<B: Clone + Send + 'static, R: Referee<B>> Serve for Worker<B, R> {
    fn serve(&mut self) {
        let mut gap_start = self.book.clock();
        while !self.book.is_shut() {
            let mut next = self.inbox.try_recv().ok();
            if next.is_none() && self.book.clock() < gap_start + STREAM_GAP && !self.book.has_just_replied() {
                let start = Instant::now();
                while start.elapsed() < LINGER {
                    std::hint::spin_loop();
                }
                next = self.inbox.try_recv().ok();
            }
            if let Some(message) = next.or_else(|| self.idle()) {
                gap_start = self.book.clock();
                self.book.handle(message);
            }
        }
    }

    fn drain(&mut self) -> Tally {
        self.inbox.try_iter().for_each(|message| self.book.handle(message));
        self.book.tally()
    }
}
