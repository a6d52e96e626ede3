//! A computation that starts when its value is first needed. It is the closing exercise of Cook and Misra's
//! slides.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, OnceLock};

use super::{NoAnswer, opaque_debug};
use crate::sync::{Mutex, drop_payload, lock};
use crate::wait::{Adaptive, Limit, WaitStrategy, notify_surely};

/// A value that is computed at the first `get`, at most once.
///
/// The computation has a thread of its own, so a caller that gives up leaves it running for the
/// next. If it panics, every `get` fails with [`NoAnswer::Panicked`]. Every `get` depends on
/// that thread, so a computation that calls `get` on its own value waits for itself.
///
/// ```
/// # use zipstep_core as zipstep;
/// let answer = zipstep::sites::Lazy::new(|| 6 * 7);
/// assert_eq!((answer.get(), answer.get()), (Ok(&42), Ok(&42)));
/// ```
pub struct Lazy<T, W = Adaptive> {
    /// The computation, until the first `get` takes it. It plays the part of the boolean register that the
    /// slides suggest.
    task: Mutex<Option<Box<dyn FnOnce() -> T + Send>>>,
    result: Arc<OnceLock<Result<T, NoAnswer>>>,
    waiters: Arc<W>,
}

opaque_debug!(Lazy<T, W>);

impl<T: Send + Sync + 'static> Lazy<T> {
    /// A value that `compute` will give, if it is ever needed.
    pub fn new(compute: impl FnOnce() -> T + Send + 'static) -> Self {
        Self::with_wait(compute, Adaptive::default)
    }
}

impl<T: Send + Sync + 'static, W: WaitStrategy> Lazy<T, W> {
    /// Like [`new`](Lazy::new), with strategies from `wait`.
    pub fn with_wait(compute: impl FnOnce() -> T + Send + 'static, mut wait: impl FnMut() -> W) -> Self {
        Self { task: Mutex::new(Some(Box::new(compute))), result: Arc::default(), waiters: Arc::new(wait()) }
    }

    /// Starts the computation if nobody has, and waits for its value.
    pub fn get(&self) -> Result<&T, NoAnswer> {
        self.get_within(&Limit::NONE)
    }

    /// [`get`](Self::get) with a limit.
    pub fn get_within(&self, limit: &Limit) -> Result<&T, NoAnswer> {
        loop {
            if let Some(result) = self.result.get() {
                return result.as_ref().map_err(|reason| *reason);
            }
            let task = lock(&self.task).take();
            if let Some(compute) = task {
                self.start(compute);
            }
            limit.release_claim();
            limit.wait_until(&self.waiters, || self.result.get().is_some())?;
        }
    }

    fn start(&self, compute: Box<dyn FnOnce() -> T + Send>) {
        let result = self.result.clone();
        let waiters = self.waiters.clone();
        let run = move || {
            let computed = catch_unwind(AssertUnwindSafe(compute)).map_err(drop_payload);
            result.get_or_init(|| computed.map_err(|()| NoAnswer::Panicked));
            notify_surely(&*waiters);
        };
        if std::thread::Builder::new().spawn(run).is_err() {
            self.result.get_or_init(|| Err(NoAnswer::NoThread));
            self.waiters.notify();
        }
    }
}
