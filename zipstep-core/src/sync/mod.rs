//! The synchronisation types in use: std's, or loom's under `--cfg zipstep_loom`, so that loom
//! explores the code that ships.

#[cfg(zipstep_loom)]
pub mod model;

#[cfg(zipstep_loom)]
pub use loom::{
    cell::UnsafeCell,
    hint::spin_loop,
    sync::{Condvar, Mutex, MutexGuard},
    thread,
};
#[cfg(zipstep_loom)]
pub(crate) use model::Arc;
#[cfg(zipstep_loom)]
pub use model::{AtomicBool, AtomicPtr, AtomicU8, AtomicU32, AtomicU64, AtomicUsize, fence};
#[cfg(not(zipstep_loom))]
pub(crate) use std::sync::Arc;
#[cfg(not(zipstep_loom))]
pub use std::{
    hint::spin_loop,
    sync::atomic::{AtomicBool, AtomicPtr, AtomicU8, AtomicU32, AtomicU64, AtomicUsize, fence},
    sync::{Condvar, Mutex, MutexGuard},
    thread,
};

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::PoisonError;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::compiler_fence;
use std::time::Duration;

/// Whether loom runs this build. Loom has no clock, so what is bounded by time is cut short there.
pub const MODEL_CHECKING: bool = cfg!(zipstep_loom);

/// std's cell behind the interface of loom's, which checks each access.
#[cfg(not(zipstep_loom))]
#[repr(transparent)]
pub struct UnsafeCell<T>(std::cell::UnsafeCell<T>);

#[cfg(not(zipstep_loom))]
impl<T> UnsafeCell<T> {
    pub fn new(data: T) -> Self {
        Self(data.into())
    }

    #[inline(always)]
    pub fn with<R>(&self, access: impl FnOnce(*const T) -> R) -> R {
        access(self.0.get())
    }

    #[inline(always)]
    pub fn with_mut<R>(&self, access: impl FnOnce(*mut T) -> R) -> R {
        access(self.0.get())
    }
}

/// A SeqCst fence, for a thread whose last store was an atomic read-modify-write. On x86 that instruction
/// was a full fence already, so only the compiler needs to be told.
#[inline(always)]
#[cfg_attr(zipstep_loom, track_caller)]
pub(crate) fn fence_after_rmw() {
    if cfg!(all(any(target_arch = "x86", target_arch = "x86_64"), not(zipstep_loom), not(miri))) {
        compiler_fence(SeqCst);
    } else {
        fence(SeqCst);
    }
}

/// Locks a mutex whose data stays valid when a holder panics, as all of this crate's does.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Waits on `condvar`, for at most `timeout` if there is one. May wake early.
pub fn wait_on<'a, T>(
    condvar: &Condvar,
    guard: MutexGuard<'a, T>,
    timeout: Option<Duration>,
) -> MutexGuard<'a, T> {
    match timeout {
        Some(timeout) => condvar.wait_timeout(guard, timeout).unwrap_or_else(PoisonError::into_inner).0,
        None => condvar.wait(guard).unwrap_or_else(PoisonError::into_inner),
    }
}

/// Runs a step that calls a user's code, and goes on if that panics. The panic hook has reported it.
pub fn despite_panic(step: impl FnOnce()) {
    if let Err(payload) = catch_unwind(AssertUnwindSafe(step)) {
        drop_payload(payload);
    }
}

/// Drops what a panic carried, whose own `Drop` may panic in turn.
pub fn drop_payload(payload: Box<dyn std::any::Any + Send>) {
    if let Err(second) = catch_unwind(AssertUnwindSafe(|| drop(payload))) {
        std::mem::forget(second);
    }
}

/// Runs a step of a `Drop` that calls a user's code. A second panic there would abort the process.
#[inline(always)]
pub(crate) fn in_drop(step: impl FnOnce()) {
    if std::thread::panicking() { despite_panic(step) } else { step() }
}

/// Parks the calling thread, for at most `timeout` if there is one. May wake early.
pub fn park(timeout: Option<Duration>) {
    match timeout {
        Some(timeout) => std::thread::park_timeout(timeout),
        None => thread::park(),
    }
}
