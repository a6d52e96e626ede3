//! A strategy that shows what its waiters do, and a way to fail instead of hanging.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use zipstep_core::wait::{Futex, WaitStrategy, Yield};

pub const BRIEFLY: Duration = Duration::from_millis(2);
/// Long enough for anything that happens at all.
pub const PATIENCE: Duration = Duration::from_secs(30);
/// The built-in strategies that every system has.
pub const STRATEGIES: [&str; 13] = [
    "spin",
    "pause",
    "paced",
    "yield",
    "backoff",
    "sleep",
    "park",
    "condvar",
    "channel",
    "futex",
    "hybrid",
    "adaptive",
    "predictive",
];

/// Runs a test in another thread, and fails if it does not end.
pub fn watched(test: impl FnOnce() + Send + 'static) {
    let (running, ended) = mpsc::channel::<()>();
    let thread = thread::spawn(move || {
        let _running = running;
        test();
    });
    assert_eq!(ended.recv_timeout(2 * PATIENCE), Err(mpsc::RecvTimeoutError::Disconnected), "it hangs");
    thread.join().unwrap_or_else(|panic| resume_unwind(panic));
}

pub fn until(mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + PATIENCE;
    while !holds() {
        assert!(Instant::now() < deadline, "the condition never held");
        thread::sleep(Duration::from_micros(50));
    }
}

#[track_caller]
pub fn assert_panics<R>(expected: &str, body: impl FnOnce() -> R) {
    let panic = catch_unwind(AssertUnwindSafe(body)).err().expect("it should panic");
    let message =
        panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
    assert!(message.is_some_and(|message| message.contains(expected)), "the message was {message:?}");
}

#[derive(Default)]
pub struct Counts {
    waiting: AtomicUsize,
    waits: AtomicUsize,
    polls: AtomicUsize,
}

impl Counts {
    /// Returns once so many threads have found that they must wait, and are still waiting.
    pub fn until_waiting(&self, threads: usize) {
        until(|| self.waiting.load(SeqCst) == threads);
    }

    /// How many waits have begun with a poll that failed.
    pub fn waits(&self) -> usize {
        self.waits.load(SeqCst)
    }

    pub fn polls(&self) -> usize {
        self.polls.load(SeqCst)
    }

    /// A new strategy that adds to these counts.
    pub fn strategy(self: &Arc<Self>) -> Counting {
        Counting(Futex::default(), self.clone())
    }
}

/// `Futex`, with counts.
pub struct Counting(Futex, Arc<Counts>);

impl WaitStrategy for Counting {
    const NAME: &'static str = "counting";

    fn wait(&self, mut ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        let Self(futex, counts) = self;
        if ready() {
            return true;
        }
        counts.waits.fetch_add(1, SeqCst);
        counts.waiting.fetch_add(1, SeqCst);
        let poll = || {
            counts.polls.fetch_add(1, SeqCst);
            ready()
        };
        let is_ready = futex.wait(poll, deadline);
        counts.waiting.fetch_sub(1, SeqCst);
        is_ready
    }

    fn notify(&self) {
        self.0.notify();
    }

    fn notify_one(&self) {
        self.0.notify_one();
    }

    fn another(&self) -> Option<Self> {
        Some(self.1.strategy())
    }
}

/// A strategy that runs a closure before each wait, when its caller has registered.
pub struct Before<F>(pub F);

impl<F: Fn() + Send + Sync + 'static> WaitStrategy for Before<F> {
    const NAME: &'static str = "before";

    fn wait(&self, ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        self.0();
        Yield::default().wait(ready, deadline)
    }
}
