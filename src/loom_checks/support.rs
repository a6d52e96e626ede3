//! Runs scenarios, and checks that they reach the paths that they are meant for.

use crate::channel::{self, Receiver, Sender, spsc};
use crate::sync::model::Weakening::NoFences;
use crate::sync::model::{take_reached, weaken};
use crate::sync::thread;
use crate::wait::Futex;

/// Runs `scenario` in every schedule with up to `preemptions` forced thread switches, or up to
/// `LOOM_MAX_PREEMPTIONS` if that is set.
pub fn explore(preemptions: usize, scenario: impl Fn() + Send + Sync + 'static) {
    let mut model = loom::model::Builder::new();
    model.preemption_bound = model.preemption_bound.or(Some(preemptions));
    model.max_branches = 10_000;
    model.check(scenario);
}

/// For a scenario in which nobody sleeps. Loom takes any two SeqCst fences to synchronise, so those that serve a
/// channel's wake-ups would hide a missing Release in its buffer. They stay out for the rest of the test.
pub fn with_and_without_fences(preemptions: usize, scenario: fn()) {
    explore(preemptions, scenario);
    weaken(NoFences("queue/buffered/mod.rs"));
    explore(preemptions, scenario);
}

/// Checks that the models run since the last such call have used an atomic on each of these lines. A line is
/// given by the end of its file's path, and by some of its text.
pub fn assert_reached(lines: &[(&str, &str)]) {
    let reached = take_reached();
    for (file, text) in lines {
        let is_reached = reached.iter().filter(|place| place.file().ends_with(file)).any(|place| {
            let source = std::fs::read_to_string(place.file()).expect("tests run in the workspace's root");
            source.lines().nth(place.line() as usize - 1).is_some_and(|line| line.contains(text))
        });
        assert!(is_reached, "no schedule reached `{text}` in {file}");
    }
}

/// Lets the other threads run until they block. Loom starts from that schedule, and so need not spend its few
/// preemptions on putting them to sleep.
pub fn let_others_block() {
    thread::yield_now();
}

/// Runs `call` on a new thread, with a clone of `shared`.
pub fn spawn_with<S: Clone + 'static, R: 'static>(
    shared: &S,
    call: impl FnOnce(&S) -> R + 'static,
) -> thread::JoinHandle<R> {
    let shared = shared.clone();
    thread::spawn(move || call(&shared))
}

/// A channel holds the default strategy in place and a chosen one behind a pointer, with other code for each.
#[derive(Clone, Copy)]
pub enum Strategy {
    Default,
    Futex,
}

pub const STRATEGIES: [Strategy; 2] = [Strategy::Default, Strategy::Futex];

impl Strategy {
    pub fn channel<T>(self, capacity: Option<usize>) -> (Sender<T>, Receiver<T>) {
        match (self, capacity) {
            (Self::Default, Some(capacity)) => channel::bounded(capacity),
            (Self::Default, None) => channel::unbounded(),
            (Self::Futex, Some(capacity)) => channel::bounded_with(capacity, Futex::default()),
            (Self::Futex, None) => channel::unbounded_with(Futex::default()),
        }
    }

    pub fn spsc<T>(self, capacity: usize) -> (spsc::Sender<T>, spsc::Receiver<T>) {
        match self {
            Self::Default => spsc::bounded(capacity),
            Self::Futex => spsc::bounded_with(capacity, Futex::default()),
        }
    }
}

/// Checks that the values are those of `sent`, once each, and that each sender's are in its order.
pub fn assert_interleaves(received: &[u32], sent: &[&[u32]]) {
    assert_eq!(received.len(), sent.iter().map(|values| values.len()).sum(), "received {received:?}");
    for values in sent {
        assert!(received.iter().filter(|value| values.contains(value)).eq(*values), "received {received:?}");
    }
}
