//! A user's own lock and queue, written through the public API alone, under stress and in a sweep.

use std::collections::VecDeque;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::sync::{Arc, Condvar, Mutex};
use std::time::Duration;

use zipstep::custom::{Lock, Queue};
use zipstep::measure::{Control, LockKind, QueueKind, SweepExperiment};
use zipstep::stress::{StressResults, StressTest, Violation};

/// Peterson's lock. The broken one gives way before it says that it wants to enter.
#[derive(Default)]
struct Peterson<const IS_BROKEN: bool> {
    wants: [AtomicBool; 2],
    gives_way: AtomicUsize,
}

impl<const IS_BROKEN: bool> Lock for Peterson<IS_BROKEN> {
    const NAME: &'static str = "peterson";
    const MOST_THREADS: usize = 2;

    fn new(_: usize) -> Self {
        Self::default()
    }

    fn with<R>(&self, thread: usize, section: impl FnOnce() -> R) -> R {
        if IS_BROKEN {
            self.gives_way.store(thread, SeqCst);
            self.wants[thread].store(true, SeqCst);
        } else {
            self.wants[thread].store(true, SeqCst);
            self.gives_way.store(thread, SeqCst);
        }
        while self.wants[1 - thread].load(SeqCst) && self.gives_way.load(SeqCst) == thread {
            std::thread::yield_now();
        }
        let result = section();
        self.wants[thread].store(false, SeqCst);
        result
    }
}

/// It looks at the lock, and only then takes the mutex under which it sleeps.
#[derive(Default)]
struct Drowsy(AtomicBool, Mutex<()>, Condvar);

impl Lock for Drowsy {
    const NAME: &'static str = "drowsy";

    fn new(_: usize) -> Self {
        Self::default()
    }

    fn with<R>(&self, _: usize, section: impl FnOnce() -> R) -> R {
        while self.0.swap(true, SeqCst) {
            drop(self.2.wait(self.1.lock().unwrap()));
        }
        let result = section();
        self.0.store(false, SeqCst);
        drop(self.1.lock());
        self.2.notify_all();
        result
    }
}

/// It looks again under the mutex, but its holder notifies without that.
#[derive(Default)]
struct Hasty(AtomicBool, Mutex<()>, Condvar);

impl Lock for Hasty {
    const NAME: &'static str = "hasty";

    fn new(_: usize) -> Self {
        Self::default()
    }

    fn with<R>(&self, _: usize, section: impl FnOnce() -> R) -> R {
        while self.0.swap(true, SeqCst) {
            let guard = self.1.lock().unwrap();
            if self.0.load(SeqCst) {
                drop(self.2.wait(guard));
            }
        }
        let result = section();
        self.0.store(false, SeqCst);
        self.2.notify_one();
        result
    }
}

/// Lamport's ring. The broken one frees a slot before it has read it.
struct Ring<const IS_BROKEN: bool> {
    slots: Vec<AtomicU64>,
    pushed: AtomicUsize,
    popped: AtomicUsize,
}

impl<const IS_BROKEN: bool> Queue for Ring<IS_BROKEN> {
    const NAME: &'static str = "ring";
    type Sender = Arc<Self>;
    type Receiver = Arc<Self>;

    fn ends(capacity: usize, _: usize) -> (Vec<Arc<Self>>, Vec<Arc<Self>>) {
        let slots = std::iter::repeat_with(AtomicU64::default).take(capacity).collect();
        let ring = Arc::new(Self { slots, pushed: 0.into(), popped: 0.into() });
        (vec![ring.clone()], vec![ring])
    }

    fn try_push(ring: &mut Arc<Self>, value: u64) -> bool {
        let pushed = ring.pushed.load(SeqCst);
        let has_room = pushed - ring.popped.load(SeqCst) < ring.slots.len();
        if has_room {
            ring.slots[pushed % ring.slots.len()].store(value, SeqCst);
            ring.pushed.store(pushed + 1, SeqCst);
        }
        has_room
    }

    fn try_pop(ring: &mut Arc<Self>) -> Option<u64> {
        let popped = Some(ring.popped.load(SeqCst)).filter(|&popped| popped < ring.pushed.load(SeqCst))?;
        if IS_BROKEN {
            ring.popped.store(popped + 1, SeqCst);
        }
        let value = ring.slots[popped % ring.slots.len()].load(SeqCst);
        ring.popped.store(popped + 1, SeqCst);
        Some(value)
    }
}

/// A queue without a bound, for any number of threads. The broken one lets go of its mutex between a look
/// and a pop, and panics if the value has gone.
struct Locked<const IS_BROKEN: bool>;

impl<const IS_BROKEN: bool> Queue for Locked<IS_BROKEN> {
    const NAME: &'static str = "locked";
    type Sender = Arc<Mutex<VecDeque<u64>>>;
    type Receiver = Self::Sender;

    fn ends(_: usize, count: usize) -> (Vec<Self::Sender>, Vec<Self::Receiver>) {
        let queue = Self::Sender::default();
        (vec![queue.clone(); count], vec![queue; count])
    }

    fn try_push(queue: &mut Self::Sender, value: u64) -> bool {
        queue.lock().unwrap().push_back(value);
        true
    }

    fn try_pop(queue: &mut Self::Receiver) -> Option<u64> {
        let was_there = IS_BROKEN && !queue.lock().unwrap().is_empty();
        let value = queue.lock().unwrap().pop_front();
        assert!(value.is_some() || !was_there, "the value has gone");
        value
    }
}

/// Once it holds a thousand values, its try waits for room.
struct Clogged;

impl Queue for Clogged {
    const NAME: &'static str = "clogged";
    type Sender = crossbeam_channel::Sender<u64>;
    type Receiver = crossbeam_channel::Receiver<u64>;

    fn ends(capacity: usize, _: usize) -> (Vec<Self::Sender>, Vec<Self::Receiver>) {
        let (sender, receiver) = crossbeam_channel::bounded(capacity);
        (vec![sender], vec![receiver])
    }

    fn try_push(sender: &mut Self::Sender, value: u64) -> bool {
        if sender.len() < 1000 { sender.try_send(value).is_ok() } else { sender.send(value).is_ok() }
    }

    fn try_pop(receiver: &mut Self::Receiver) -> Option<u64> {
        receiver.try_recv().ok()
    }
}

/// No lock at all, which one thread could never show.
struct Lonely;

impl Lock for Lonely {
    const NAME: &'static str = "lonely";
    const MOST_THREADS: usize = 1;

    fn new(_: usize) -> Self {
        Self
    }

    fn with<R>(&self, _: usize, section: impl FnOnce() -> R) -> R {
        section()
    }
}

fn stressed(locks: &[LockKind], queues: &[QueueKind], duration: Duration) -> StressResults {
    let mut test = StressTest::default();
    test.seed = 1;
    test.duration = duration;
    test.locks = locks.to_vec();
    test.queues = queues.to_vec();
    test.run(&Control::default()).unwrap().data
}

fn violation(locks: &[LockKind], queues: &[QueueKind]) -> Violation {
    stressed(locks, queues, Duration::from_secs(300)).failures.pop().expect("the fault is caught")
}

#[test]
fn sound_locks_and_queues_pass() {
    let queues = [QueueKind::of::<Ring<false>>(), QueueKind::of::<Locked<false>>()];
    let results = stressed(&[LockKind::of::<Peterson<false>>()], &queues, Duration::from_secs(1));
    assert!(results.failures.is_empty() && results.rows.len() == 1, "{results:#?}");
}

#[test]
#[cfg_attr(not(all(target_os = "linux", not(zipstep_portable))), ignore = "it needs stalls")]
fn a_lock_with_two_stores_swapped_is_caught() {
    let violation = violation(&[LockKind::of::<Peterson<true>>()], &[]);
    assert!(violation.positions.is_empty() && violation.rerun.contains("test.seed = 1"), "{violation:#?}");
}

#[test]
#[cfg_attr(not(all(target_os = "linux", not(zipstep_portable))), ignore = "it needs stalls")]
fn a_lock_that_loses_a_wake_up_is_caught() {
    for lock in [LockKind::of::<Drowsy>(), LockKind::of::<Hasty>()] {
        let violation = violation(&[lock], &[]);
        assert_eq!(violation.expected, "some thread can always go on");
        // It takes no strategy, so none is blamed.
        let text = violation.description + &violation.program.concat();
        assert!(!text.contains(", with") && !text.contains("Waits use"), "{text}");
    }
}

#[test]
#[cfg_attr(not(all(target_os = "linux", not(zipstep_portable))), ignore = "it needs stalls")]
fn a_ring_that_frees_a_slot_too_soon_is_caught() {
    let violation = violation(&[], &[QueueKind::of::<Ring<true>>()]);
    assert!(!violation.seen.contains("panicked"), "{violation:#?}");
}

#[test]
#[cfg_attr(not(all(target_os = "linux", not(zipstep_portable))), ignore = "it needs stalls")]
fn a_panic_in_a_queue_is_a_violation_with_its_message() {
    let violation = violation(&[], &[QueueKind::of::<Locked<true>>()]);
    assert!(violation.seen.contains("the value has gone") && !violation.cpus.is_empty(), "{violation:#?}");
}

#[test]
fn a_try_that_never_returns_is_a_violation() {
    let violation = violation(&[], &[QueueKind::of::<Clogged>()]);
    assert_eq!(violation.expected, "some thread can always go on");
    assert!(violation.description.contains("clogged") && !violation.cpus.is_empty(), "{violation:#?}");
}

#[test]
fn a_lock_for_one_thread_is_refused() {
    let mut test = StressTest::default();
    test.locks.push(LockKind::of::<Lonely>());
    assert!(test.run(&Control::default()).unwrap_err().to_string().contains("MOST_THREADS is under 2"));
}

#[test]
fn a_sweep_prices_them_at_the_thread_counts_that_they_serve() {
    let mut sweep = SweepExperiment::default();
    sweep.threads = vec![2, 4];
    sweep.samples = Some(1);
    sweep.locks = vec![LockKind::of::<Peterson<false>>()];
    let queues = [QueueKind::of::<Ring<false>>(), QueueKind::of::<Locked<false>>()];
    sweep.workloads = vec!["lock".parse().unwrap(), queues[0].into(), queues[1].into()];
    let rows = sweep.run(&Control::default()).unwrap().data.rows;
    let rows: Vec<_> =
        rows.iter().map(|row| (row.lock.as_ref().unwrap_or(&row.workload).as_str(), row.threads)).collect();
    assert_eq!(rows, [("peterson", 2), ("ring", 2), ("locked", 2), ("locked", 4)]);

    sweep.locks.push(LockKind::of::<Peterson<true>>());
    assert!(
        sweep.run(&Control::default()).unwrap_err().to_string().contains("peterson is in the sweep twice")
    );
}
