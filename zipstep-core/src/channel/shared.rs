//! What the ends of one channel share: its queue, and how many ends there are on each side.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::atomic::Ordering::{AcqRel, Relaxed};

use crate::queue::{
    Buffer, Buffered, Failure, List, Rendezvous, Ring, Selectable, Strategy, Token, on_slow_path,
};
use crate::sync::{Arc, AtomicUsize};
use crate::wait::{AnyWait, Limit};

/// The tag is a byte of its own, so that no call reads it from a cache line that the queue writes.
#[repr(u8)]
enum Flavor<T> {
    Bounded(Buffered<Ring<T>, AnyWait>),
    Unbounded(Buffered<List<T>, AnyWait>),
    /// Boxed, so that the other flavors do not need its alignment.
    Rendezvous(Box<Rendezvous<T, Strategy<AnyWait>>>),
}

pub(super) struct Shared<T> {
    flavor: Flavor<T>,
    /// Neither can overflow, since the `Arc` around this counts both and aborts first.
    senders: AtomicUsize,
    receivers: AtomicUsize,
}

// No code of the user's runs while a queue is half changed.
impl<T> UnwindSafe for Shared<T> {}
impl<T> RefUnwindSafe for Shared<T> {}

pub(super) fn capacity_is_too_large(capacity: usize) -> ! {
    panic!("bounded channel capacity is too large: there is no memory for {capacity} values")
}

impl<T> Shared<T> {
    /// For one sender and one receiver. Without a strategy they wait with the default.
    #[inline]
    pub(super) fn new(capacity: Option<usize>, chosen: Option<AnyWait>) -> Arc<Self> {
        let flavor = match capacity {
            None => Flavor::Unbounded(Buffered::new(List::new(), Strategy::for_both_sides(chosen))),
            Some(0) => Flavor::Rendezvous(Box::new(Rendezvous::new(Strategy::new(chosen)))),
            Some(capacity) => {
                let ring = Ring::new(capacity).unwrap_or_else(|| capacity_is_too_large(capacity));
                Flavor::Bounded(Buffered::new(ring, Strategy::for_both_sides(chosen)))
            }
        };
        Arc::new(Self { flavor, senders: AtomicUsize::new(1), receivers: AtomicUsize::new(1) })
    }

    #[inline(always)]
    pub(super) fn send(&self, value: &mut Option<T>, limit: &Limit) -> Result<(), Failure> {
        match &self.flavor {
            Flavor::Bounded(queue) => queue.send(value, limit),
            Flavor::Unbounded(queue) => queue.send(value, limit),
            Flavor::Rendezvous(queue) => on_slow_path(value, |value| queue.send(value, Some(limit))),
        }
    }

    #[inline(always)]
    pub(super) fn try_send(&self, value: &mut Option<T>) -> Result<(), Failure> {
        match &self.flavor {
            Flavor::Bounded(queue) => queue.try_send(value),
            Flavor::Unbounded(queue) => queue.try_send(value),
            Flavor::Rendezvous(queue) => on_slow_path(value, |value| queue.send(value, None)),
        }
    }

    #[inline(always)]
    pub(super) fn recv(&self, limit: &Limit) -> Result<T, Failure> {
        match &self.flavor {
            Flavor::Bounded(queue) => queue.recv(limit),
            Flavor::Unbounded(queue) => queue.recv(limit),
            Flavor::Rendezvous(queue) => queue.recv(Some(limit)),
        }
    }

    #[inline(always)]
    pub(super) fn try_recv(&self) -> Result<T, Failure> {
        match &self.flavor {
            Flavor::Bounded(queue) => queue.try_recv(),
            Flavor::Unbounded(queue) => queue.try_recv(),
            Flavor::Rendezvous(queue) => queue.recv(None),
        }
    }

    #[inline]
    pub(super) fn selectable(&self) -> &dyn Selectable {
        match &self.flavor {
            Flavor::Bounded(queue) => queue,
            Flavor::Unbounded(queue) => queue,
            Flavor::Rendezvous(queue) => &**queue,
        }
    }

    /// # Safety
    ///
    /// The token must come from a sender's select on this channel.
    pub(super) unsafe fn complete_send(&self, token: Token, value: &mut Option<T>) -> Result<(), Failure> {
        // SAFETY: as the caller promises.
        unsafe {
            match &self.flavor {
                Flavor::Bounded(queue) => queue.complete_send(token, value),
                Flavor::Unbounded(queue) => queue.complete_send(token, value),
                Flavor::Rendezvous(queue) => queue.complete_send(token, value),
            }
        }
    }

    /// # Safety
    ///
    /// The token must come from a receiver's select on this channel.
    #[inline]
    pub(super) unsafe fn complete_recv(&self, token: Token) -> Result<T, Failure> {
        // SAFETY: as the caller promises.
        unsafe {
            match &self.flavor {
                Flavor::Bounded(queue) => queue.complete_recv(token),
                Flavor::Unbounded(queue) => queue.complete_recv(token),
                Flavor::Rendezvous(queue) => queue.complete_recv(token),
            }
        }
    }

    pub(super) fn len(&self) -> usize {
        match &self.flavor {
            Flavor::Bounded(queue) => queue.buffer().len(),
            Flavor::Unbounded(queue) => queue.buffer().len(),
            Flavor::Rendezvous(_) => 0,
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        match &self.flavor {
            Flavor::Bounded(queue) => queue.buffer().is_empty(),
            Flavor::Unbounded(queue) => queue.buffer().is_empty(),
            Flavor::Rendezvous(_) => true,
        }
    }

    pub(super) fn capacity(&self) -> Option<usize> {
        match &self.flavor {
            Flavor::Bounded(queue) => queue.capacity(),
            Flavor::Unbounded(_) => None,
            Flavor::Rendezvous(_) => Some(0),
        }
    }

    pub(super) fn add_sender(&self) {
        // Relaxed: the end that is cloned keeps the count above zero.
        self.senders.fetch_add(1, Relaxed);
    }

    pub(super) fn add_receiver(&self) {
        // Relaxed: as above.
        self.receivers.fetch_add(1, Relaxed);
    }

    pub(super) fn remove_sender(&self) {
        // Pairs with the other senders' own, so that the one that disconnects has seen all their calls.
        if self.senders.fetch_sub(1, AcqRel) == 1 {
            self.disconnect();
        }
    }

    pub(super) fn remove_receiver(&self) {
        // Pairs with the other receivers' own, likewise.
        if self.receivers.fetch_sub(1, AcqRel) == 1 {
            self.disconnect();
            if let Flavor::Unbounded(queue) = &self.flavor {
                queue.discard();
            }
        }
    }

    fn disconnect(&self) {
        match &self.flavor {
            Flavor::Bounded(queue) => queue.disconnect(),
            Flavor::Unbounded(queue) => queue.disconnect(),
            Flavor::Rendezvous(queue) => queue.disconnect(),
        }
    }
}

impl<T> Drop for Shared<T> {
    fn drop(&mut self) {
        // An unbounded one was emptied when its last receiver went.
        if let Flavor::Bounded(queue) = &self.flavor
            && std::mem::needs_drop::<T>()
        {
            queue.discard();
        }
    }
}
