//! The operation that a select has chosen.

use std::fmt;
use std::mem::ManuallyDrop;

use super::run::{Choice, Operation};
use crate::channel::{Receiver, RecvError, SendError, Sender};
use crate::queue::{Token, take_back};

/// An operation that has been chosen, and must now be completed by [`send`](Self::send) or [`recv`](Self::recv).
///
/// Until then a send keeps one slot of a bounded channel, and at capacity 0 it keeps its receiver waiting, past
/// any time-out. So do slow work before the select or after the send.
///
/// # Panics
///
/// If it is dropped without being completed, unless the thread is panicking already. The channel stays usable,
/// but the value of a receive is leaked: its destructor never runs.
#[must_use = "a selected operation must be completed"]
pub struct SelectedOperation<'a>(pub(super) ManuallyDrop<Choice<'a>>);

impl<'a> SelectedOperation<'a> {
    #[inline]
    pub(super) fn new(choice: Choice<'a>) -> Self {
        Self(ManuallyDrop::new(choice))
    }

    /// The index that [`Select::send`](super::Select::send) or [`Select::recv`](super::Select::recv) gave it.
    #[inline]
    pub fn index(&self) -> usize {
        self.0.index
    }

    /// The token, after checking that it is for this operation.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    fn token_for(self, expected: Operation<'_>, end: &str) -> Token {
        let own = &self.0;
        let is_same = std::ptr::addr_eq(own.channel, expected.channel) && own.role == expected.role;
        if !is_same {
            self.refuse(end);
        }
        // SAFETY: `self` is not dropped, so the choice is taken only here.
        unsafe { ManuallyDrop::take(&mut ManuallyDrop::new(self).0) }.token
    }

    #[cold]
    #[track_caller]
    fn refuse(self, end: &str) -> ! {
        panic!("passed a {end} that wasn't selected: the selected operation has index {}", self.index())
    }

    /// Completes a send. Fails if the receivers are gone.
    ///
    /// # Panics
    ///
    /// If the operation that was selected is not a send on this channel.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn send<T>(self, sender: &Sender<T>, value: T) -> Result<(), SendError<T>> {
        let token = self.token_for(Operation::send(sender, 0), "sender");
        let mut value = Some(value);
        // SAFETY: the token is this channel's, for a sender.
        unsafe { sender.shared.complete_send(token, &mut value) }
            .map_err(|_| SendError(take_back(&mut value)))
    }

    /// Completes a receive. Fails if there was no value and the senders are gone.
    ///
    /// # Panics
    ///
    /// If the operation that was selected is not a receive on this channel.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn recv<T>(self, receiver: &Receiver<T>) -> Result<T, RecvError> {
        let token = self.token_for(Operation::recv(receiver, 0), "receiver");
        // SAFETY: the token is this channel's, for a receiver.
        unsafe { receiver.complete_recv(token) }.map_err(|_| RecvError)
    }
}

impl Drop for SelectedOperation<'_> {
    #[cold]
    fn drop(&mut self) {
        // SAFETY: a drop is the last use of the field.
        let Choice { channel, role, token, .. } = unsafe { ManuallyDrop::take(&mut self.0) };
        // SAFETY: the token is that operation's.
        unsafe { channel.abandon(role, token) };
        assert!(
            std::thread::panicking(),
            "dropped `SelectedOperation` without completing the operation: call its `send` or `recv`"
        );
    }
}

impl fmt::Debug for SelectedOperation<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad("SelectedOperation { .. }")
    }
}
