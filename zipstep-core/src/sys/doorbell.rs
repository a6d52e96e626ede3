//! A thread's own `eventfd`. On one shared by several, a waiter could take another's wake-up.

use std::os::fd::OwnedFd;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use rustix::event::{EventfdFlags, PollFd, PollFlags, Timespec, eventfd, poll};

use crate::sync::{MODEL_CHECKING, thread};

/// Relaxed throughout: it is a statistic, and pairs with nothing.
static REFUSED: AtomicU64 = AtomicU64::new(0);

/// Wakes one thread. A ring that comes before the sleep ends that sleep at once.
#[derive(Clone, Debug)]
pub enum Doorbell {
    Descriptor(Arc<OwnedFd>),
    /// For a thread that was refused a descriptor, and for loom, which cannot see into one.
    Parking(thread::Thread),
}

impl Doorbell {
    /// The calling thread's.
    pub fn own() -> Self {
        thread_local!(static DESCRIPTOR: Option<Arc<OwnedFd>> = open());
        let descriptor = if MODEL_CHECKING { None } else { DESCRIPTOR.try_with(Clone::clone).ok().flatten() };
        descriptor.map_or_else(|| Self::Parking(thread::current()), Self::Descriptor)
    }

    /// How many threads have been refused a descriptor so far.
    #[cfg(feature = "measuring")]
    pub fn refusals() -> u64 {
        REFUSED.load(Relaxed)
    }

    pub fn ring(&self) {
        match self {
            // This fails only when the count is full, and a wake-up is then pending.
            Self::Descriptor(descriptor) => drop(rustix::io::write(descriptor, &1u64.to_ne_bytes())),
            Self::Parking(thread) => thread.unpark(),
        }
    }

    /// Only the owner may call this. May wake early.
    pub fn sleep(&self, timeout: Option<Duration>) {
        let Self::Descriptor(descriptor) = self else { return crate::sync::park(timeout) };
        let timeout = timeout.and_then(|timeout| Timespec::try_from(timeout).ok());
        // A signal and a time-out mean the same to the caller as a ring: look again.
        if poll(&mut [PollFd::new(descriptor, PollFlags::IN)], timeout.as_ref()) == Ok(1) {
            let _ = rustix::io::read(descriptor, &mut [0; 8]);
        }
    }
}

fn open() -> Option<Arc<OwnedFd>> {
    let descriptor = eventfd(0, EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK).ok();
    REFUSED.fetch_add(descriptor.is_none().into(), Relaxed);
    descriptor.map(Arc::new)
}
