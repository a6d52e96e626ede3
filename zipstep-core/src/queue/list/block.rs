//! A block of a list: a header, and slots that are each used once.

use std::alloc::{Layout, alloc, dealloc, handle_alloc_error};
use std::marker::PhantomData;
use std::ptr::{NonNull, null_mut};

use super::super::cell::Cell;
use super::hazard::Record;
use crate::sync::{AtomicPtr, AtomicU8, MODEL_CHECKING};

/// The states of a slot. It leaves `EMPTY` once, and for good.
pub(super) const EMPTY: u8 = 0;
pub(super) const FULL: u8 = 1;
/// The block ends before this slot.
pub(super) const END: u8 = 2;

/// Seven states and seven 8-byte values fill one cache line. Loom's blocks are tiny, so that it meets their ends.
pub(super) const GROUP_SLOTS: usize = if MODEL_CHECKING { 2 } else { 7 };

/// Slots are grouped so that a state costs about a byte, and yet lies near its value.
#[repr(C)]
struct Group<T> {
    states: [AtomicU8; GROUP_SLOTS],
    cells: [Cell<T>; GROUP_SLOTS],
}

/// The header, which its groups follow in the same allocation.
#[repr(C)]
pub(super) struct Block<T> {
    /// The position of its first slot.
    pub(super) start: u64,
    /// The one hazard record whose holder may write its cells.
    pub(super) writer: *const Record,
    pub(super) groups: usize,
    first_group: NonNull<Group<T>>,
    pub(super) next: AtomicPtr<Block<T>>,
    /// Links the blocks that have been left behind, but are still protected.
    pub(super) next_retired: AtomicPtr<Block<T>>,
    values: PhantomData<T>,
}

impl<T> Block<T> {
    pub(super) const GROUP_BYTES: usize = size_of::<Group<T>>();

    /// The layout of the allocation, and the offset of the groups in it.
    fn layout(groups: usize) -> (Layout, usize) {
        let groups =
            Layout::array::<Group<T>>(groups).and_then(|groups| Layout::new::<Self>().extend(groups));
        groups.expect("a block is at most a few values or a few kilobytes")
    }

    /// An empty block of so many groups, in the memory of `old` if that is given.
    ///
    /// # Safety
    ///
    /// `old` must have as many groups, hold no value, and be used by no other thread.
    pub(super) unsafe fn new(
        old: Option<NonNull<Self>>,
        groups: usize,
        start: u64,
        writer: *const Record,
    ) -> NonNull<Self> {
        let (layout, offset) = Self::layout(groups);
        // SAFETY: the layout's size is not zero, since it has a header.
        let allocate = || NonNull::new(unsafe { alloc(layout) }.cast());
        let block = old.or_else(allocate).unwrap_or_else(|| handle_alloc_error(layout));
        // SAFETY: the memory is this thread's, and has room for the header and the groups.
        unsafe {
            let first_group = block.byte_add(offset).cast::<Group<T>>();
            for group in (0..groups).map(|index| first_group.add(index).as_ptr()) {
                (&raw mut (*group).states).write(std::array::from_fn(|_| AtomicU8::new(EMPTY)));
                // A real cell may stay uninitialised, but loom's has fields of its own.
                #[cfg(zipstep_loom)]
                (&raw mut (*group).cells).write(std::array::from_fn(|_| Cell::empty()));
            }
            let [next, next_retired] = [(); 2].map(|()| AtomicPtr::new(null_mut()));
            block.write(Self { start, writer, groups, first_group, next, next_retired, values: PhantomData });
        }
        block
    }

    /// Frees the memory, and drops no value.
    ///
    /// # Safety
    ///
    /// The block must come from `new`, and no thread may use it again.
    pub(super) unsafe fn free(block: NonNull<Self>) {
        // SAFETY: as the caller promises.
        unsafe { dealloc(block.as_ptr().cast(), Self::layout(block.as_ref().groups).0) };
    }

    /// Loom does not see memory being reused or freed. This shows it a write to every part of the block.
    ///
    /// # Safety
    ///
    /// The block must come from `new`, and no other thread may use it.
    #[cfg(zipstep_loom)]
    pub(super) unsafe fn assert_exclusive(mut block: NonNull<Self>) {
        // SAFETY: as the caller promises.
        let block = unsafe { block.as_mut() };
        block.next.assert_exclusive();
        for index in 0..block.groups {
            // SAFETY: the group is one of the block's.
            let group = unsafe { block.first_group.add(index).as_mut() };
            group.states.iter_mut().for_each(AtomicU8::assert_exclusive);
            group.cells.iter_mut().for_each(Cell::assert_exclusive);
        }
    }

    pub(super) fn slots(&self) -> usize {
        self.groups * GROUP_SLOTS
    }

    /// The state and the cell at a position, if that is within the block.
    #[inline(always)]
    pub(super) fn slot(&self, position: u64) -> Option<(&AtomicU8, &Cell<T>)> {
        let offset = position.wrapping_sub(self.start);
        if offset >= self.slots() as u64 {
            return None;
        }
        // SAFETY: the group is one of the block's, and lives as long as the header.
        let group = unsafe { self.first_group.add(offset as usize / GROUP_SLOTS).as_ref() };
        let index = offset as usize % GROUP_SLOTS;
        Some((&group.states[index], &group.cells[index]))
    }
}
