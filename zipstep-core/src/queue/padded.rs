//! Keeps a value off the cache lines of its neighbours.

use std::mem::MaybeUninit;
use std::ops::Deref;

/// With this much before and after it, no other word shares a pair of 64-byte lines with the value.
type Gap = MaybeUninit<[u64; 15]>;

/// Unlike crossbeam's `CachePadded` it pads without aligning. An allocation that needs more than the usual
/// alignment takes the allocator's slow path, which would be most of the cost of making a channel.
#[repr(C)]
pub(super) struct Padded<T>(Gap, T, Gap);

impl<T> Padded<T> {
    #[inline]
    pub(super) fn new(value: T) -> Self {
        Self(Gap::uninit(), value, Gap::uninit())
    }
}

impl<T> Deref for Padded<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        &self.1
    }
}
