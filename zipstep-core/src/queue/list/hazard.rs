//! Hazard pointers for one side of a list (Maged Michael, 2004).
//!
//! A thread takes a *record* for the length of a call, and names in it the block that it uses. A block that
//! the list has left behind is reused or freed only when no record names it. So a thread that is stopped
//! keeps one record and one block, and nothing else.
//!
//! Running threads take turns at the *current* record. If its holder makes no progress for a few
//! microseconds, the next thread makes another record the current one.

use std::ptr::{NonNull, null_mut};
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use super::super::backoff::Patience;
use crate::append_list::AppendList;
use crate::sync::{AtomicPtr, AtomicU64, fence_after_rmw};

pub(super) struct Record {
    /// The block in use, or null if the record is free.
    block: AtomicPtr<()>,
    /// The position after that of the last call made with this record. Only the holder writes it, and the
    /// exchange on `block` orders it between holders, so it is Relaxed throughout.
    pub(super) position: AtomicU64,
}

impl Record {
    fn new(block: *mut ()) -> Self {
        Self { block: AtomicPtr::new(block), position: AtomicU64::new(0) }
    }

    #[inline(always)]
    fn try_take(&self, block: *mut ()) -> bool {
        // Pairs with the Release in `Guard::drop`.
        self.block.compare_exchange(null_mut(), block, Acquire, Relaxed).is_ok()
    }
}

pub(super) struct Hazards {
    first: Record,
    /// One of `others`, or null for `first`. Exchanges release a new record to the Acquire loads.
    current: AtomicPtr<Record>,
    others: AppendList<Record>,
}

/// Holds a record, and so keeps its block alive.
pub(super) struct Guard<'a, B> {
    pub(super) record: &'a Record,
    /// Tells the records apart, and stays the same when the list moves: null for the first.
    pub(super) record_id: *const Record,
    pub(super) block: NonNull<B>,
}

impl<'a, B> Guard<'a, B> {
    /// The guard of a receiver that has kept its record without one.
    ///
    /// # Safety
    ///
    /// The caller must hold the record, for a block of this type.
    #[inline(always)]
    pub(super) unsafe fn restore(record: &'a Record) -> Self {
        // SAFETY: a record that is held names a block. Relaxed: this thread wrote it.
        let block = unsafe { NonNull::new_unchecked(record.block.load(Relaxed).cast()) };
        // Only senders need the id.
        Self { record, record_id: std::ptr::null(), block }
    }
}

impl<B> Drop for Guard<'_, B> {
    #[inline(always)]
    fn drop(&mut self) {
        // Pairs with the Acquire of the record's next holder, and with that in `protects`.
        self.record.block.store(null_mut(), Release);
    }
}

impl Hazards {
    pub(super) fn new() -> Self {
        Self {
            first: Record::new(null_mut()),
            current: AtomicPtr::new(null_mut()),
            others: AppendList::default(),
        }
    }

    #[inline(always)]
    fn record(&self, id: *const Record) -> &Record {
        // SAFETY: an id that is not null points into `others`, whose items live as long as `self`.
        unsafe { id.as_ref() }.unwrap_or(&self.first)
    }

    /// Protects the block that `source` points to, which is never null. `T` is what a call may copy.
    #[inline(always)]
    pub(super) fn protect<B, T>(&self, source: &AtomicPtr<B>) -> Guard<'_, B> {
        loop {
            let record_id = self.current.load(Acquire);
            // Relaxed: the block is used only as the load below finds it.
            let (record, named) = (self.record(record_id), source.load(Relaxed));
            if !record.try_take(named.cast()) {
                self.wait_or_replace::<T>(record_id);
                continue;
            }
            // Pairs with the fence before `protects`: that sees this record, or the load below sees that the
            // block has been left behind.
            fence_after_rmw();
            // Pairs with the Release of the exchange that put the block there.
            let block = source.load(Acquire);
            // SAFETY: `source` is never null.
            let guard = Guard { record, record_id, block: unsafe { NonNull::new_unchecked(block) } };
            if block == named {
                return guard;
            }
        }
    }

    /// Returns when a record that was taken is free, or is no longer the current one.
    #[cold]
    fn wait_or_replace<T>(&self, id: *mut Record) {
        let mut patience = Patience::for_value::<T>();
        // Relaxed throughout: this only chooses the record, and `protect` then takes it.
        let record = self.record(id);
        let position = record.position.load(Relaxed);
        while patience.wait() {
            if record.block.load(Relaxed).is_null() || self.current.load(Relaxed) != id {
                return;
            }
        }
        if record.position.load(Relaxed) != position {
            return;
        }
        let is_free = |other: &&Record| other.block.load(Relaxed).is_null();
        let other =
            self.others.iter().find(is_free).unwrap_or_else(|| self.others.push(Record::new(null_mut())).1);
        // If this fails, another thread has replaced it already.
        let _ = self.current.compare_exchange(id, std::ptr::from_ref(other).cast_mut(), AcqRel, Relaxed);
    }

    /// Whether a thread may still use `block`. The caller must have made a SeqCst fence since the list left
    /// the block behind.
    pub(super) fn protects<B>(&self, block: NonNull<B>) -> bool {
        // Pairs with the Release in `Guard::drop`, so that the block's reuse comes after its last use.
        let names_it = |record: &Record| record.block.load(Acquire) == block.as_ptr().cast();
        names_it(&self.first) || self.others.iter().any(names_it)
    }
}
