//! Where a value waits in a rendezvous, and how its thread hears what became of it.
//!
//! | State | Meaning | The value belongs to |
//! |---|---|---|
//! | `FREE` | unused | the holder of the channel's mutex |
//! | `WAITING` | its thread is in the queue | the holder of the mutex |
//! | `PROMISED` | a select has chosen to send to this receiver, and has yet to supply the value | that select |
//! | `PAIRED` | the exchange is done | its thread |
//! | `DISMISSED` | there was no exchange, and its thread must start again | its thread |
//! | `ORPHANED` | its thread has panicked while it was `PROMISED` | the select, which frees it |

use std::sync::Arc;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use crate::sync::{AtomicPtr, AtomicU8, UnsafeCell};
use crate::wait::{Limit, WaitStrategy, notify_surely};

pub(super) const FREE: u8 = 0;
pub(super) const WAITING: u8 = 1;
pub(super) const PROMISED: u8 = 2;
pub(super) const PAIRED: u8 = 3;
pub(super) const DISMISSED: u8 = 4;
const ORPHANED: u8 = 5;

pub(super) struct Packet<T, W> {
    /// Every store is a Release and every load an Acquire, which hands the other fields over.
    pub(super) state: AtomicU8,
    value: UnsafeCell<Option<T>>,
    /// For a select's offer to send that is `PAIRED`: the packet of the receiver that it has promised a value.
    /// Relaxed: `state` orders it.
    pub(super) receiver: AtomicPtr<()>,
    pub(super) strategy: Arc<W>,
}

// SAFETY: `value` is reached by one thread at a time, as `state` says, so it is sent and never shared.
unsafe impl<T: Send, W: Send + Sync> Sync for Packet<T, W> {}

/// Whether the packet with this state is still in the queue.
pub(crate) fn is_waiting(state: &AtomicU8) -> bool {
    state.load(Acquire) == WAITING
}

impl<T, W> Packet<T, W> {
    pub(super) fn new(strategy: Arc<W>) -> Self {
        let receiver = AtomicPtr::new(std::ptr::null_mut());
        Self { state: AtomicU8::new(FREE), value: UnsafeCell::new(None), receiver, strategy }
    }

    pub(super) fn state(&self) -> u8 {
        self.state.load(Acquire)
    }

    pub(super) fn set_state(&self, state: u8) {
        self.state.store(state, Release);
    }

    /// # Safety
    ///
    /// The packet's value must belong to the caller.
    pub(super) unsafe fn swap_value(&self, other: &mut Option<T>) {
        // SAFETY: as the caller promises, nobody else reaches it.
        self.value.with_mut(|value| std::mem::swap(unsafe { &mut *value }, other));
    }

    /// # Safety
    ///
    /// The values of both packets must belong to the caller.
    pub(super) unsafe fn swap_with(&self, other: &Self) {
        // SAFETY: as the caller promises.
        other.value.with_mut(|value| unsafe { self.swap_value(&mut *value) });
    }

    pub(super) fn promised_receiver(&self) -> *mut () {
        self.receiver.load(Relaxed)
    }

    /// Frees a packet that has left the queue, moves what it held to `value`, and says whether there was an
    /// exchange. One that is still promised a value is left to its sender.
    ///
    /// # Safety
    ///
    /// The packet must be the caller's, and not `WAITING`.
    pub(super) unsafe fn release(&self, value: &mut Option<T>) -> bool {
        if self.state() == PROMISED
            && self.state.compare_exchange(PROMISED, ORPHANED, AcqRel, Acquire).is_ok()
        {
            return false;
        }
        let is_paired = self.state() == PAIRED;
        // SAFETY: the packet is paired or dismissed, so its value is its thread's.
        unsafe { self.swap_value(value) };
        self.set_state(FREE);
        is_paired
    }
}

impl<T, W: WaitStrategy> Packet<T, W> {
    /// Waits without a limit for a value that has been promised, since its sender cannot choose again.
    pub(super) fn wait_while_promised(&self) {
        if self.state() == PROMISED {
            let _ = Limit::NONE.wait_until(&self.strategy, || self.state() != PROMISED);
        }
    }

    /// Supplies a promised value, or dismisses the receiver if it is `None`. Fails if the receiver has gone.
    ///
    /// # Safety
    ///
    /// The caller must be the select that promised this packet a value, and call this once.
    pub(super) unsafe fn keep_promise(&self, value: &mut Option<T>) -> bool {
        let outcome = if value.is_some() { PAIRED } else { DISMISSED };
        // SAFETY: the value of a promised or orphaned packet belongs to the caller.
        unsafe { self.swap_value(value) };
        if self.state.compare_exchange(PROMISED, outcome, AcqRel, Acquire).is_ok() {
            notify_surely(&*self.strategy);
            return true;
        }
        // SAFETY: as above.
        unsafe { self.swap_value(value) };
        self.set_state(FREE);
        false
    }
}
