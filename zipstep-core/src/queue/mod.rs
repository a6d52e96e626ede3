//! The queues behind [`channel`](crate::channel) and the channels of [`sites`](crate::sites). The first of
//! those modules states their guarantees.
//!
//! | File | Holds |
//! |---|---|
//! | `ring` | the bounded buffer |
//! | `list` | the unbounded buffer |
//! | `buffered` | `send` and `recv` over either buffer: waiting, waking and disconnection |
//! | `spsc` | the bounded channel for one sender and one receiver |
//! | `rendezvous` | the channel of capacity 0 |
//! | `timer` | the channels that deliver the time |
//! | `selectable` | what a select needs of each of these |
//! | `wait_queue` | the threads that are blocked on one side of a channel |
//!
//! A value that is being sent stays in an `Option` on the caller's stack until a queue takes it. So a failed
//! attempt loses nothing, and an unoptimised build does not copy a large value at every call on the way. For
//! the same reason, calls that return a value are inlined only in optimised builds.

mod asymmetric_fence;
mod backoff;
mod buffered;
mod cell;
mod list;
mod padded;
mod rendezvous;
mod ring;
mod selectable;
mod spsc;
mod strategy;
mod timer;
mod wait_queue;

pub(crate) use buffered::{Buffer, Buffered, Claim};
pub(crate) use list::List;
pub(crate) use rendezvous::{Rendezvous, is_waiting};
pub(crate) use ring::Ring;
pub(crate) use selectable::{Readiness, Registration, Role, Selectable, Token, Unregistered};
pub(crate) use spsc::{Consumer, Producer, spsc};
pub(crate) use strategy::Strategy;
pub(crate) use timer::Timer;
pub(crate) use wait_queue::WaitQueue;

use crate::wait::Stopped;

/// Why a call gave up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Failure {
    Stopped(Stopped),
    Disconnected,
}

impl Failure {
    /// The failure of a call that may not wait.
    pub(crate) const WOULD_BLOCK: Self = Self::Stopped(Stopped::TimedOut);

    /// The reason, for a queue that has no ends to disconnect.
    pub(crate) fn stopped(self) -> Stopped {
        match self {
            Self::Stopped(stopped) => stopped,
            Self::Disconnected => unreachable!("a site is never disconnected"),
        }
    }
}

impl From<Stopped> for Failure {
    fn from(stopped: Stopped) -> Self {
        Self::Stopped(stopped)
    }
}

/// The value of a send that has failed.
pub(crate) fn take_back<T>(value: &mut Option<T>) -> T {
    value.take().expect("a send that fails leaves its value")
}

/// Lends a value to a call that is not inlined. A small one moves to another place for that, since a value whose
/// address is passed on would have to be in memory on the fast path too, and not in registers.
#[inline(always)]
pub(crate) fn on_slow_path<T, R>(value: &mut Option<T>, call: impl FnOnce(&mut Option<T>) -> R) -> R {
    /// About what the vector registers hold.
    const SMALL_BYTES: usize = 256;

    // A function of its own, so that an unoptimised build makes no room for a large value's copies.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn moved<T, R>(value: &mut Option<T>, call: impl FnOnce(&mut Option<T>) -> R) -> R {
        let mut moved = value.take();
        let result = call(&mut moved);
        *value = moved;
        result
    }

    std::hint::cold_path();
    if size_of::<T>() > SMALL_BYTES { call(value) } else { moved(value, call) }
}
