//! The memory for one value in a queue.

use std::mem::MaybeUninit;

use crate::sync::{MODEL_CHECKING, UnsafeCell};

/// Its queue knows whether it holds a value, and which thread may use it. It never drops a value.
pub(super) struct Cell<T>(UnsafeCell<MaybeUninit<T>>);

impl<T> Cell<T> {
    pub(super) fn empty() -> Self {
        Self(UnsafeCell::new(MaybeUninit::uninit()))
    }

    /// An empty cell that never passes through the stack, where a large one might not fit.
    pub(super) fn boxed() -> Box<Self> {
        if MODEL_CHECKING {
            return Box::new(Self::empty());
        }
        // SAFETY: outside loom, a cell is nothing but memory that may be uninitialised.
        unsafe { Box::new_uninit().assume_init() }
    }

    /// Empty cells whose memory is not touched yet, or `None` if there is not enough.
    pub(super) fn boxed_slice(count: usize) -> Option<Box<[Self]>> {
        let mut cells = Vec::new();
        isize::try_from(count).ok()?;
        cells.try_reserve_exact(count).ok()?;
        if MODEL_CHECKING {
            cells.resize_with(count, Self::empty);
        }
        // SAFETY: there is room for so many, and outside loom a cell may be uninitialised.
        unsafe { cells.set_len(count) };
        Some(cells.into_boxed_slice())
    }

    /// # Safety
    ///
    /// The cell must hold a value, and no other thread may use it. It is empty afterwards.
    #[inline(always)]
    pub(super) unsafe fn read(&self) -> T {
        // SAFETY: as the caller promises.
        self.0.with(|cell| unsafe { cell.cast::<T>().read() })
    }

    /// # Safety
    ///
    /// As for [`read`](Self::read).
    pub(super) unsafe fn drop_value(&self) {
        // SAFETY: as the caller promises.
        self.0.with_mut(|cell| unsafe { cell.cast::<T>().drop_in_place() });
    }

    /// Fails the model unless every other access, earlier or later, is ordered with this call.
    #[cfg(zipstep_loom)]
    pub(super) fn assert_exclusive(&mut self) {
        self.0.with_mut(|_| {});
    }

    /// Copies a sender's value in, and calls `publish`. If that succeeds, the value has moved to the cell. If
    /// not, the sender keeps it and the cell counts as empty.
    ///
    /// # Safety
    ///
    /// The cell must be empty, and no other thread may use it. `publish` must not panic, and may let another
    /// thread at the cell only if it returns true.
    #[inline(always)]
    pub(super) unsafe fn offer(&self, value: &mut Option<T>, publish: impl FnOnce() -> bool) -> bool {
        let original = value.as_ref().expect("a send has a value");
        // SAFETY: the caller owns the cell, and only one of the two copies will ever be used.
        self.0.with_mut(|cell| unsafe { cell.cast::<T>().copy_from_nonoverlapping(original, 1) });
        let is_published = publish();
        if is_published {
            // SAFETY: it is a valid place, whose value has moved and so must not be dropped.
            unsafe { std::ptr::write(value, None) };
        }
        is_published
    }
}
