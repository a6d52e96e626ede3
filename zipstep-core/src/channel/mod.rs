//! Channels with the names and the behaviour of crossbeam-channel's, which wait in the way that you choose.
//!
//! # Guarantees
//!
//! **A stopped thread blocks no other call.** Bounded and unbounded channels are lock-free and linearizable. A
//! thread may be stopped at any instruction of any call: the others' `try_` calls still return at once, their timed
//! calls keep their deadlines, and values that are sent later are received. All that it can cause is this:
//!
//! - If it was copying a value, another call waits about 2 µs for it, and then uses other memory, which it may have
//!   to allocate. No capacity is lost.
//! - If it owed a wake-up, or had just been woken, one blocked thread may sleep on until the other side's next call.
//!   If it was dropping a side's last end, all blocked threads may sleep on until it runs again.
//! - If it was in a select that sends, it [keeps one slot](SelectedOperation).
//! - If it was inside the allocator or a strategy, it holds whatever lock those use. The default strategy has none
//!   on Linux and on macOS from 14.4; elsewhere it uses a mutex to sleep and to wake a sleeper.
//!
//! At capacity 0 all calls share a mutex for a few instructions, and those that find it held sleep.
//!
//! **Blocked threads take turns.** Sleepers are woken one at a time, oldest first where the strategy allows, so their
//! turns are roughly equal. The default strategy begins to keep waiters awake when values are less than 10 to 20 µs
//! apart, and the scheduler then decides; [`Futex`](crate::wait::Futex) never does. With a built-in strategy,
//! cancelling one call wakes no other.
//!
//! **Memory follows the values held.** An unbounded channel of small values takes about 2 KiB while it is quiet, and
//! gives the memory of a burst back as that is read. A small bounded one takes less than 1 KiB.
//!
//! # Example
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
//! The strategy is no part of the ends' types, and the errors are crossbeam-channel's own. Each blocking call
//! also has a twin ending in `_within`, which can be cancelled or be an alternative of a
//! [`FirstOf`](crate::sites::FirstOf). [`select!`] and [`Select`] wait for the first of several operations, and
//! [`after`], [`at`] and [`tick`] make timers for them.
//!
//! # Disconnection
//!
//! Once all senders are gone, receivers get the values that are left, and then an error. Once all receivers
//! are gone, sends fail and give their values back. An unbounded channel then drops what it holds at once,
//! and a bounded one when its last end goes. If a value's `Drop` panics there, the later ones are leaked.
//!
//! # Panics
//!
//! A panic in a strategy leaves the channel usable, by the same rules as for the [sites](crate::sites).

mod errors;
mod receiver;
pub(crate) mod select;
mod sender;
mod shared;
pub mod spsc;
mod timers;

pub use crossbeam_channel::{
    ReadyTimeoutError, RecvError, RecvTimeoutError, SelectTimeoutError, SendError, SendTimeoutError,
    TryReadyError, TryRecvError, TrySelectError, TrySendError,
};
pub use errors::{RecvWithinError, SendWithinError};
pub use receiver::{IntoIter, Iter, Receiver, TryIter};
pub use select::{Select, SelectedOperation};
pub use sender::Sender;
pub use timers::{after, at, never, tick};

#[doc(inline)]
pub use crate::{__select as select, __select_biased as select_biased};

use crate::wait::{AnyWait, WaitStrategy};
use receiver::Source;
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
/// two or three blocks, each of up to 32 KiB or seven values.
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
    (Sender { shared: shared.clone() }, Receiver(Source::Channel(shared)))
}
