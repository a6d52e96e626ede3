//! Ways to wait for another thread, behind one trait.
//!
//! Every strategy here keeps its deadline, can be cancelled, and loses no wake-up.
//!
//! ```
//! # use zipstep_core as zipstep;
//! use std::sync::atomic::{AtomicBool, Ordering};
//! use zipstep::wait::{Adaptive, WaitStrategy};
//!
//! let (done, waiters) = (AtomicBool::new(false), Adaptive::default());
//! std::thread::scope(|scope| {
//!     scope.spawn(|| {
//!         done.store(true, Ordering::Release);
//!         waiters.notify();
//!     });
//!     assert!(waiters.wait(|| done.load(Ordering::Acquire), None));
//! });
//! ```

mod adaptive;
mod backoff;
pub(crate) mod cancel;
mod channel;
mod condvar;
pub(crate) mod deadline;
mod erased;
#[cfg(all(target_os = "linux", not(zipstep_portable)))]
mod eventfd;
mod first_tries;
mod futex;
mod hybrid;
mod limit;
pub(crate) mod list;
mod pace;
mod paced;
mod park;
mod pause;
mod places;
mod predictive;
pub(crate) mod race;
mod sleep;
mod sleepers;
mod spin;
mod wait_list;
mod yielding;

use std::time::{Duration, Instant};

pub use adaptive::Adaptive;
pub use backoff::Backoff;
pub use cancel::Cancel;
pub use channel::Channel;
pub use condvar::Condvar;
pub use erased::AnyWait;
#[cfg(all(target_os = "linux", not(zipstep_portable)))]
pub use eventfd::EventFd;
pub use futex::Futex;
pub use hybrid::Hybrid;
pub use limit::{Limit, Stopped};
pub use pace::Pace;
pub use paced::Paced;
pub use park::Park;
pub use pause::Pause;
pub use predictive::Predictive;
pub use sleep::Sleep;
pub use spin::Spin;
pub use yielding::Yield;

pub(crate) use cancel::{Wake, notify_surely};
pub(crate) use deadline::deadline_after;
pub(crate) use first_tries::FirstTries;
pub(crate) use limit::WaitPlace;
pub(crate) use places::Places;
pub(crate) use race::{Lane, Race};
pub(crate) use wait_list::{Entry as WaitListEntry, WaitList};

/// A place where threads wait for conditions, and how they spend the time.
///
/// A thread that makes a condition true then calls [`notify`](Self::notify) on the value that the
/// waiter called [`wait`](Self::wait) on. Several threads may wait on one value at once, each for
/// its own condition.
///
/// Cancellation asks nothing more of a strategy: the caller makes `ready` true and notifies.
///
/// # Panics and progress
///
/// These hold for every built-in strategy. A panic in `ready` passes to the waiter's caller and leaves
/// the strategy usable. When a notification returns, the system has been asked to wake its waiters,
/// whatever has become of other notifiers. [`Channel`] and [`Condvar`] hold a mutex briefly, so a thread
/// that loses its CPU there delays the others; so does any that sleeps on Windows, or where [`Futex`] is
/// emulated. The rest never wait for a third thread. All may be used in a
/// thread-local's destructor.
pub trait WaitStrategy: Send + Sync + 'static {
    /// The name in reports.
    const NAME: &'static str;

    /// Calls `ready` until it returns true, and then returns true without calling it again.
    /// Returns false once `deadline` has passed, never sooner, and only after one call at least.
    ///
    /// `ready` is brief, and neither waits nor notifies. No built-in strategy calls it under a lock.
    fn wait(&self, ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool;

    /// Makes every waiter call `ready` again, and see there all that this thread did before.
    /// A strategy that keeps polling needs nothing here.
    #[inline(always)]
    fn notify(&self) {}

    /// Like [`notify`](Self::notify), but one waiter is enough: for a change that only one can use, where
    /// all wait for the same condition. By default it is `notify`.
    ///
    /// The waiter that is chosen calls `ready` again even if its deadline has passed, or else another is
    /// chosen. One that then leaves without using the change must call this in turn, as [`Limit::wait`] does.
    #[inline(always)]
    fn notify_one(&self) {
        self.notify();
    }

    /// [`notify_one`](Self::notify_one) for a caller that has made a SeqCst fence since its change, so that
    /// the strategy can leave out its own. Returns false only if it is certain that no waiter was asleep.
    #[doc(hidden)]
    #[inline(always)]
    fn notify_one_fenced(&self) -> bool {
        self.notify_one();
        true
    }

    /// Whether a waiter may be asleep, if the strategy can tell. If none is, any that goes to sleep later first sees
    /// all that the caller did before its last SeqCst fence.
    #[doc(hidden)]
    #[inline(always)]
    fn has_sleepers(&self) -> Option<bool> {
        None
    }

    /// A second place that waits in the same way, if this strategy can wake a single waiter. A site keeps
    /// its kinds of waiter apart in such places. Without them all share this one, and a change wakes all.
    fn another(&self) -> Option<Self>
    where
        Self: Sized,
    {
        None
    }

    /// The strategy with a delay before its first poll, if it takes one. Measurements then search
    /// for the best delay on the CPUs at hand.
    fn with_pace(pace: Pace) -> Option<Self>
    where
        Self: Sized,
    {
        let _ = pace;
        None
    }

    /// The strategy with a time to spin for before it blocks, if it takes one. Measurements then
    /// give it the break-even of the CPUs at hand.
    fn with_spin(spin: Duration) -> Option<Self>
    where
        Self: Sized,
    {
        let _ = spin;
        None
    }

    /// The strategy's form for threads that are not pinned, if it has one. Measurements then use that
    /// form in the `unpinned` scenario.
    fn for_unpinned_threads() -> Option<Self>
    where
        Self: Sized,
    {
        None
    }
}
