//! Owns a site's queue, and drops the values that are left in it.
//!
//! A `Drop` that is generic over the values would make the borrow checker refuse a channel that is declared
//! before the things that its values borrow, as it does not refuse a `Vec`. So the `Drop` is on a type that
//! knows nothing of them, and a marker says what is owned.

use std::marker::PhantomData;
use std::ops::Deref;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::ptr::NonNull;
use std::sync::{Arc, Mutex};

use crate::queue::{Buffer, Fifo};

pub(super) struct OwnedFifo<T, W> {
    erased: Erased,
    /// It may be sent and shared when the queue may, and has no `Drop` that the borrow checker minds.
    owned: PhantomData<(Box<Mutex<T>>, Arc<W>)>,
}

// No code of the user's runs while a queue is half changed.
impl<T, W> UnwindSafe for OwnedFifo<T, W> {}
impl<T, W> RefUnwindSafe for OwnedFifo<T, W> {}

struct Erased {
    fifo: NonNull<()>,
    destroy: unsafe fn(NonNull<()>),
}

// SAFETY: it exists only within an `OwnedFifo`, whose marker decides whether that may be sent.
unsafe impl Send for Erased {}
// SAFETY: likewise.
unsafe impl Sync for Erased {}

impl Drop for Erased {
    fn drop(&mut self) {
        // SAFETY: `new` paired the two, and this is the pointer's last use.
        unsafe { (self.destroy)(self.fifo) }
    }
}

/// # Safety
///
/// `fifo` must come from a `Box<Fifo<T, W>>`, and not be used again.
unsafe fn destroy<T, W>(fifo: NonNull<()>) {
    /// Goes on with the rest when one value's `Drop` panics.
    struct Rest<'a, T>(&'a Buffer<T>);

    impl<T> Drop for Rest<'_, T> {
        fn drop(&mut self) {
            // SAFETY: the queue's owner is being dropped, so no call is made any more.
            unsafe { self.0.discard() };
        }
    }

    // SAFETY: as the caller promises.
    let fifo = unsafe { Box::from_raw(fifo.cast::<Fifo<T, W>>().as_ptr()) };
    let _after_a_panic = Rest(&fifo.buffer);
    drop(Rest(&fifo.buffer));
}

impl<T, W> OwnedFifo<T, W> {
    pub(super) fn new(fifo: Fifo<T, W>) -> Self {
        let fifo = NonNull::from(Box::leak(Box::new(fifo))).cast();
        Self { erased: Erased { fifo, destroy: destroy::<T, W> }, owned: PhantomData }
    }
}

impl<T, W> Deref for OwnedFifo<T, W> {
    type Target = Fifo<T, W>;

    #[inline(always)]
    fn deref(&self) -> &Fifo<T, W> {
        // SAFETY: `new` made the pointer from this type, and it lives as long as `self`.
        unsafe { self.erased.fifo.cast().as_ref() }
    }
}
