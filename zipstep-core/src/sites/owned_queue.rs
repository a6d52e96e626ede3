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

use crate::queue::{Buffer, Buffered};
use crate::wait::WaitStrategy;

/// `B` is a buffer of values of type `T`.
pub(super) struct OwnedQueue<B, T, W> {
    erased: Erased,
    /// It may be sent and shared when the queue may, and has no `Drop` that the borrow checker minds.
    owned: PhantomData<(Box<Mutex<T>>, Arc<W>)>,
    buffer_type: PhantomData<fn(B) -> B>,
}

// No code of the user's runs while a queue is half changed.
impl<B, T, W> UnwindSafe for OwnedQueue<B, T, W> {}
impl<B, T, W> RefUnwindSafe for OwnedQueue<B, T, W> {}

struct Erased {
    queue: NonNull<()>,
    destroy: unsafe fn(NonNull<()>),
}

// SAFETY: it exists only within an `OwnedQueue`, whose marker decides whether that may be sent.
unsafe impl Send for Erased {}
// SAFETY: likewise.
unsafe impl Sync for Erased {}

impl Drop for Erased {
    fn drop(&mut self) {
        // SAFETY: `new` paired the two, and this is the pointer's last use.
        unsafe { (self.destroy)(self.queue) }
    }
}

/// # Safety
///
/// `queue` must come from a `Box<Buffered<B, W>>`, and not be used again.
unsafe fn destroy<B: Buffer, W: WaitStrategy>(queue: NonNull<()>) {
    /// Goes on with the rest when one value's `Drop` panics.
    struct DiscardOnDrop<'a, B: Buffer, W: WaitStrategy>(&'a Buffered<B, W>);

    impl<B: Buffer, W: WaitStrategy> Drop for DiscardOnDrop<'_, B, W> {
        fn drop(&mut self) {
            self.0.discard();
        }
    }

    // SAFETY: as the caller promises.
    let queue = unsafe { Box::from_raw(queue.cast::<Buffered<B, W>>().as_ptr()) };
    let _after_a_panic = DiscardOnDrop(&queue);
    queue.discard();
}

impl<B: Buffer<Value = T>, T, W: WaitStrategy> OwnedQueue<B, T, W> {
    pub(super) fn new(queue: Buffered<B, W>) -> Self {
        let queue = NonNull::from(Box::leak(Box::new(queue))).cast();
        Self {
            erased: Erased { queue, destroy: destroy::<B, W> },
            owned: PhantomData,
            buffer_type: PhantomData,
        }
    }
}

impl<B, T, W> Deref for OwnedQueue<B, T, W> {
    type Target = Buffered<B, W>;

    #[inline(always)]
    fn deref(&self) -> &Buffered<B, W> {
        // SAFETY: `new` made the pointer from this type, and it lives as long as `self`.
        unsafe { self.erased.queue.cast().as_ref() }
    }
}
