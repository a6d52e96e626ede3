//! Channels with the names and the behaviour of crossbeam-channel's, which wait in the way that you choose.
//!
//! ```
//! # use zipstep_core as zipstep;
//! use zipstep::channel; // in place of `use crossbeam_channel as channel;`
//!
//! let waiters = zipstep::wait::Predictive::unpinned(); // the line that `zipstep wake` printed
//! let (sender, receiver) = channel::bounded_with(64, waiters); // or `channel::bounded(64)`
//! std::thread::spawn(move || {
//!     for number in 1..=3 {
//!         sender.send(number).unwrap();
//!     }
//! });
//! assert_eq!(receiver.iter().collect::<Vec<_>>(), [1, 2, 3]);
//! ```
//!
//! The strategy is no part of the ends' types, and the errors are crossbeam-channel's own. There is no
//! `select!`, and no `after`, `at`, `tick` or `never`. Each blocking call has a twin ending in `_within`
//! instead, which can be cancelled or be an alternative of a [`FirstOf`](crate::sites::FirstOf).
//!
//! # Disconnection
//!
//! Once all senders are gone, receivers get the values that are left, and then an error. Once all receivers
//! are gone, sends fail and give their values back. An unbounded channel then drops what it holds at once,
//! and a bounded one when its last end goes. If a value's `Drop` panics there, the later ones are leaked.
//!
//! # Panics and progress
//!
//! The queues are those of the [sites](crate::sites), and the same rules hold. A panic in a strategy leaves
//! the channel usable. Senders take turns at a spin lock, and so do receivers; one that loses its
//! CPU there holds up its own side. At capacity 0 both sides share one mutex.

mod errors;
mod receiver;
mod sender;
mod shared;
pub mod spsc;

pub use crossbeam_channel::{
    RecvError, RecvTimeoutError, SendError, SendTimeoutError, TryRecvError, TrySendError,
};
pub use errors::{RecvWithinError, SendWithinError};
pub use receiver::{IntoIter, Iter, Receiver, TryIter};
pub use sender::Sender;

use crate::wait::{AnyWait, WaitStrategy};
use shared::Shared;

/// A channel that holds up to `capacity` values. At 0, a send and a receive complete together.
///
/// # Panics
///
/// If there is no memory for so many.
pub fn bounded<T>(capacity: usize) -> (Sender<T>, Receiver<T>) {
    ends(Some(capacity), None)
}

/// A channel that holds any number of values. It gives the memory of a burst back as that is read, but for
/// one block of up to 128 KiB.
pub fn unbounded<T>() -> (Sender<T>, Receiver<T>) {
    ends(None, None)
}

/// Like [`bounded`], waiting with `strategy` in place of [`Adaptive`](crate::wait::Adaptive).
pub fn bounded_with<T>(capacity: usize, strategy: impl WaitStrategy) -> (Sender<T>, Receiver<T>) {
    ends(Some(capacity), Some(AnyWait::new(strategy)))
}

/// Like [`unbounded`], waiting with `strategy` in place of [`Adaptive`](crate::wait::Adaptive).
pub fn unbounded_with<T>(strategy: impl WaitStrategy) -> (Sender<T>, Receiver<T>) {
    ends(None, Some(AnyWait::new(strategy)))
}

fn ends<T>(capacity: Option<usize>, chosen: Option<AnyWait>) -> (Sender<T>, Receiver<T>) {
    let shared = Shared::new(capacity, chosen);
    (Sender { shared: shared.clone() }, Receiver { shared })
}
