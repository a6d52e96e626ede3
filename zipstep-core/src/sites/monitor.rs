//! A value behind a mutex, at which threads wait for conditions.

use std::cell::Cell;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::PoisonError;
use std::sync::atomic::Ordering::Relaxed;

use super::{opaque_debug, unlimited};
use crate::queue::{Strategy, WaitQueue};
use crate::sync::{AtomicUsize, Mutex, MutexGuard, fence_after_rmw, lock};
use crate::wait::{Adaptive, Limit, Stopped, WaitStrategy};

/// A `Mutex` and a `Condvar` in one, which waits with any strategy and takes any limit.
///
/// Change the value through [`lock`](Self::lock), drop the guard, and then notify. A waiter's condition runs under
/// the mutex, at first and after each notification. In between, its strategy polls only a count of
/// notifications, so even a spinning waiter leaves the mutex free.
///
/// A panic in a condition, or while a guard is held, unlocks the mutex and does not poison it: the value stays as
/// the panic left it. A waiter that panics or is cancelled passes its wake-up on. A thread that holds a guard holds
/// up all others, past their limits too, as with a `Condvar`.
///
/// ```
/// # use zipstep_core as zipstep;
/// use zipstep::sites::Monitor;
///
/// let jobs = Monitor::new(Vec::new());
/// std::thread::scope(|scope| {
///     scope.spawn(|| {
///         jobs.lock().push("a job");
///         jobs.notify_one();
///     });
///     assert_eq!(jobs.wait_until(|jobs| !jobs.is_empty()).pop(), Some("a job"));
/// });
/// ```
pub struct Monitor<T, W = Adaptive> {
    value: Mutex<T>,
    /// Relaxed throughout. The mutex orders the value, and the fences of the notifier and the waiter order this.
    notifications: AtomicUsize,
    waiters: WaitQueue<W>,
}

opaque_debug!(Monitor<T, W>);

// Like a `Mutex`, which is so whatever it holds.
impl<T, W> UnwindSafe for Monitor<T, W> {}
impl<T, W> RefUnwindSafe for Monitor<T, W> {}

impl<T> Monitor<T> {
    /// A monitor that holds `value`.
    pub fn new(value: T) -> Self {
        Self::with_wait(value, Adaptive::default)
    }
}

impl<T: Default, W: WaitStrategy + Default> Default for Monitor<T, W> {
    fn default() -> Self {
        Self::with_wait(T::default(), W::default)
    }
}

impl<T, W: WaitStrategy> Monitor<T, W> {
    /// Like [`new`](Monitor::new), with a strategy from `wait`.
    pub fn with_wait(value: T, mut wait: impl FnMut() -> W) -> Self {
        let waiters = WaitQueue::new(Strategy::chosen(wait()));
        Self { value: Mutex::new(value), notifications: AtomicUsize::new(0), waiters }
    }

    /// Locks the value. A change wakes nobody by itself.
    pub fn lock(&self) -> MutexGuard<'_, T> {
        lock(&self.value)
    }

    /// Waits until `condition` holds, and returns with the value still locked. It locks for itself, so unlike with a
    /// `Condvar` the caller must not hold a guard.
    pub fn wait_until(&self, condition: impl FnMut(&T) -> bool) -> MutexGuard<'_, T> {
        unlimited(self.wait_until_within(condition, &Limit::NONE))
    }

    /// [`wait_until`](Self::wait_until) with a limit. The condition is tried once even past the deadline.
    pub fn wait_until_within(
        &self,
        mut condition: impl FnMut(&T) -> bool,
        limit: &Limit,
    ) -> Result<MutexGuard<'_, T>, Stopped> {
        let Some(lane) = &limit.lane else { return self.wait_and_lock(condition, limit, || {}) };
        // The mutex comes before the race. Its holder may be another alternative, which needs the race to go on.
        loop {
            limit.release_claim();
            let value = self.wait_and_lock(&mut condition, &limit.outside_race(), || lane.record_try())?;
            if lane.claim() {
                return Ok(value);
            }
            drop(value);
            self.notify_one();
            limit.wait_for_open_lane()?;
        }
    }

    fn wait_and_lock(
        &self,
        mut condition: impl FnMut(&T) -> bool,
        limit: &Limit,
        on_false: impl Fn(),
    ) -> Result<MutexGuard<'_, T>, Stopped> {
        let seen = Cell::new(None);
        let is_notified = || seen.get() != Some(self.notifications.load(Relaxed));
        self.waiters.wait(limit, is_notified, || {
            let value = self.lock();
            // Under the mutex, so that the notification of any change that the condition misses comes later.
            seen.set(Some(self.notifications.load(Relaxed)));
            if condition(&value) {
                return Some(value);
            }
            drop(value);
            on_false();
            None
        })
    }

    /// Has at least one waiter try its condition again. Use it only where all wait for the same condition.
    pub fn notify_one(&self) {
        self.count_notification();
        self.waiters.wake_one_fenced();
    }

    /// Has every waiter try its condition again.
    pub fn notify_all(&self) {
        self.count_notification();
        self.waiters.wake_all_fenced();
    }

    fn count_notification(&self) {
        self.notifications.fetch_add(1, Relaxed);
        // Pairs with each waiter's fence on its way to sleep.
        fence_after_rmw();
    }

    /// The value.
    pub fn into_inner(self) -> T {
        self.value.into_inner().unwrap_or_else(PoisonError::into_inner)
    }
}
