//! A watchdog, and ways to see that a thread sleeps.

use std::panic::resume_unwind;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use zipstep_core::channel::{self, Receiver, Sender};
use zipstep_core::wait::AnyWait;

/// Long enough for anything that happens at all.
pub const PATIENCE: Duration = Duration::from_secs(30);

pub struct Watchdog(mpsc::Sender<String>);

impl Watchdog {
    /// Names what the test does next, for the message if that hangs or fails.
    pub fn begin(&self, stage: String) {
        let _ = self.0.send(stage);
    }
}

/// Runs a test in another thread, and fails if one of its stages does not end.
pub fn watched(test: impl FnOnce(&Watchdog) + Send + 'static) {
    let (sender, stages) = mpsc::channel();
    let thread = thread::spawn(move || test(&Watchdog(sender)));
    let mut stage = String::from("the start");
    loop {
        match stages.recv_timeout(PATIENCE) {
            Ok(next) => stage = next,
            Err(RecvTimeoutError::Timeout) => panic!("hung in: {stage}"),
            Err(RecvTimeoutError::Disconnected) => break,
        }
    }
    if let Err(panic) = thread.join() {
        eprintln!("failed in: {stage}");
        resume_unwind(panic);
    }
}

/// Only the watchdog ends this, if the condition never holds.
pub fn until(mut holds: impl FnMut() -> bool) {
    while !holds() {
        thread::sleep(Duration::from_micros(50));
    }
}

/// A capacity of `None` is unbounded. The strategy is `"default"` or the name of one.
pub fn channel_of<T>(capacity: Option<usize>, strategy: &str) -> (Sender<T>, Receiver<T>) {
    let chosen = (strategy != "default").then(|| strategy.parse::<AnyWait>().unwrap());
    match (capacity, chosen) {
        (Some(capacity), None) => channel::bounded(capacity),
        (Some(capacity), Some(chosen)) => channel::bounded_with(capacity, chosen),
        (None, None) => channel::unbounded(),
        (None, Some(chosen)) => channel::unbounded_with(chosen),
    }
}

/// A thread whose state the kernel is asked for.
pub struct Observed<R> {
    id: libc::pid_t,
    thread: JoinHandle<R>,
}

impl<R: Send + 'static> Observed<R> {
    pub fn spawn(body: impl FnOnce() -> R + Send + 'static) -> Self {
        let (sender, id) = mpsc::channel();
        let thread = thread::spawn(move || {
            // SAFETY: it has no preconditions.
            sender.send(unsafe { libc::gettid() }).unwrap();
            body()
        });
        Self { id: id.recv().unwrap(), thread }
    }

    /// Returns once the thread sleeps.
    pub fn blocked(body: impl FnOnce() -> R + Send + 'static) -> Self {
        let observed = Self::spawn(body);
        observed.until_asleep();
        observed
    }

    pub fn until_asleep(&self) {
        until(|| self.status("State:").starts_with('S'));
    }

    /// How often it has gone to sleep.
    pub fn sleeps(&self) -> usize {
        self.status("voluntary_ctxt_switches:").parse().unwrap()
    }

    fn status(&self, field: &str) -> String {
        let status = std::fs::read_to_string(format!("/proc/self/task/{}/status", self.id));
        let status = status.expect("the thread has ended, and should be blocked");
        status.lines().find_map(|line| line.strip_prefix(field)).unwrap().trim().to_owned()
    }

    pub fn join(self) -> R {
        self.thread.join().unwrap()
    }
}
