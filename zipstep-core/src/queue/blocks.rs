//! The memory of a buffer: one block that is gone round, or a chain that grows and shrinks.

use std::collections::VecDeque;
use std::mem::MaybeUninit;

use crate::sync::{MODEL_CHECKING, UnsafeCell};

/// A chain's blocks double from the first size to the usual one. Only a backlog gets larger ones, which
/// allocators take from the system one by one, and so can give back.
const FIRST_SLOTS: usize = if MODEL_CHECKING { 1 } else { 8 };
const USUAL_BYTES: usize = 16 << 10;
const MOST_BYTES: usize = 256 << 10;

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

pub(super) struct Chain<T> {
    /// From the receivers' block to the senders'.
    pub(super) in_use: VecDeque<Block<T>>,
    /// The last that was emptied. A steady stream goes to and fro between two blocks.
    spare: Block<T>,
}

impl<T> Chain<T> {
    pub(super) fn new(in_use: impl IntoIterator<Item = Block<T>>) -> Self {
        Self { in_use: in_use.into_iter().collect(), spare: Vec::new() }
    }

    /// Adds a block for the senders, when `backlog` values wait.
    pub(super) fn grow(&mut self, backlog: usize) -> &Block<T> {
        let fitting = |bytes: usize| (bytes / size_of::<T>().max(1)).max(1);
        let doubled = self.in_use.back().map_or(FIRST_SLOTS, |last| 2 * last.len());
        let for_backlog = (backlog / 4).next_power_of_two().min(fitting(MOST_BYTES));
        let slots = doubled.min(fitting(USUAL_BYTES)).max(for_backlog);
        let block =
            if self.spare.len() == slots { Some(std::mem::take(&mut self.spare)) } else { allocate(slots) };
        self.in_use.push_back(block.expect("there is no memory left for a channel to grow"));
        &self.in_use[self.in_use.len() - 1]
    }

    /// Takes away the block that the receivers have emptied, and returns one to free outside the mutex.
    pub(super) fn shrink(&mut self) -> Block<T> {
        let emptied = self.in_use.pop_front().unwrap_or_default();
        if self.in_use.capacity() > 8 * self.in_use.len().max(4) {
            self.in_use.shrink_to(2 * self.in_use.len());
        }
        std::mem::replace(&mut self.spare, emptied)
    }
}
