//! The sites of Cook and Misra's *Program Structuring*: locks, words, channels and rendezvous, to
//! be read and measured. Each is built from the ones before it, except the two channels, which are
//! built for speed; the slides' own are in `sites/reference`.
//!
//! All of them keep these rules:
//!
//! - A site is generic over its value and its [wait strategy](crate::wait). `new` gives
//!   [`Adaptive`](crate::wait::Adaptive); `default` and `with_wait` give any.
//! - Each blocking call has a twin ending in `_within`, which takes a [`Limit`](crate::wait::Limit).
//!   A call that gives up has taken nothing and lost nothing: a `put` returns its value in an [`Unsent`].
//! - Values are dropped exactly once, and a caller that panics leaves the site usable.
//! - Waiters are not served in any order.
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
#[doc(hidden)]
pub mod complementary;
#[doc(hidden)]
pub mod faulty;
mod first_of;
mod lazy;
mod lock;
mod majority;
mod merge;
#[doc(hidden)]
pub mod reference;
mod register;
mod rendezvous;
mod semaphore;
mod slack;
mod unsent;
mod word;

pub use bounded::BoundedChannel;
pub use channel::Channel;
pub use first_of::{FirstOf, NoAnswer, timer};
pub use lazy::Lazy;
pub use lock::Lock;
pub use majority::{Majority, NoMajority};
pub use merge::{Merge, MergeInput};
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
