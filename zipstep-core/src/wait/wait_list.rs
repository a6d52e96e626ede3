//! A lock-free list of waiters that are woken one by one, oldest first.
//!
//! A waiter adds a *waker*, which is whatever ends its own sleep, and then checks its condition. A notifier
//! makes the condition true and then reads the list. Each makes a SeqCst fence between its two steps, so the
//! notifier sees the waiter or the waiter sees the condition.
//!
//! A notifier marks a waiter as chosen, wakes it, and only then strikes it off. If it is stopped on the way,
//! the next notifier finds the chosen waiter still listed and wakes it again.
//!
//! | State of a node | Meaning |
//! |---|---|
//! | 0 | free |
//! | `TAKEN` | its waker is being put in, or dropped by the last thread that had a reference |
//! | `TAKEN`, `LISTED`, references | its waiter wants a wake-up |
//! | `TAKEN`, `LISTED`, `CHOSEN`, references | a notifier is waking it |
//! | `TAKEN`, references | it has been woken or has left, and some thread still uses the node |
//!
//! A call takes time in proportion to the most waiters that the list has ever held at once.

use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};

use crate::append_list::AppendList;
use crate::sync::{AtomicU64, AtomicUsize, UnsafeCell, fence};

const TAKEN: usize = 1;
const LISTED: usize = 2;
const CHOSEN: usize = 4;
/// The bits from here up count the waiter itself and the notifiers that are using its waker.
const REFERENCE: usize = 8;

pub(crate) struct WaitList<K> {
    /// At least the number of listed nodes. Relaxed throughout: the two sides' fences order it.
    listed: AtomicUsize,
    /// Relaxed throughout, like each node's copy: tickets order the waiters, and guard no data.
    next_ticket: AtomicU64,
    nodes: AppendList<Node<K>>,
}

struct Node<K> {
    state: AtomicUsize,
    ticket: AtomicU64,
    /// Written only while the state is exactly `TAKEN`, and read only by the holders of references.
    waker: UnsafeCell<Option<K>>,
}

// SAFETY: the state orders all use of `waker`, which several threads may read and any may drop.
unsafe impl<K: Send + Sync> Sync for Node<K> {}

// A waker that panics stays listed, and the next notifier tries it again.
impl<K> UnwindSafe for WaitList<K> {}
impl<K> RefUnwindSafe for WaitList<K> {}

impl<K> Default for WaitList<K> {
    fn default() -> Self {
        Self { listed: AtomicUsize::new(0), next_ticket: AtomicU64::new(0), nodes: AppendList::default() }
    }
}

impl<K> fmt::Debug for WaitList<K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("WaitList").field("listed", &self.listed).finish_non_exhaustive()
    }
}

/// A waiter's place in a list, which it leaves when this is dropped.
pub(crate) struct Entry<'a, K> {
    list: &'a WaitList<K>,
    index: usize,
    node: Reference<'a, K>,
}

/// Keeps a node's waker alive.
struct Reference<'a, K>(&'a Node<K>);

impl<K> WaitList<K> {
    /// Lists a waiter, and makes its fence. The caller must check its condition after this.
    pub(crate) fn add(&self, waker: K) -> Entry<'_, K> {
        // The Acquire pairs with the Release that freed the node. The load only spares a taken one's line.
        let try_take = |node: &Node<K>| {
            node.state.load(Relaxed) == 0 && node.state.compare_exchange(0, TAKEN, Acquire, Relaxed).is_ok()
        };
        let free = self.nodes.iter().enumerate().find(|(_, node)| try_take(node));
        let (index, node) = free.unwrap_or_else(|| {
            let waker = UnsafeCell::new(None);
            self.nodes.push(Node { state: AtomicUsize::new(TAKEN), ticket: AtomicU64::new(0), waker })
        });
        // SAFETY: this thread has taken the node, and nobody else can get a reference until it is listed.
        node.waker.with_mut(|cell| unsafe { *cell = Some(waker) });
        node.ticket.store(self.next_ticket.fetch_add(1, Relaxed), Relaxed);
        self.listed.fetch_add(1, Relaxed);
        // Pairs with the Acquire in `choose`, whose caller then reads the waker.
        node.state.store(TAKEN | LISTED | REFERENCE, Release);
        // Pairs with the notifier's fence.
        fence(SeqCst);
        Entry { list: self, index, node: Reference(node) }
    }

    /// Removes an entry that was [detached](Entry::detach).
    ///
    /// # Safety
    ///
    /// The index must be that of a detached entry of this list, and be used only once.
    pub(crate) unsafe fn remove(&self, index: usize) {
        let node = self.nodes.iter().nth(index).expect("the index came from this list");
        drop(Entry { list: self, index, node: Reference(node) });
    }

    /// The caller must have made its fence.
    #[inline(always)]
    pub(crate) fn is_empty(&self) -> bool {
        self.listed.load(Relaxed) == 0
    }

    /// Wakes the oldest waiter that no other notifier has chosen. If `wake` returns false, because that
    /// waiter was not asleep, it goes on to the next. The caller must have made its fence.
    #[inline(always)]
    pub(crate) fn wake_one(&self, wake: impl FnMut(&K) -> bool) {
        if !self.is_empty() {
            self.wake_oldest(wake);
        }
    }

    #[cold]
    #[inline(never)]
    fn wake_oldest(&self, mut wake: impl FnMut(&K) -> bool) {
        // A waiter that comes later sees the change for itself. Leaving it out bounds this loop.
        let end = self.next_ticket.load(Relaxed);
        loop {
            let listed = self.nodes.iter().filter(|node| node.state.load(Relaxed) & LISTED != 0);
            let tickets = listed.map(|node| (node.ticket.load(Relaxed), node));
            let oldest = tickets.filter(|(ticket, _)| *ticket < end).min_by_key(|(ticket, _)| *ticket);
            let Some((_, node)) = oldest else { return };
            let Some((reference, was_chosen)) = node.choose() else { continue };
            let was_asleep = reference.with_waker(&mut wake);
            self.strike_off(&reference);
            if was_asleep && !was_chosen {
                return;
            }
        }
    }

    /// Wakes every waiter. The caller must have made its fence.
    #[inline(always)]
    pub(crate) fn wake_all(&self, mut wake: impl FnMut(&K)) {
        if !self.is_empty() {
            for (reference, _) in self.nodes.iter().filter_map(Node::choose) {
                reference.with_waker(&mut wake);
                self.strike_off(&reference);
            }
        }
    }

    /// Returns whether the waiter had been chosen.
    fn strike_off(&self, Reference(node): &Reference<'_, K>) -> bool {
        // Pairs with the Release in `choose`, so a waiter that was chosen sees the notifier's change.
        let before = node.state.fetch_and(!LISTED, Acquire);
        if before & LISTED != 0 {
            self.listed.fetch_sub(1, Relaxed);
        }
        before & CHOSEN != 0
    }
}

impl<K> Node<K> {
    /// Marks a listed waiter as chosen, and says whether it was so already.
    fn choose(&self) -> Option<(Reference<'_, K>, bool)> {
        let choose = |state| (state & LISTED != 0).then_some((state | CHOSEN) + REFERENCE);
        // Acquires the waker from `add`, and releases the notifier's change to `is_chosen` and `strike_off`.
        let before = self.state.fetch_update(AcqRel, Relaxed, choose).ok()?;
        Some((Reference(self), before & CHOSEN != 0))
    }
}

impl<K> Reference<'_, K> {
    fn with_waker<R>(&self, wake: impl FnOnce(&K) -> R) -> R {
        // SAFETY: nobody writes the waker while there is a reference.
        let waker = self.0.waker.with(|cell| unsafe { &*cell });
        wake(waker.as_ref().expect("a node with references has a waker"))
    }
}

impl<K> Drop for Reference<'_, K> {
    fn drop(&mut self) {
        // Pairs with the other references' own, so that the last comes after all their use of the waker.
        if self.0.state.fetch_sub(REFERENCE, AcqRel) / REFERENCE == 1 {
            // SAFETY: that was the last reference. The waiter's own has gone, so the node is not listed.
            let waker = self.0.waker.with_mut(|cell| unsafe { (*cell).take() });
            // Pairs with the Acquire in `add`.
            self.0.state.store(0, Release);
            drop(waker);
        }
    }
}

impl<K> Entry<'_, K> {
    /// Whether a notifier has chosen this waiter. If so, no later one need wake it.
    pub(crate) fn is_chosen(&self) -> bool {
        // Pairs with the Release in `choose`.
        self.node.0.state.load(Acquire) & CHOSEN != 0
    }

    /// Takes the waiter off the list, and says whether a notifier had chosen it.
    pub(crate) fn withdraw(&self) -> bool {
        self.list.strike_off(&self.node)
    }

    /// Stays listed without borrowing the list, until the result is passed to [`WaitList::remove`].
    pub(crate) fn detach(self) -> usize {
        std::mem::ManuallyDrop::new(self).index
    }
}

impl<K> Drop for Entry<'_, K> {
    fn drop(&mut self) {
        self.withdraw();
    }
}

#[cfg(all(test, not(zipstep_loom)))]
mod tests {
    use std::panic::catch_unwind;
    use std::sync::Arc;

    use super::*;

    /// The wakers that one `wake_one` calls, if those in `awake` return false.
    fn wake_one(list: &WaitList<u32>, awake: &[u32]) -> Vec<u32> {
        let mut called = Vec::new();
        list.wake_one(|waker| {
            called.push(*waker);
            !awake.contains(waker)
        });
        called
    }

    #[test]
    fn waiters_are_woken_oldest_first_whichever_nodes_they_have() {
        let list = WaitList::default();
        let [first, second, _third] = [1, 2, 3].map(|waker| list.add(waker));
        drop(first);
        let fourth = list.add(4);
        assert_eq!(fourth.index, 0);
        assert_eq!(wake_one(&list, &[]), [2]);
        assert!(second.is_chosen() && !fourth.is_chosen());
        assert_eq!([(); 3].map(|()| wake_one(&list, &[])), [vec![3], vec![4], vec![]]);
        assert!(list.is_empty());
    }

    #[test]
    fn a_wake_up_goes_on_past_waiters_that_were_not_asleep() {
        let list = WaitList::default();
        let entries = [1, 2, 3, 4].map(|waker| list.add(waker));
        assert_eq!(wake_one(&list, &[1, 2]), [1, 2, 3]);
        assert_eq!(entries.each_ref().map(Entry::withdraw), [true, true, true, false]);
        assert!(list.is_empty());
    }

    #[test]
    fn a_wake_up_leaves_out_waiters_that_come_during_it() {
        let list = WaitList::default();
        let (_first, mut later) = (list.add(1), Vec::new());
        list.wake_one(|waker| {
            assert_eq!(*waker, 1);
            later.push(list.add(2));
            false
        });
        assert_eq!(wake_one(&list, &[]), [2]);
    }

    #[test]
    fn a_waker_that_panics_is_tried_again_and_uses_up_no_later_wake_up() {
        let list = WaitList::default();
        let entries = [1, 2, 3].map(|waker| list.add(waker));
        assert!(catch_unwind(|| list.wake_one(|_| panic!("a waker panics"))).is_err());
        assert_eq!(wake_one(&list, &[]), [1, 2]);
        drop(entries);
        assert!(list.is_empty() && list.nodes.iter().all(|node| node.state.load(Relaxed) == 0));
    }

    #[test]
    fn waking_all_calls_each_listed_waker_once() {
        let list = WaitList::default();
        let entries = [1, 2, 3].map(|waker| list.add(waker));
        assert!(!entries[1].withdraw());
        let mut called = Vec::new();
        (0..2).for_each(|_| list.wake_all(|waker| called.push(*waker)));
        assert_eq!(called, [1, 3]);
    }

    #[test]
    fn nodes_are_reused_and_their_wakers_dropped() {
        let (list, waker) = (WaitList::default(), Arc::new(()));
        for _ in 0..100 {
            let (entry, detached) = (list.add(waker.clone()), list.add(waker.clone()).detach());
            list.wake_one(|_| true);
            drop(entry);
            // SAFETY: it was detached from this list just now.
            unsafe { list.remove(detached) };
            assert_eq!(Arc::strong_count(&waker), 1);
        }
        assert_eq!(list.nodes.iter().count(), 2);
    }

    #[test]
    fn a_node_is_not_reused_while_a_notifier_uses_its_waker() {
        let list = WaitList::default();
        let (mut first, mut second) = (Some(list.add(1)), None);
        list.wake_one(|waker| {
            first = None;
            second = Some(list.add(2));
            assert_eq!(*waker, 1);
            true
        });
        assert_eq!(second.as_ref().map(|entry| (entry.index, entry.is_chosen())), Some((1, false)));
        assert_eq!(list.add(3).index, 0);
    }
}
