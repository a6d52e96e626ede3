//! A lock-free linked list that only grows.
//!
//! No item moves or goes before the list does, so any thread may walk it at any time. Its users mark items
//! as taken or free, and append one only when all are taken. The length is therefore the largest number
//! that were ever in use at once.

use std::marker::PhantomData;
use std::ptr::null_mut;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};

use crate::sync::AtomicPtr;

pub(crate) struct AppendList<T> {
    first: AtomicPtr<Node<T>>,
    owns: PhantomData<*const T>,
}

struct Node<T> {
    item: T,
    next: AtomicPtr<Node<T>>,
}

// SAFETY: the list owns its items.
unsafe impl<T: Send> Send for AppendList<T> {}
// SAFETY: through a shared list one thread can add an item that others use, and that yet another drops.
unsafe impl<T: Send + Sync> Sync for AppendList<T> {}

impl<T> Default for AppendList<T> {
    fn default() -> Self {
        Self { first: AtomicPtr::new(null_mut()), owns: PhantomData }
    }
}

impl<T> AppendList<T> {
    /// The items, oldest first.
    #[inline]
    pub(crate) fn iter(&self) -> impl Iterator<Item = &T> {
        let mut link = &self.first;
        std::iter::from_fn(move || {
            // SAFETY: a node lives as long as the list. The Acquire pairs with the exchange in `push`.
            let node = unsafe { link.load(Acquire).as_ref()? };
            link = &node.next;
            Some(&node.item)
        })
    }

    /// Appends an item, and returns it with its index.
    #[cold]
    pub(crate) fn push(&self, item: T) -> (usize, &T) {
        let new = Box::into_raw(Box::new(Node { item, next: AtomicPtr::new(null_mut()) }));
        let (mut index, mut link) = (0, &self.first);
        // Releases the new node to every Acquire load of a link, and acquires the nodes that it passes.
        while let Err(node) = link.compare_exchange(null_mut(), new, AcqRel, Acquire) {
            // SAFETY: the link was not null, and a node lives as long as the list.
            (index, link) = (index + 1, unsafe { &(*node).next });
        }
        // SAFETY: the new node now belongs to the list.
        (index, unsafe { &(*new).item })
    }
}

impl<T> Drop for AppendList<T> {
    fn drop(&mut self) {
        // Relaxed: `&mut self` means that all other threads are done with the list.
        let mut next = self.first.load(Relaxed);
        while !next.is_null() {
            // SAFETY: each node came from a box in `push`, and is linked exactly once.
            let node = unsafe { Box::from_raw(next) };
            next = node.next.load(Relaxed);
        }
    }
}
