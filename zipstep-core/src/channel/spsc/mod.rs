//! A bounded channel with one sender and one receiver.
//!
//! Its ends cannot be cloned and their calls take `&mut self`, so a call needs no atomic exchange. With the default
//! strategy a call in a stream makes no fence either, so a send does not order a later load of yours. The price
//! is that a call which comes within nanoseconds of the other end's falling asleep after a stream may be noticed
//! 100 µs late. In all else it is [the channel](super) of the same capacity.
//!
//! ```
//! # use zipstep_core as zipstep;
//! let (mut sender, mut receiver) = zipstep::channel::spsc::bounded(1024);
//! std::thread::spawn(move || sender.send("hello"));
//! assert_eq!(receiver.recv(), Ok("hello"));
//! assert!(receiver.recv().is_err());
//! ```

mod receiver;
mod sender;

pub use receiver::{IntoIter, Iter, Receiver, TryIter};
pub use sender::Sender;

use super::shared::capacity_is_too_large;
pub use super::{RecvError, RecvTimeoutError, RecvWithinError, TryRecvError};
pub use super::{SendError, SendTimeoutError, SendWithinError, TrySendError};
use crate::queue;
use crate::wait::{AnyWait, WaitStrategy};

/// A channel that holds up to `capacity` values. At 0, a send and a receive complete together.
///
/// # Panics
///
/// If there is no memory for so many.
pub fn bounded<T>(capacity: usize) -> (Sender<T>, Receiver<T>) {
    ends(capacity, None)
}

/// Like [`bounded`], waiting with `strategy` in place of [`Adaptive`](crate::wait::Adaptive).
pub fn bounded_with<T>(capacity: usize, strategy: impl WaitStrategy) -> (Sender<T>, Receiver<T>) {
    ends(capacity, Some(AnyWait::new(strategy)))
}

/// At capacity 0 there is no ring, and an end is that of an ordinary channel.
enum Flavor<RingEnd, RendezvousEnd> {
    Ring(RingEnd),
    Rendezvous(RendezvousEnd),
}

fn ends<T>(capacity: usize, chosen: Option<AnyWait>) -> (Sender<T>, Receiver<T>) {
    if capacity == 0 {
        let (sender, receiver) = super::ends(Some(0), chosen);
        return (Sender(Flavor::Rendezvous(sender)), Receiver(Flavor::Rendezvous(receiver)));
    }
    let (producer, consumer) =
        queue::spsc(capacity, chosen).unwrap_or_else(|| capacity_is_too_large(capacity));
    (Sender(Flavor::Ring(producer)), Receiver(Flavor::Ring(consumer)))
}
