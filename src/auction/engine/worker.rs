//! A worker's loop: reads the queue, and keeps time while it is empty.
//!
//! The book's time moves with the stamps of the messages. Only when the queue is empty does the worker
//! tell it the clock's time, which it reads before looking. It then hands over its posts, and waits for
//! a message or the next deadline.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::book::Book;
use super::margin::Margin;
use super::message::Message;
use super::queue::Queue;
use super::strategy::Strategy;
use crate::auction::{Referee, Tally};
use crate::named::named_enum;

/// How long a worker that has emptied the queue in the midst of a stream leaves it alone. Looking at
/// once would take the queue's cache lines from the bidder after every bid.
const LINGER: Duration = Duration::from_micros(4);
/// Bids this close together are a stream.
const STREAM_GAP: Duration = Duration::from_micros(1);

named_enum! {
    /// How a worker waits for its next deadline. Neither way fires early, and both fire late while
    /// the worker has no CPU.
    #[derive(Default)]
    pub enum TimerMode as "timer mode" {
        /// It sleeps until the deadline, using no CPU, and wakes as late as the kernel makes it.
        #[default]
        Sleeping = "sleeping",
        /// It sleeps until just before the deadline, and spins the rest: 400 µs, or up to 20 ms where it
        /// finds that its sleeps end later than that.
        Precise = "precise",
    }
}

/// A [`Worker`] without its types.
pub(super) trait Serve: Send {
    /// Returns at the shutdown.
    fn serve(&mut self);

    /// Handles what is queued.
    fn drain(&mut self);

    /// All the verdicts so far. It visits every auction.
    fn tally(&mut self) -> Tally;
}

pub(super) struct Worker<B, R> {
    queue: Arc<Queue<B>>,
    book: Book<B, R>,
    timer: TimerMode,
    margin: Margin,
    /// Without one, it blocks in the channel.
    strategy: Option<Arc<Strategy>>,
}

impl<B: Clone + Send + 'static, R: Referee<B>> Worker<B, R> {
    pub(super) fn new(
        queue: Arc<Queue<B>>,
        book: Book<B, R>,
        timer: TimerMode,
        strategy: Option<Arc<Strategy>>,
    ) -> Self {
        Self { queue, book, timer, margin: Margin::default(), strategy }
    }

    /// May return early.
    fn receive(&self, deadline: Option<Instant>) -> Option<Message<B>> {
        let channel = &self.queue.channel;
        let Some(strategy) = self.strategy.as_ref().filter(|strategy| strategy.is_usable()) else {
            return match deadline {
                Some(deadline) => channel.recv_deadline(deadline).ok(),
                None => channel.recv().ok(),
            };
        };
        let mut message = None;
        let has_come = || {
            if message.is_none() {
                message = channel.try_recv().ok();
            }
            message.is_some()
        };
        strategy.wait(has_come, deadline);
        message
    }

    #[cold]
    fn handle_overflow(&mut self) {
        for message in self.queue.take_overflow() {
            self.book.handle(message);
        }
    }

    /// Fires the timers that are due, and waits for the next message or deadline.
    fn idle(&mut self) -> Option<Message<B>> {
        // The clock first: whatever was sent before this reading is then found in the queue.
        let now = Instant::now();
        if let Ok(message) = self.queue.channel.try_recv() {
            return Some(message);
        }
        if self.queue.has_overflow() {
            self.handle_overflow();
            return None;
        }
        self.book.advance(now);
        if self.book.outbox.flush() && self.timer == TimerMode::Precise {
            // The courier may be waiting for this thread's CPU.
            std::thread::yield_now();
        }
        let Some(deadline) = self.book.next_deadline() else { return self.receive(None) };
        match self.timer {
            TimerMode::Sleeping => self.receive(Some(deadline)),
            TimerMode::Precise if deadline > now + self.margin.length() => {
                let alarm = deadline - self.margin.length();
                let message = self.receive(Some(alarm));
                if message.is_none()
                    && let Some(late_by) = Instant::now().checked_duration_since(alarm)
                {
                    self.margin.note_sleep(late_by);
                }
                message
            }
            TimerMode::Precise if self.book.prepare_for(deadline) => {
                self.margin.note_deadline();
                None
            }
            TimerMode::Precise => {
                while Instant::now() < deadline && self.queue.channel.is_empty() {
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
            let mut next = self.queue.channel.try_recv().ok();
            if next.is_none() && self.book.clock() < gap_start + STREAM_GAP && !self.book.has_just_replied() {
                let start = Instant::now();
                while start.elapsed() < LINGER {
                    std::hint::spin_loop();
                }
                next = self.queue.channel.try_recv().ok();
            }
            if let Some(message) = next.or_else(|| self.idle()) {
                gap_start = self.book.clock();
                self.book.handle(message);
            }
        }
    }

    fn drain(&mut self) {
        while !self.queue.is_empty() {
            match self.queue.channel.try_recv() {
                Ok(message) => self.book.handle(message),
                Err(_) => self.handle_overflow(),
            }
        }
        self.book.outbox.flush();
    }

    fn tally(&mut self) -> Tally {
        self.book.tally()
    }
}
