//! What the ends of one channel share: its queue, and how many ends there are of each kind.
//!
//! The last end of either kind closes the queue, which wakes all who wait at the other.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;
use std::sync::atomic::Ordering::{AcqRel, Relaxed};

use super::waiting::Waiting;
use crate::queue::{
    Access, Buffer, Exchange, Failure, Fifo, aside, fence_before_refusing, receiving, sending,
};
use crate::sync::AtomicUsize;
use crate::wait::{AnyWait, Limit};

#[expect(clippy::large_enum_variant, reason = "a box would be one more pointer to follow in each call")]
#[repr(u8)]
enum Queue<T> {
    Fifo(Fifo<T, Waiting>),
    Exchange(Exchange<T, Waiting>),
}

pub(super) struct Link<T> {
    queue: Queue<T>,
    /// Neither can overflow, since the `Arc` around this counts both and aborts first.
    senders: AtomicUsize,
    receivers: AtomicUsize,
}

// No code of the user's runs while a queue is half changed.
impl<T> UnwindSafe for Link<T> {}
impl<T> RefUnwindSafe for Link<T> {}

/// Whether that was the last end of its kind.
fn count_off(ends: &AtomicUsize) -> bool {
    // Pairs with the other ends' own, so that the one that closes has seen all their calls.
    ends.fetch_sub(1, AcqRel) == 1
}

impl<T> Link<T> {
    /// For one sender and one receiver. Without a strategy they wait with the default.
    pub(super) fn new(capacity: Option<usize>, strategy: Option<AnyWait>) -> Arc<Self> {
        let [receivers, senders] = Waiting::sides(strategy);
        let queue = match capacity {
            None => Queue::Fifo(Fifo::new(Buffer::unbounded(), [receivers, senders].map(Arc::new))),
            Some(0) => Queue::Exchange(Exchange::new(receivers)),
            Some(capacity) => {
                let Some(buffer) = Buffer::bounded(capacity) else {
                    panic!("bounded channel capacity is too large: there is no memory for {capacity} values");
                };
                Queue::Fifo(Fifo::new(buffer, [receivers, senders].map(Arc::new)))
            }
        };
        Arc::new(Self { queue, senders: AtomicUsize::new(1), receivers: AtomicUsize::new(1) })
    }

    #[inline(always)]
    pub(super) fn send(&self, access: &mut impl Access, value: T, limit: &Limit) -> Result<(), (T, Failure)> {
        sending(
            value,
            #[inline(always)]
            |parcel| match &self.queue {
                Queue::Fifo(fifo) => fifo.send(access, parcel, limit),
                Queue::Exchange(exchange) => aside(parcel, |parcel| exchange.meet(parcel, Some(limit))),
            },
        )
    }

    #[inline(always)]
    pub(super) fn try_send(&self, access: &mut impl Access, value: T) -> Result<(), (T, Failure)> {
        sending(
            value,
            #[inline(always)]
            |parcel| match &self.queue {
                Queue::Fifo(fifo) => fifo.try_send(access, parcel),
                Queue::Exchange(exchange) => aside(parcel, |parcel| exchange.meet(parcel, None)),
            },
        )
    }

    #[inline(always)]
    pub(super) fn receive(&self, access: &mut impl Access, limit: &Limit) -> Result<T, Failure> {
        receiving(
            #[inline(always)]
            |parcel| match &self.queue {
                Queue::Fifo(fifo) => fifo.receive(access, parcel, limit),
                Queue::Exchange(exchange) => aside(parcel, |parcel| exchange.meet(parcel, Some(limit))),
            },
        )
    }

    #[inline(always)]
    pub(super) fn try_receive(&self, access: &mut impl Access) -> Result<T, Failure> {
        receiving(
            #[inline(always)]
            |parcel| match &self.queue {
                Queue::Fifo(fifo) => fifo.try_receive(access, parcel),
                Queue::Exchange(exchange) => aside(parcel, |parcel| exchange.meet(parcel, None)),
            },
        )
    }

    fn buffer(&self) -> Option<&Buffer<T>> {
        match &self.queue {
            Queue::Fifo(fifo) => Some(&fifo.buffer),
            Queue::Exchange(_) => None,
        }
    }

    fn buffer_to_look_at(&self) -> Option<&Buffer<T>> {
        fence_before_refusing();
        self.buffer()
    }

    pub(super) fn len(&self) -> usize {
        self.buffer_to_look_at().map_or(0, Buffer::len)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.buffer_to_look_at().is_none_or(Buffer::is_empty)
    }

    pub(super) fn is_full(&self) -> bool {
        self.buffer_to_look_at().is_none_or(Buffer::is_full)
    }

    pub(super) fn capacity(&self) -> Option<usize> {
        self.buffer().map_or(Some(0), Buffer::capacity)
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
        if count_off(&self.senders) {
            self.close();
        }
    }

    pub(super) fn remove_receiver(&self) {
        if !count_off(&self.receivers) {
            return;
        }
        match self.buffer() {
            // Its senders never wait, so there is nobody to wake.
            Some(buffer) if buffer.capacity().is_none() => {
                buffer.close_to_senders();
                // SAFETY: it is closed, and the last receiver has gone.
                unsafe { buffer.discard() };
            }
            _ => self.close(),
        }
    }

    fn close(&self) {
        match &self.queue {
            Queue::Fifo(fifo) => fifo.close(),
            Queue::Exchange(exchange) => exchange.close(),
        }
    }
}

impl<T> Drop for Link<T> {
    fn drop(&mut self) {
        // An unbounded one was drained with its last receiver.
        if let Some(buffer) =
            self.buffer().filter(|buffer| buffer.capacity().is_some() && std::mem::needs_drop::<T>())
        {
            // SAFETY: all ends have gone.
            unsafe { buffer.discard() };
        }
    }
}
