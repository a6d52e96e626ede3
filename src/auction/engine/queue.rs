//! A worker's queue: bounded for those who can wait, and never full for those who cannot.
//!
//! A worker must not wait for room, since it may be the one to make it. When it finds the channel
//! full, its message goes to an overflow list. The list counts as the channel's tail: while it holds
//! anything, other senders keep out of the channel, and the reader takes it only once the channel is
//! empty. So of two messages whose calls did not overlap, the earlier is read first.

use std::sync::Mutex;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

use crossbeam_channel::{Receiver, Sender};

use super::message::Message;
use crate::sync::lock;
use crate::wait::{Futex, WaitStrategy};

// Every call reads it, so it has cache lines of its own.
#[repr(align(128))]
pub(super) struct Queue<B> {
    sender: Sender<Message<B>>,
    pub(super) channel: Receiver<Message<B>>,
    overflow: Mutex<Vec<Message<B>>>,
    /// Changed under the list's mutex. SeqCst: it is ordered with the channel's own steps.
    has_overflow: AtomicBool,
    overflow_taken: Futex,
}

impl<B> Queue<B> {
    pub(super) fn new(capacity: usize) -> Self {
        let (sender, channel) = crossbeam_channel::bounded(capacity);
        Self {
            sender,
            channel,
            overflow: Mutex::default(),
            has_overflow: AtomicBool::new(false),
            overflow_taken: Futex::default(),
        }
    }

    /// Blocks while the queue is full.
    #[inline]
    pub(super) fn push(&self, message: Message<B>) {
        if self.has_overflow() {
            self.wait_out_overflow();
        }
        // The queue owns the receiver, so this cannot fail.
        let _ = self.sender.send(message);
    }

    #[cold]
    fn wait_out_overflow(&self) {
        self.overflow_taken.wait(|| !self.has_overflow(), None);
    }

    /// Never waits for room.
    #[cold]
    pub(super) fn force_push(&self, mut message: Message<B>) {
        if !self.has_overflow() {
            match self.sender.try_send(message) {
                Ok(()) => return,
                Err(full) => message = full.into_inner(),
            }
        }
        let mut overflow = lock(&self.overflow);
        overflow.push(message);
        self.has_overflow.store(true, SeqCst);
        drop(overflow);
        // If the channel is still full, its reader is awake.
        let _ = self.sender.try_send(Message::Wake);
    }

    #[inline]
    pub(super) fn has_overflow(&self) -> bool {
        self.has_overflow.load(SeqCst)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.channel.is_empty() && !self.has_overflow()
    }

    /// The overflow, or nothing while the channel has messages that may come before it.
    #[cold]
    pub(super) fn take_overflow(&self) -> Vec<Message<B>> {
        let mut overflow = lock(&self.overflow);
        if !self.channel.is_empty() {
            return Vec::new();
        }
        let messages = std::mem::take(&mut *overflow);
        self.has_overflow.store(false, SeqCst);
        drop(overflow);
        self.overflow_taken.notify();
        messages
    }
}
