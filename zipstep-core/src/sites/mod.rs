//! The sites of Cook and Misra's *Program Structuring*: locks, words, channels and rendezvous, to
//! be read and measured. Each is built from the ones before it, except the two channels and the
//! rendezvous, which are built for speed; the slides' own are in `sites/reference`.
//!
//! All of them keep these rules:
//!
//! - A site is generic over its value and its [wait strategy](crate::wait). `new` gives
//!   [`Adaptive`](crate::wait::Adaptive); `default` and `with_wait` give any.
//! - Each blocking call has a twin ending in `_within`, which takes a [`Limit`](crate::wait::Limit).
//!   A call that gives up has taken nothing and lost nothing: a `put` returns its value in an [`Unsent`].
//! - A call times out only if, at some moment during it, the site could not have served it, or another
//!   alternative held its race.
//! - A change wakes one of the waiters that it is for, if the strategy can. They are served in no order.
//! - Values are dropped exactly once, and never while the site is locked.
//! - A panic leaves the site usable. A strategy that panics in `wait` does so before the call has taken
//!   anything. One that panics in `notify` does so after the call has had its effect, and its waiters
//!   may then sleep until the next change; where none would come, it is tried once more.
//!   Either way the value that the call holds is dropped.
//! - Each site says what a thread that loses its CPU can hold up. When a call returns it
//!   has woken a waiter, whatever has become of other callers. If that waiter then loses its CPU, the rest
//!   sleep on until it runs or the next change comes: that is the price of waking one.
//!
//! ```
//! # use zipstep_core as zipstep;
//! use std::time::Duration;
//! use zipstep::sites::Word;
//! use zipstep::wait::{Futex, Limit};
//!
//! let word = Word::<&str, Futex>::default();
//! word.put("first");
//! let unsent = word.put_within("second", &Limit::timeout(Duration::from_millis(1))).unwrap_err();
//! assert_eq!((word.get(), unsent.value), ("first", "second"));
//! ```

mod bounded;
mod channel;
#[allow(missing_docs, reason = "public only through `internal`")]
pub(crate) mod complementary;
#[cfg(feature = "measuring")]
#[allow(missing_docs, reason = "public only through `internal`")]
pub(crate) mod faulty;
mod first_of;
mod flag;
mod lazy;
mod lock;
mod majority;
mod merge;
mod monitor;
mod owned_queue;
#[cfg(feature = "measuring")]
#[allow(missing_docs, reason = "public only through `internal`")]
pub(crate) mod reference;
mod register;
mod rendezvous;
mod semaphore;
mod unsent;
mod word;

pub use bounded::BoundedChannel;
pub use channel::Channel;
pub use first_of::{FirstOf, NoAnswer, timer};
pub use lazy::Lazy;
pub use lock::Lock;
pub use majority::{Majority, NoMajority};
pub use merge::{Merge, MergeInput};
pub use monitor::Monitor;
pub use register::Register;
pub use rendezvous::Rendezvous;
pub use semaphore::{Semaphore, SemaphoreLock};
pub use unsent::Unsent;
pub use word::Word;

/// The result of a call whose limit is none.
#[inline(always)]
fn unlimited<T, E>(result: Result<T, E>) -> T {
    result.unwrap_or_else(|_| unreachable!("a call without a limit never gives up"))
}

/// Implements `Debug` for a site without showing its content, which would take its locks.
macro_rules! opaque_debug {
    ($site:ident<$($parameter:ident),+>) => {
        impl<$($parameter),+> std::fmt::Debug for $site<$($parameter),+> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($site)).finish_non_exhaustive()
            }
        }
    };
}
use opaque_debug;
