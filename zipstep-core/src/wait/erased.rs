//! Strategies chosen at run time.

use std::fmt;
use std::str::FromStr;
#[cfg(feature = "measuring")]
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Instant;

use crossbeam_utils::CachePadded;

use super::WaitStrategy;
use super::list::{PerStrategy, builtin_named};

/// A dyn-compatible form of [`WaitStrategy`].
trait DynWait: Send + Sync {
    fn wait_dyn(&self, ready: &mut dyn FnMut() -> bool, deadline: Option<Instant>) -> bool;
    fn notify_dyn(&self);
    fn notify_one_dyn(&self);
    fn notify_one_fenced_dyn(&self) -> bool;
    fn has_sleepers_dyn(&self) -> Option<bool>;
    fn another_dyn(&self) -> Option<AnyWait>;
    fn name(&self) -> &'static str;
    #[cfg(feature = "measuring")]
    fn publish(&self, count: &AtomicU32, value: u32);
    #[cfg(feature = "measuring")]
    fn wait_for(&self, count: &AtomicU32, value: u32) -> bool;
}

// The padding keeps two threads' strategies from sharing a cache line.
impl<W: WaitStrategy> DynWait for CachePadded<W> {
    fn wait_dyn(&self, ready: &mut dyn FnMut() -> bool, deadline: Option<Instant>) -> bool {
        self.wait(ready, deadline)
    }

    fn notify_dyn(&self) {
        self.notify();
    }

    fn notify_one_dyn(&self) {
        self.notify_one();
    }

    fn notify_one_fenced_dyn(&self) -> bool {
        self.notify_one_fenced()
    }

    fn has_sleepers_dyn(&self) -> Option<bool> {
        self.has_sleepers()
    }

    fn another_dyn(&self) -> Option<AnyWait> {
        self.another().map(AnyWait::new)
    }

    fn name(&self) -> &'static str {
        W::NAME
    }

    #[cfg(feature = "measuring")]
    fn publish(&self, count: &AtomicU32, value: u32) {
        // Pairs with the Acquire in `wait_for`.
        count.store(value, Ordering::Release);
        self.notify();
    }

    #[cfg(feature = "measuring")]
    fn wait_for(&self, count: &AtomicU32, value: u32) -> bool {
        // Pairs with the Release in `publish`.
        self.wait(|| count.load(Ordering::Acquire) >= value, None)
    }
}

/// A strategy that is chosen at run time, at the cost of one indirect call per poll.
///
/// Parse one from a name as `zipstep wake` prints it. With `-unpinned` after the name it is the strategy's
/// form for threads that are not pinned. Panics and progress are those of the wrapped strategy.
///
/// ```
/// # use zipstep_core as zipstep;
/// use zipstep::wait::AnyWait;
///
/// let waiters: AnyWait = "predictive-unpinned".parse()?;
/// assert_eq!(waiters.name(), "predictive");
/// assert!("quick".parse::<AnyWait>().unwrap_err().to_string().contains("choose from spin, pause"));
/// # Ok::<(), zipstep::Error>(())
/// ```
pub struct AnyWait(Box<dyn DynWait>);

impl AnyWait {
    /// Wraps a strategy.
    pub fn new(strategy: impl WaitStrategy) -> Self {
        Self(Box::new(CachePadded::new(strategy)))
    }

    /// The name of the wrapped strategy.
    pub fn name(&self) -> &'static str {
        self.0.name()
    }

    /// Stores `value` in `count` and notifies. Both steps are compiled for the concrete strategy, as in a
    /// user's code, so that no indirect call between them can hide a missing fence from the stress test.
    #[cfg(feature = "measuring")]
    #[doc(hidden)]
    pub fn publish(&self, count: &AtomicU32, value: u32) {
        self.0.publish(count, value);
    }

    /// Waits until `count` has reached `value`. The poll is compiled for the concrete strategy too.
    #[cfg(feature = "measuring")]
    #[doc(hidden)]
    pub fn wait_for(&self, count: &AtomicU32, value: u32) -> bool {
        self.0.wait_for(count, value)
    }
}

impl WaitStrategy for AnyWait {
    const NAME: &'static str = "any";

    fn wait(&self, mut ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        self.0.wait_dyn(&mut ready, deadline)
    }

    fn notify(&self) {
        self.0.notify_dyn();
    }

    fn notify_one(&self) {
        self.0.notify_one_dyn();
    }

    fn notify_one_fenced(&self) -> bool {
        self.0.notify_one_fenced_dyn()
    }

    fn has_sleepers(&self) -> Option<bool> {
        self.0.has_sleepers_dyn()
    }

    fn another(&self) -> Option<Self> {
        self.0.another_dyn()
    }
}

impl fmt::Debug for AnyWait {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("AnyWait").field(&self.name()).finish()
    }
}

/// Creates a built-in strategy. The argument selects its form for unpinned threads, if it has one.
struct Constructor(fn(bool) -> AnyWait);

impl PerStrategy for Constructor {
    fn of<W: WaitStrategy + Default>() -> Self {
        Self(|is_unpinned| {
            AnyWait::new(is_unpinned.then(W::for_unpinned_threads).flatten().unwrap_or_default())
        })
    }
}

impl FromStr for AnyWait {
    type Err = crate::Error;

    fn from_str(name: &str) -> crate::Result<Self> {
        let unpinned = name.trim().strip_suffix("-unpinned");
        let Constructor(make) = builtin_named(unpinned.unwrap_or(name))?;
        Ok(make(unpinned.is_some()))
    }
}
