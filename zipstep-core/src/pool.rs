//! A lock-free pool of reusable items. It grows when all are taken, so no thread waits for another's.

use std::ops::Deref;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::append_list::AppendList;
use crate::sync::AtomicBool;

pub(crate) struct Pool<T>(AppendList<Entry<T>>);

struct Entry<T> {
    is_taken: AtomicBool,
    item: T,
}

/// An item that goes back to its pool when this is dropped.
pub(crate) struct Taken<'a, T> {
    index: usize,
    entry: &'a Entry<T>,
}

impl<T> Default for Pool<T> {
    fn default() -> Self {
        Self(AppendList::default())
    }
}

impl<T> Pool<T> {
    /// Takes the oldest free item, if there is one.
    pub(crate) fn try_take(&self) -> Option<Taken<'_, T>> {
        // The Acquire pairs with the Release of the item's last user. The load only spares a taken one's line.
        let try_take =
            |entry: &Entry<T>| !entry.is_taken.load(Relaxed) && !entry.is_taken.swap(true, Acquire);
        let (index, entry) = self.0.iter().enumerate().find(|(_, entry)| try_take(entry))?;
        Some(Taken { index, entry })
    }

    /// Adds an item, and takes it.
    pub(crate) fn add(&self, item: T) -> Taken<'_, T> {
        let (index, entry) = self.0.push(Entry { is_taken: AtomicBool::new(true), item });
        Taken { index, entry }
    }

    /// Takes over an item whose earlier user has [left it taken](Taken::leave_taken).
    pub(crate) fn take_over(&self, index: usize) -> Taken<'_, T> {
        Taken { index, entry: self.0.iter().nth(index).expect("the index came from this pool") }
    }
}

impl<T> Taken<'_, T> {
    pub(crate) fn index(&self) -> usize {
        self.index
    }

    /// Keeps the item out of the pool, for another thread to take over.
    pub(crate) fn leave_taken(self) {
        std::mem::forget(self);
    }
}

impl<T> Deref for Taken<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.entry.item
    }
}

impl<T> Drop for Taken<'_, T> {
    fn drop(&mut self) {
        // Pairs with the Acquire in `try_take`.
        self.entry.is_taken.store(false, Release);
    }
}
