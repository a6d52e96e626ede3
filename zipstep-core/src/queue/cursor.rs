//! Where one end of a buffer is, and how far it may go. All counts wrap.

use super::blocks::{Block, Slot};
use super::slack::Slack;
use crate::wait::Traffic;

/// An end goes through its slots in strides of this many bytes. At the start of each it asks for the
/// cache lines up to the end of the next, so that their transfers overlap.
const STRIDE_BYTES: usize = 512;
const LINE_BYTES: usize = 64;

pub(super) struct Cursor<T> {
    pub(super) count: usize,
    /// The count at which the stride ends. Slots short of it are this end's, and in its block.
    pub(super) stride_end: usize,
    /// Where the slot with count 0 would lie, if the block reached back so far.
    origin: *const Slot<T>,
    /// The count up to which the slots were this end's, at its last look at the other.
    pub(super) known_end: usize,
    /// The count after the block's last slot.
    pub(super) block_end: usize,
    block_length: usize,
    pub(super) slack: Slack,
}

impl<T> Cursor<T> {
    /// At the start of a ring, or before a chain's first block.
    pub(super) fn new(ring: Option<&Block<T>>) -> Self {
        let length = ring.map_or(0, Vec::len);
        Self {
            count: 0,
            stride_end: 0,
            origin: ring.map_or(std::ptr::null(), Vec::as_ptr),
            known_end: 0,
            block_end: length,
            block_length: length,
            slack: Slack::new(ring.map(Vec::len)),
        }
    }

    pub(super) fn has_block(&self) -> bool {
        self.block_length > 0
    }

    pub(super) fn enter(&mut self, block: &Block<T>) {
        self.origin = block.as_ptr().wrapping_sub(self.count);
        self.block_length = block.len();
        self.block_end = self.count.wrapping_add(block.len());
    }

    pub(super) fn go_round(&mut self) {
        self.origin = self.origin.wrapping_sub(self.block_length);
        self.block_end = self.count.wrapping_add(self.block_length);
    }

    #[inline(always)]
    pub(super) fn slot(&self) -> *const Slot<T> {
        self.origin.wrapping_add(self.count)
    }

    /// Begins the next stride. The count is short of both `known_end` and `block_end`.
    #[inline(always)]
    pub(super) fn stride(&mut self, prefetch: impl Fn(*const u8)) {
        let clear = self.known_end.wrapping_sub(self.count).min(self.block_end.wrapping_sub(self.count));
        let stride = STRIDE_BYTES.div_ceil(size_of::<T>().max(1));
        self.stride_end = self.count.wrapping_add(clear.min(stride));
        if clear >= stride && self.count % (8 * stride) < stride {
            // A waiter that has yielded to this thread must not take it for an unrelated busy one.
            Traffic::here().raise();
        }
        let mut offset = (2 * STRIDE_BYTES).min(clear * size_of::<T>());
        // Downwards, or the processor would go on ahead by itself, into the lines that the other end is using.
        while offset > LINE_BYTES {
            offset -= LINE_BYTES;
            prefetch(self.slot().cast::<u8>().wrapping_add(offset));
        }
    }
}
