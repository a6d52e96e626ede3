//! A bounded channel with one sender and one receiver.
//!
//! Its ends cannot be cloned and their calls take `&mut self`, so they need not take turns. With the default
//! strategy on Linux, a call in a stream makes no atomic exchange and no fence, so a
//! send does not order a later load of yours. In all else it is
//! [the channel](super) of the same capacity.
//!
//! ```
//! # use zipstep_core as zipstep;
//! let (mut sender, mut receiver) = zipstep::channel::spsc::bounded(1024);
//! std::thread::spawn(move || sender.send("hello"));
//! assert_eq!(receiver.recv(), Ok("hello"));
//! assert!(receiver.recv().is_err());
//! ```

use std::sync::Arc;

use super::link::Link;
pub use super::{RecvError, RecvTimeoutError, RecvWithinError, TryRecvError};
pub use super::{SendError, SendTimeoutError, SendWithinError, TrySendError};
use crate::queue::Sole;
use crate::wait::{AnyWait, WaitStrategy};

/// A channel that holds up to `capacity` values. At 0, a send and a receive complete together.
///
/// # Panics
///
/// If there is no memory for so many.
pub fn bounded<T>(capacity: usize) -> (Sender<T>, Receiver<T>) {
    ends(Link::new(Some(capacity), None))
}

/// Like [`bounded`], waiting with `strategy` in place of [`Adaptive`](crate::wait::Adaptive).
pub fn bounded_with<T>(capacity: usize, strategy: impl WaitStrategy) -> (Sender<T>, Receiver<T>) {
    ends(Link::new(Some(capacity), Some(AnyWait::new(strategy))))
}

fn ends<T>(link: Arc<Link<T>>) -> (Sender<T>, Receiver<T>) {
    // SAFETY: each end of the new link gets one and makes all its calls with it. The link itself discards only
    // once both are gone, since it is bounded.
    let (tail, head) = unsafe { (Sole::new(), Sole::new()) };
    (Sender { link: link.clone(), sole: tail }, Receiver { link, sole: head })
}

/// The one sending end of a channel. It never waits for another sender.
pub struct Sender<T> {
    link: Arc<Link<T>>,
    sole: Sole,
}

/// The one receiving end of a channel. It never waits for another receiver.
pub struct Receiver<T> {
    link: Arc<Link<T>>,
    sole: Sole,
}

super::calls::calls!([&mut self] self, self.sole, mut);
