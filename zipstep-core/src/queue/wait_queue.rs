//! The threads that are blocked on one side of a channel.
//!
//! Most wait together in the side's strategy, which wakes them one at a time. A call that can be cancelled
//! waits in a private copy of the strategy and joins a [`WaitList`], so that cancelling it wakes nobody else.
//! A select joins the same list, with its own strategy.
//!
//! A change wakes one waiter of each kind. The first to be woken would nearly always win, so while a select or a
//! cancellable call waits, all new waiters join the list, and get their turns in its order.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::Instant;

use super::Strategy;
use crate::pool::{Pool, Taken};
use crate::sync::{despite_panic, fence};
use crate::wait::{Limit, Stopped, WaitList, WaitListEntry, WaitPlace, WaitStrategy, Wake, notify_surely};

pub(crate) struct WaitQueue<W> {
    shared: Strategy<W>,
    listed: WaitList<Arc<dyn Wake>>,
    /// The private copies. They are reused, so that a strategy goes on learning from one wait to the next.
    copies: Pool<Arc<Strategy<W>>>,
    /// How many waiters need the list. Relaxed throughout: it only chooses where the others wait.
    needing_list: AtomicUsize,
}

impl<W: WaitStrategy> WaitQueue<W> {
    #[inline]
    pub(crate) fn new(strategy: Strategy<W>) -> Self {
        Self {
            shared: strategy,
            listed: WaitList::default(),
            copies: Pool::default(),
            needing_list: AtomicUsize::new(0),
        }
    }

    /// Waits as [`Limit::wait`] does.
    #[inline(always)]
    pub(crate) fn wait<T>(
        &self,
        limit: &Limit,
        is_ready: impl FnMut() -> bool,
        take: impl FnMut() -> Option<T>,
    ) -> Result<T, Stopped> {
        let _counted = (!limit.cancels().is_empty()).then(|| Counted::new(&self.needing_list));
        let private = if self.needing_list.load(Relaxed) == 0 { None } else { self.private_copy() };
        limit.wait_at(&Waiter { queue: self, private }, is_ready, take)
    }

    /// Lists a select, which must then check its operation.
    pub(super) fn add_select(&self, waker: Arc<dyn Wake>) -> WaitListEntry<'_, Arc<dyn Wake>> {
        self.needing_list.fetch_add(1, Relaxed);
        self.listed.add(waker)
    }

    /// Returns whether the select had been chosen for a wake-up.
    pub(super) fn remove_select(&self, entry: WaitListEntry<'_, Arc<dyn Wake>>) -> bool {
        self.needing_list.fetch_sub(1, Relaxed);
        entry.withdraw()
    }

    /// `None` if the strategy has no copies.
    #[inline(never)]
    fn private_copy(&self) -> Option<Taken<'_, Arc<Strategy<W>>>> {
        self.copies.try_take().or_else(|| Some(self.copies.add(Arc::new(self.shared.another()?))))
    }

    /// The caller must have made a SeqCst fence since its change.
    #[inline(always)]
    pub(crate) fn wake_one_fenced(&self) {
        self.shared.notify_one_fenced();
        self.listed.wake_one(|waker| waker.wake_sleeper());
    }

    /// As [`WaitStrategy::has_sleepers`].
    #[inline(always)]
    pub(super) fn has_sleepers(&self) -> Option<bool> {
        if self.listed.is_empty() { self.shared.has_sleepers() } else { Some(true) }
    }

    /// Wakes one waiter if `condition` holds. That is not called if nobody sleeps, since it may cost a cache miss.
    #[inline(always)]
    pub(crate) fn wake_one_if(&self, condition: impl FnOnce() -> bool) {
        if self.has_sleepers() != Some(false) && condition() {
            self.wake_one();
        }
    }

    #[cold]
    fn wake_one(&self) {
        // Pairs with each waiter's fence on its way to sleep.
        fence(SeqCst);
        self.wake_one_fenced();
    }

    /// Wakes all waiters, even if a strategy panics. The caller must have made a SeqCst fence since its change.
    pub(crate) fn wake_all_fenced(&self) {
        despite_panic(|| notify_surely(&self.shared));
        self.listed.wake_all(|waker| despite_panic(|| waker.wake()));
    }
}

/// Adds one to a count for as long as it lives.
struct Counted<'a>(&'a AtomicUsize);

impl<'a> Counted<'a> {
    fn new(count: &'a AtomicUsize) -> Self {
        count.fetch_add(1, Relaxed);
        Self(count)
    }
}

impl Drop for Counted<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Relaxed);
    }
}

/// One blocked call.
struct Waiter<'a, W> {
    queue: &'a WaitQueue<W>,
    private: Option<Taken<'a, Arc<Strategy<W>>>>,
}

impl<W: WaitStrategy> WaitPlace for Waiter<'_, W> {
    #[inline(always)]
    fn wait(&self, mut ready: impl FnMut() -> bool, deadline: Option<Instant>) {
        let Some(private) = self.private.as_deref() else {
            self.queue.shared.wait(ready, deadline);
            return;
        };
        if !ready() {
            let entry = self.queue.listed.add(private.clone());
            Strategy::wait(private, || ready() || entry.is_chosen(), deadline);
        }
    }

    fn wake_another(&self) {
        self.queue.wake_one();
    }

    fn waker(&self) -> Arc<dyn Wake> {
        match self.private.as_deref() {
            Some(private) => private.clone(),
            None => self.queue.shared.as_chosen().expect("the default strategy has copies").clone(),
        }
    }
}
