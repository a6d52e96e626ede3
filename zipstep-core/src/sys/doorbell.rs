//! One `eventfd` for each waiting thread.
//!
//! If two threads shared a descriptor, one could consume the other's wake-up. The same goes for two
//! processes, so a forked child opens a new descriptor and does not use the one that it inherited.

use std::cell::RefCell;
use std::os::fd::OwnedFd;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::Duration;

use rustix::event::{EventfdFlags, PollFd, PollFlags, Timespec, eventfd, poll};

use crate::sync::{MODEL_CHECKING, thread};

/// How many threads could not get a descriptor. Relaxed: it is a statistic, and pairs with nothing.
static REFUSED: AtomicU64 = AtomicU64::new(0);

/// Greater in a forked child than in its parent. Relaxed, and pairs with nothing: it changes only during
/// `fork`, while the child has a single thread.
static FORK_GENERATION: AtomicU64 = AtomicU64::new(0);

/// Wakes one thread. A ring that comes before the sleep ends that sleep at once.
#[derive(Clone, Debug)]
pub enum Doorbell {
    Descriptor(Arc<OwnedFd>),
    /// For a thread that was refused a descriptor, and for loom, which cannot see into one.
    Parking(thread::Thread),
}

impl Doorbell {
    /// The calling thread's doorbell.
    pub fn own() -> Self {
        thread_local!(static CACHED: RefCell<ThreadDescriptor> = RefCell::new(ThreadDescriptor::open()));
        // `try_with` fails if the thread is exiting and has already destroyed the value.
        let cached = || CACHED.try_with(|cached| cached.borrow_mut().get()).ok().flatten();
        let descriptor = if MODEL_CHECKING { None } else { cached() };
        descriptor.map_or_else(|| Self::Parking(thread::current()), Self::Descriptor)
    }

    /// How many threads have been refused a descriptor so far.
    #[cfg(feature = "measuring")]
    pub fn refusals() -> u64 {
        REFUSED.load(Relaxed)
    }

    /// Wakes the owner, or makes its next sleep return at once.
    pub fn ring(&self) {
        match self {
            // This fails only when the count is full, and a wake-up is then pending.
            Self::Descriptor(descriptor) => drop(rustix::io::write(descriptor, &1u64.to_ne_bytes())),
            Self::Parking(thread) => thread.unpark(),
        }
    }

    /// Blocks until a ring or the time-out. Only the owner may call this. It may return early.
    pub fn sleep(&self, timeout: Option<Duration>) {
        let Self::Descriptor(descriptor) = self else { return crate::sync::park(timeout) };
        let timeout = timeout.and_then(|timeout| Timespec::try_from(timeout).ok());
        // A signal and a time-out mean the same to the caller as a ring: it checks its condition again.
        if poll(&mut [PollFd::new(descriptor, PollFlags::IN)], timeout.as_ref()) == Ok(1) {
            let _ = rustix::io::read(descriptor, &mut [0; 8]);
        }
    }
}

/// A thread's descriptor, and the process in which it was opened.
struct ThreadDescriptor {
    /// `None` if the system refused one.
    descriptor: Option<Arc<OwnedFd>>,
    /// The value of [`FORK_GENERATION`] when it was opened.
    generation: u64,
}

impl ThreadDescriptor {
    fn open() -> Self {
        // A descriptor is safe to keep only if a fork will be noticed.
        let flags = EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK;
        let descriptor = if register_fork_handler() { eventfd(0, flags).ok() } else { None };
        REFUSED.fetch_add(descriptor.is_none().into(), Relaxed);
        Self { descriptor: descriptor.map(Arc::new), generation: FORK_GENERATION.load(Relaxed) }
    }

    /// The descriptor, which is replaced first if it was inherited from the parent process.
    fn get(&mut self) -> Option<Arc<OwnedFd>> {
        if self.generation != FORK_GENERATION.load(Relaxed) {
            // The inherited descriptor is leaked on purpose. A daemon closes all that it inherits, so
            // by now the number may belong to another file.
            std::mem::forget(std::mem::replace(self, Self::open()));
        }
        self.descriptor.clone()
    }
}

/// Makes every later `fork` increase [`FORK_GENERATION`] in the child. Returns whether that succeeded.
///
/// Comparing process IDs would do too, but would add a system call to every wait.
fn register_fork_handler() -> bool {
    extern "C" fn in_child() {
        FORK_GENERATION.fetch_add(1, Relaxed);
    }

    // This is not a `Once`, because a fork in the middle of one would leave the child blocked on it.
    // Threads that race here each register the handler, which is harmless.
    static IS_REGISTERED: AtomicBool = AtomicBool::new(false);
    // Pairs with the Release below, so the registration comes before any fork by this thread.
    if IS_REGISTERED.load(Acquire) {
        return true;
    }
    // SAFETY: the handler only changes an atomic, which is async-signal-safe.
    let is_registered = unsafe { libc::pthread_atfork(None, None, Some(in_child)) } == 0;
    if is_registered {
        // Pairs with the Acquire above.
        IS_REGISTERED.store(true, Release);
    }
    is_registered
}
