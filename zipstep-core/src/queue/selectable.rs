//! What a select needs of a channel.
//!
//! A select does not know the types of its channels' values, and its caller supplies or takes the value only
//! after the choice. So an operation has two steps: `start` commits to it and returns a [`Token`], and the typed
//! call that follows exchanges the token for the value.

use std::ptr::NonNull;
use std::sync::Arc;
use std::time::Instant;

use super::Failure;
use crate::sync::AtomicU8;
use crate::wait::{Lane, Limit, WaitListEntry, Wake};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Receiver,
    Sender,
}

impl Role {
    pub(super) fn opposite(self) -> Self {
        match self {
            Self::Receiver => Self::Sender,
            Self::Sender => Self::Receiver,
        }
    }
}

/// An operation that has been started. What its two words mean is up to the channel that made it. They travel in
/// registers, which makes a select a third faster than an enum of the channels' own types does.
pub(crate) struct Token {
    pub(super) place: NonNull<()>,
    pub(super) number: u64,
}

impl Token {
    /// For an operation that needs nothing remembered.
    pub(crate) const EMPTY: Self = Self::of_number(0);
    /// For one that will fail. No channel uses this number otherwise.
    pub(super) const DISCONNECTED: Self = Self::of_number(u64::MAX);

    pub(super) const fn of_number(number: u64) -> Self {
        Self { place: NonNull::dangling(), number }
    }

    #[inline(always)]
    pub(super) fn of_place<P>(place: &P) -> Self {
        Self { place: NonNull::from(place).cast(), number: 0 }
    }

    /// Fails for [`DISCONNECTED`](Self::DISCONNECTED).
    #[inline(always)]
    pub(super) fn connected(self) -> Result<Self, Failure> {
        if self.number == u64::MAX { Err(Failure::Disconnected) } else { Ok(self) }
    }
}

/// How a blocked select learns that an operation has become ready.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Readiness {
    /// `is_ready` takes no lock, so the select can poll it, and need register only before it sleeps.
    Polled,
    /// Only through its registration.
    Announced,
    /// At this time, or never.
    Due(Option<Instant>),
}

/// A blocked select's presence at one channel.
pub(crate) enum Registration<'a> {
    /// There was no need, or the channel wakes nobody.
    None,
    /// The operation may be ready, so the select must not sleep.
    Ready,
    /// The select is woken when the operation may have become ready.
    Listed(WaitListEntry<'a, Arc<dyn Wake>>),
    /// The operation is on offer at a rendezvous, where a peer can commit the select to it.
    Offered { packet: Token, state: &'a AtomicU8 },
}

pub(crate) trait Selectable {
    /// Commits to the operation if it need not wait. `own_race` is a race that the caller has claimed.
    fn start(&self, role: Role, own_race: Option<&Lane>) -> Option<Token>;

    /// A count that grows whenever a thread does this operation on a buffer or a timer. If the count is the same
    /// before and after a refusal, the operation was not ready at any moment from the first reading to the refusal.
    fn completions(&self, role: Role) -> u64;

    /// Gives up an operation that was started. A value that it had claimed is leaked, since the calling thread
    /// may not be one that can drop it.
    ///
    /// # Safety
    ///
    /// The token must be this channel's, for this role.
    unsafe fn abandon(&self, role: Role, token: Token);

    fn is_ready(&self, role: Role) -> bool;

    /// `is_ready` if the operation is [`Polled`](Readiness::Polled), and otherwise false.
    fn poll(&self, _: Role) -> bool {
        false
    }

    fn readiness(&self) -> Readiness;

    /// Has `waker` woken when the operation may be ready. If `offer` is given, a rendezvous may instead commit the
    /// select to the operation, after claiming that limit's race.
    fn register(&self, role: Role, waker: &Arc<dyn Wake>, offer: Option<&Limit>) -> Registration<'_>;

    /// Ends a registration. The result says what became of it meanwhile.
    ///
    /// # Safety
    ///
    /// The registration must be this channel's, for this role.
    unsafe fn unregister(&self, role: Role, registration: Registration<'_>) -> Unregistered;

    /// Wakes another waiter if the operation is ready, for a select that was woken for it.
    fn pass_on_wake_up(&self, role: Role);
}

pub(crate) enum Unregistered {
    Quietly,
    /// The select was given a wake-up that another waiter may need.
    Chosen,
    Committed(Token),
}
