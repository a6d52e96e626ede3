//! The memory of a buffer: one block that is gone round, or a chain that grows and shrinks.

use std::mem::MaybeUninit;
use std::ptr::null_mut;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{AcqRel, Relaxed};

use crate::sync::{MODEL_CHECKING, UnsafeCell};

/// A chain's blocks double from the first size to the usual one. Only a backlog gets larger ones, which
/// allocators take from the system one by one, and so can give back.
const FIRST_SLOTS: usize = if MODEL_CHECKING { 1 } else { 8 };
const USUAL_BYTES: usize = 16 << 10;
const MOST_BYTES: usize = 128 << 10;

pub(super) type Slot<T> = UnsafeCell<MaybeUninit<T>>;

/// Its slots stay where they are when it is moved.
pub(super) type Block<T> = Vec<Slot<T>>;

/// A block whose memory is not touched yet, if there is enough.
pub(super) fn allocate<T>(slots: usize) -> Option<Block<T>> {
    let mut block = Vec::new();
    block.try_reserve_exact(slots).ok()?;
    if MODEL_CHECKING {
        block.resize_with(slots, || UnsafeCell::new(MaybeUninit::uninit()));
    } else {
        // SAFETY: there is room for so many, and a slot needs no initialising.
        unsafe { block.set_len(slots) };
    }
    Some(block)
}

struct Node<T> {
    block: Block<T>,
    next: AtomicPtr<Node<T>>,
}

/// Blocks in order, of which the tail adds the last and the head takes the first. Neither waits for the other.
///
/// The links are Relaxed: the tail makes one before it publishes a count beyond the block, and the head
/// follows it only after it has seen that count.
pub(super) struct Chain<T> {
    first: AtomicPtr<Node<T>>,
    last: AtomicPtr<Node<T>>,
    /// The last that was emptied. A steady stream goes to and fro between two blocks.
    spare: AtomicPtr<Node<T>>,
}

fn fitting<T>(bytes: usize) -> usize {
    (bytes / size_of::<T>().max(1)).max(1)
}

impl<T> Chain<T> {
    pub(super) fn new() -> Self {
        Self { first: AtomicPtr::default(), last: AtomicPtr::default(), spare: AtomicPtr::default() }
    }

    fn swap_spare(&self, node: Option<Box<Node<T>>>) -> Option<Box<Node<T>>> {
        // Pairs with the other end's swap, which hands the block over.
        let before = self.spare.swap(node.map_or(null_mut(), Box::into_raw), AcqRel);
        // SAFETY: it came from a box, and the swap has made it this caller's alone.
        (!before.is_null()).then(|| unsafe { Box::from_raw(before) })
    }

    /// Adds a block, when `backlog` values wait.
    ///
    /// # Safety
    ///
    /// Only the tail may call this, one caller at a time.
    pub(super) unsafe fn grow(&self, backlog: usize) -> &Block<T> {
        let last = self.last.load(Relaxed);
        // SAFETY: the head frees a node only once it has a next, which the last has not.
        let doubled = unsafe { last.as_ref() }.map_or(FIRST_SLOTS, |last| 2 * last.block.len());
        let for_backlog = (backlog / 4).next_power_of_two().min(fitting::<T>(MOST_BYTES));
        let slots = doubled.min(fitting::<T>(USUAL_BYTES)).max(for_backlog);
        let new = || {
            let block = allocate(slots).expect("there is no memory left for a channel to grow");
            Box::new(Node { block, next: AtomicPtr::default() })
        };
        let node = Box::into_raw(
            self.swap_spare(None).filter(|spare| spare.block.len() == slots).unwrap_or_else(new),
        );
        // SAFETY: as above.
        unsafe { last.as_ref() }.map_or(&self.first, |last| &last.next).store(node, Relaxed);
        self.last.store(node, Relaxed);
        // SAFETY: it is the last now.
        unsafe { &(*node).block }
    }

    /// The head's next block. The one that it has emptied, if it `had_block`, goes.
    ///
    /// # Safety
    ///
    /// Only the head may call this, one caller at a time, once it has seen a count beyond its block.
    pub(super) unsafe fn advance(&self, had_block: bool) -> &Block<T> {
        if had_block {
            // SAFETY: it came from a box, and the tail has gone on to the next.
            let emptied = unsafe { Box::from_raw(self.first.load(Relaxed)) };
            self.first.store(emptied.next.swap(null_mut(), Relaxed), Relaxed);
            if emptied.block.len() <= fitting::<T>(USUAL_BYTES) {
                self.swap_spare(Some(emptied));
            }
        }
        // SAFETY: the count that the caller has seen lies in this block.
        unsafe { &(*self.first.load(Relaxed)).block }
    }
}

impl<T> Drop for Chain<T> {
    fn drop(&mut self) {
        self.swap_spare(None);
        let mut next = *self.first.get_mut();
        while !next.is_null() {
            // SAFETY: each node came from a box, and is in the chain once.
            next = unsafe { Box::from_raw(next) }.next.into_inner();
        }
    }
}
