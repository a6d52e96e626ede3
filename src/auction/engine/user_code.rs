//! What the engine's threads need in order to run the user's code: a fence for its panics, and the
//! role of the calling thread, by which a call back into the engine knows what it must not wait for.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::sync::drop_payload;

/// Runs `code`, and returns `None` if it panics.
#[inline(always)]
pub(super) fn contain<T>(code: impl FnOnce() -> T) -> Option<T> {
    match catch_unwind(AssertUnwindSafe(code)) {
        Ok(value) => Some(value),
        Err(payload) => {
            drop_payload(payload);
            None
        }
    }
}

/// A count of contained panics. Relaxed: it is read after the threads that add to it are joined.
#[derive(Default)]
pub(super) struct Panics(AtomicU64);

impl Panics {
    /// Like [`contain`], and counts a panic.
    #[inline(always)]
    pub(super) fn contain<T>(&self, code: impl FnOnce() -> T) -> Option<T> {
        let result = contain(code);
        if result.is_none() {
            self.0.fetch_add(1, Relaxed);
        }
        result
    }

    pub(super) fn count(&self) -> u64 {
        self.0.load(Relaxed)
    }
}

/// Tells apart the engines that exist at one time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct EngineId(pub(super) usize);

/// What a thread is doing for the engines. Each role may wait only for those that follow it here,
/// so the waits form no cycle.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    /// The user's own threads, and posters.
    Caller,
    /// It drops bidders.
    Dropper,
    /// It holds a book of this engine.
    Worker(EngineId),
}

thread_local! {
    // Having no destructor, it can still be read while its thread ends.
    static ROLE: Cell<Role> = const { Cell::new(Role::Caller) };
}

impl Role {
    #[inline]
    pub(super) fn current() -> Self {
        ROLE.get()
    }

    #[inline]
    pub(super) fn is_worker(self) -> bool {
        matches!(self, Self::Worker(_))
    }

    /// Gives the calling thread this role until the guard is dropped.
    pub(super) fn assume(self) -> RoleGuard {
        RoleGuard(ROLE.replace(self))
    }
}

/// Restores a thread's former role.
pub(super) struct RoleGuard(Role);

impl Drop for RoleGuard {
    fn drop(&mut self) {
        ROLE.set(self.0);
    }
}

/// Tells apart the threads that exist at one time. Unlike `thread::current`, it works while one ends.
pub(super) fn thread_key() -> usize {
    ROLE.with(|role| std::ptr::from_ref(role).addr())
}

/// Panics where a wait for `engine` would be a wait for the calling thread itself.
#[track_caller]
pub(super) fn assert_may_wait_for(engine: EngineId) {
    assert!(
        Role::current() != Role::Worker(engine),
        "a bidder's `clone` or a wait strategy cannot wait for the engine whose worker is running it"
    );
}
