//! Keeps the kinds of waiter at one site apart, so that a change can wake one of those that it is for.

use std::sync::Arc;

use super::WaitStrategy;

/// A place to wait for each of `N` kinds. With a strategy that offers no other, all share one.
#[derive(Debug)]
pub(crate) struct Places<W, const N: usize> {
    each: [Arc<W>; N],
    are_apart: bool,
}

impl<W, const N: usize> Clone for Places<W, N> {
    fn clone(&self) -> Self {
        Self { each: self.each.clone(), are_apart: self.are_apart }
    }
}

impl<W: WaitStrategy, const N: usize> Places<W, N> {
    pub(crate) fn new(strategy: W) -> Self {
        let first = Arc::new(strategy);
        let another = |kind: usize| if kind == 0 { None } else { first.another().map(Arc::new) };
        let each: [_; N] = std::array::from_fn(|kind| another(kind).unwrap_or_else(|| first.clone()));
        let are_apart = each[1..].iter().all(|place| !Arc::ptr_eq(place, &first));
        Self { each: if are_apart { each } else { each.map(|_| first.clone()) }, are_apart }
    }

    #[inline(always)]
    pub(crate) fn of(&self, kind: usize) -> &Arc<W> {
        &self.each[kind]
    }

    /// Wakes one waiter of `kind` at least.
    #[inline(always)]
    pub(crate) fn wake_one(&self, kind: usize) {
        if self.are_apart {
            self.each[kind].notify_one();
        } else {
            self.each[0].notify();
        }
    }

    /// Wakes one waiter of `kind` at least, and all of the kind `every`.
    #[inline(always)]
    pub(crate) fn wake_one_and_every(&self, kind: usize, every: usize) {
        self.wake_one(kind);
        if self.are_apart {
            self.each[every].notify();
        }
    }
}
