//! Loom's atomics and fences, wrapped so that a test can weaken those of one source file and see which
//! lines have run. The protocols therefore need no code of their own for the variants that must fail.
//!
//! Loom runs all the threads of a model on the test's own thread, so the state here is thread-local.
//!
//! Once a model has failed, any call into loom panics again, and a panic in a destructor aborts the process.
//! So during unwinding the atomics leave loom alone, and numbers read as zero, which makes destructors return early.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::ops::Deref;
use std::panic::Location;
use std::sync::atomic::Ordering::{self, Acquire, Relaxed, Release};
use std::thread::panicking;

use loom::sync::atomic;

/// What to take out of the source file whose path ends with the given text.
#[derive(Clone, Copy, Debug)]
pub enum Weakening {
    /// Its fences do nothing.
    NoFences(&'static str),
    /// Its stores and read-modify-writes are Relaxed.
    RelaxedWrites(&'static str),
}

thread_local! {
    static WEAKENINGS: RefCell<Vec<Weakening>> = const { RefCell::new(Vec::new()) };
    /// Keyed by address, which is cheaper to hash than a path.
    static REACHED: RefCell<HashMap<usize, &'static Location<'static>>> = RefCell::default();
    static IS_FUTEX_EMULATED: Cell<bool> = const { Cell::new(false) };
}

/// Applies to the rest of the calling test.
pub fn weaken(weakening: Weakening) {
    WEAKENINGS.with_borrow_mut(|all| all.push(weakening));
}

/// Chooses the futex of the calling test's later models: the portable one, or else a model of Linux's.
pub fn set_futex_emulated(is_emulated: bool) {
    IS_FUTEX_EMULATED.set(is_emulated);
}

pub(crate) fn is_futex_emulated() -> bool {
    IS_FUTEX_EMULATED.get()
}

/// Where an atomic has been used since the last such call.
pub fn take_reached() -> Vec<&'static Location<'static>> {
    REACHED.take().into_values().collect()
}

/// Runs an operation on an atomic, or returns `fallback` during unwinding.
#[track_caller]
fn access<R>(fallback: R, operation: impl FnOnce() -> R) -> R {
    if panicking() {
        return fallback;
    }
    let caller = Location::caller();
    REACHED.with_borrow_mut(|reached| reached.insert(std::ptr::from_ref(caller).addr(), caller));
    operation()
}

#[track_caller]
fn write_order(order: Ordering) -> Ordering {
    let file = Location::caller().file();
    let applies = |each: &Weakening| matches!(each, Weakening::RelaxedWrites(end) if file.ends_with(end));
    if WEAKENINGS.with_borrow(|all| all.iter().any(applies)) { Relaxed } else { order }
}

#[track_caller]
pub fn fence(order: Ordering) {
    let file = Location::caller().file();
    let applies = |each: &Weakening| matches!(each, Weakening::NoFences(end) if file.ends_with(end));
    if !panicking() && !WEAKENINGS.with_borrow(|all| all.iter().any(applies)) {
        atomic::fence(order);
    }
}

/// `$store` is the method of loom's that stands for a store.
macro_rules! atomic {
    ($name:ident, $value:ty, $store:ident, [$($update:ident),*]) => {
        #[derive(Debug, Default)]
        pub struct $name(atomic::$name);

        impl $name {
            #[track_caller]
            pub fn new(value: $value) -> Self {
                Self(atomic::$name::new(value))
            }

            #[track_caller]
            pub fn load(&self, order: Ordering) -> $value {
                access(Default::default(), || self.0.load(order))
            }

            #[track_caller]
            pub fn store(&self, value: $value, order: Ordering) {
                let order = write_order(order);
                access((), || _ = self.0.$store(value, order));
            }

            #[track_caller]
            pub fn compare_exchange(
                &self,
                current: $value,
                new: $value,
                success: Ordering,
                failure: Ordering,
            ) -> Result<$value, $value> {
                let (success, failure) = (write_order(success), write_order(failure));
                access(Ok(current), || self.0.compare_exchange(current, new, success, failure))
            }

            #[track_caller]
            pub fn fetch_update(
                &self,
                success: Ordering,
                failure: Ordering,
                update: impl FnMut($value) -> Option<$value>,
            ) -> Result<$value, $value> {
                let (success, failure) = (write_order(success), write_order(failure));
                access(Err(Default::default()), || self.0.fetch_update(success, failure, update))
            }

            $(
                #[track_caller]
                pub fn $update(&self, value: $value, order: Ordering) -> $value {
                    let order = write_order(order);
                    access(Default::default(), || self.0.$update(value, order))
                }
            )*
        }
    };
    ($name:ident, $integer:ty) => {
        atomic!($name, $integer, store, [swap, fetch_add, fetch_sub, fetch_and, fetch_or, fetch_xor]);
    };
}

// Loom leaves a store unordered with a swap that races it, and can then let two later swaps both read that
// store. A test-and-set flag would seem to have two holders, so a flag's stores are swaps here.
atomic!(AtomicBool, bool, swap, [swap, fetch_or]);
atomic!(AtomicU8, u8);
atomic!(AtomicU32, u32);
atomic!(AtomicU64, u64);
atomic!(AtomicUsize, usize);

impl AtomicU8 {
    /// Fails the model unless every other access, earlier or later, is ordered with this call.
    pub(crate) fn assert_exclusive(&mut self) {
        self.0.with_mut(|_| {});
    }
}

#[derive(Debug)]
pub struct AtomicPtr<T> {
    model: atomic::AtomicPtr<T>,
    /// What a load gives during unwinding, when destructors still follow links.
    newest: std::sync::atomic::AtomicPtr<T>,
}

impl<T> AtomicPtr<T> {
    #[track_caller]
    pub fn new(value: *mut T) -> Self {
        Self { model: atomic::AtomicPtr::new(value), newest: value.into() }
    }

    #[track_caller]
    pub fn load(&self, order: Ordering) -> *mut T {
        access(self.newest.load(Relaxed), || self.model.load(order))
    }

    #[track_caller]
    pub fn store(&self, value: *mut T, order: Ordering) {
        let order = write_order(order);
        access((), || self.model.store(value, order));
        self.newest.store(value, Relaxed);
    }

    #[track_caller]
    pub fn swap(&self, value: *mut T, order: Ordering) -> *mut T {
        let order = write_order(order);
        let old = access(self.newest.load(Relaxed), || self.model.swap(value, order));
        self.newest.store(value, Relaxed);
        old
    }

    #[track_caller]
    pub fn compare_exchange(
        &self,
        current: *mut T,
        new: *mut T,
        success: Ordering,
        failure: Ordering,
    ) -> Result<*mut T, *mut T> {
        let (success, failure) = (write_order(success), write_order(failure));
        access(Ok(current), || self.model.compare_exchange(current, new, success, failure))
            .inspect(|_| self.newest.store(new, Relaxed))
    }

    #[track_caller]
    pub fn fetch_update(
        &self,
        success: Ordering,
        failure: Ordering,
        mut update: impl FnMut(*mut T) -> Option<*mut T>,
    ) -> Result<*mut T, *mut T> {
        let mut old = self.load(write_order(failure));
        while let Some(new) = update(old) {
            match self.compare_exchange(old, new, success, failure) {
                Ok(old) => return Ok(old),
                Err(newer) => old = newer,
            }
        }
        Err(old)
    }

    /// Fails the model unless every other access, earlier or later, is ordered with this call.
    pub(crate) fn assert_exclusive(&mut self) {
        self.model.with_mut(|_| {});
    }
}

/// std's `Arc`, with the ordering of its drops shown to loom: the value's drop comes after every owner's use.
/// Loom's own `Arc` would abort the process when a model fails.
pub(crate) struct Arc<T>(std::sync::Arc<(T, AtomicUsize)>);

impl<T> Arc<T> {
    pub(crate) fn new(value: T) -> Self {
        Self(std::sync::Arc::new((value, AtomicUsize::new(0))))
    }

    pub(crate) fn ptr_eq(one: &Self, other: &Self) -> bool {
        std::sync::Arc::ptr_eq(&one.0, &other.0)
    }
}

impl<T> Clone for Arc<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T> Deref for Arc<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0.0
    }
}

impl<T> Drop for Arc<T> {
    fn drop(&mut self) {
        let (_, drops) = &*self.0;
        drops.fetch_add(1, Release);
        if std::sync::Arc::strong_count(&self.0) == 1 {
            drops.load(Acquire);
        }
    }
}
