//! Idle waiters go to sleep soon, stay asleep, and are woken.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::thread;
use std::time::{Duration, Instant};

use zipstep_core::channel::spsc;
use zipstep_core::wait::{Adaptive, WaitStrategy};

use crate::support::{Observed, watched};

/// More than the 1024 calls after which an `spsc` end leaves out its fence.
const STREAM: usize = 1500;

fn pin_to(cpu: usize) {
    // SAFETY: a zeroed set is valid, and the call is given its size.
    unsafe {
        let mut set: libc::cpu_set_t = std::mem::zeroed();
        libc::CPU_SET(cpu, &mut set);
        assert_eq!(libc::sched_setaffinity(0, size_of_val(&set), &raw const set), 0);
    }
}

#[test]
fn adaptive_goes_to_sleep_although_its_yields_are_slow() {
    /// Ten times as long as it may stay awake.
    const SLOW: Duration = Duration::from_micros(500);
    const WAITS: usize = 10;

    watched(|watchdog| {
        // SAFETY: it has no preconditions.
        let cpu = usize::try_from(unsafe { libc::sched_getcpu() }).unwrap();
        let is_over = Arc::new(AtomicBool::new(false));
        let is_busy_over = is_over.clone();
        let busy = thread::spawn(move || {
            pin_to(cpu);
            while !is_busy_over.load(SeqCst) {}
        });
        let mut slow_polls = 0;
        for wait in 0..WAITS {
            watchdog.begin(format!("wait {wait}"));
            // A new one, which has not yet learnt to leave out its yields.
            let shared = Arc::new((Adaptive::default(), AtomicBool::new(false)));
            let own = shared.clone();
            let waiter = Observed::blocked(move || {
                pin_to(cpu);
                let (mut last, mut slow_polls) = (Instant::now(), 0);
                let ready = || {
                    let (is_ready, now) = (own.1.load(SeqCst), Instant::now());
                    slow_polls += usize::from(!is_ready && now - std::mem::replace(&mut last, now) > SLOW);
                    is_ready
                };
                assert!(own.0.wait(ready, None));
                slow_polls
            });
            shared.1.store(true, SeqCst);
            shared.0.notify();
            slow_polls += waiter.join();
        }
        is_over.store(true, SeqCst);
        busy.join().unwrap();
        // The first slow yield uses up the time. A wait may also be preempted.
        assert!(slow_polls <= 3 * WAITS, "{slow_polls} polls came after a lost time slice");
    });
}

/// An end that has had a long stream blocks, and after `pause` the other end makes one call. Returns how often
/// the blocked end slept in the pause.
fn block_after_a_stream(is_send: bool, pause: Option<Duration>) -> usize {
    let (mut sender, mut receiver) = spsc::bounded(4);
    for number in 0..STREAM {
        sender.try_send(number).unwrap();
        assert_eq!(receiver.try_recv(), Ok(number));
    }
    while is_send && sender.try_send(0).is_ok() {}
    // Both ends outlive the wait, since a disconnection would wake it too.
    let (blocked, mut unblock): (_, Box<dyn FnMut()>) = if is_send {
        (Observed::spawn(move || sender.send(0).is_ok()), Box::new(move || _ = receiver.recv().unwrap()))
    } else {
        (Observed::spawn(move || receiver.recv().is_ok()), Box::new(move || sender.send(0).unwrap()))
    };
    let sleeps = pause.map_or(0, |pause| {
        blocked.until_asleep();
        thread::sleep(pause);
        blocked.sleeps()
    });
    unblock();
    assert!(blocked.join());
    sleeps
}

#[test]
fn an_idle_spsc_end_wakes_only_a_few_times() {
    watched(|watchdog| {
        for is_send in [false, true] {
            watchdog.begin(format!("a send is blocked: {is_send}"));
            // Its naps end after 0.1, 1.7, 27 and 437 ms, and then after 7 s.
            let sleeps = block_after_a_stream(is_send, Some(Duration::from_millis(200)));
            assert!(sleeps <= 8, "it slept {sleeps} times");
        }
    });
}

#[test]
fn an_spsc_end_that_blocks_after_a_stream_gets_the_next_call() {
    watched(|watchdog| {
        let mut random = fastrand::Rng::with_seed(1);
        for round in 0..100 {
            let pause = (round % 4 < 2).then(|| Duration::from_micros(random.u64(..300)));
            watchdog.begin(format!("round {round}, with a pause of {pause:?}"));
            block_after_a_stream(round % 2 == 0, pause);
        }
    });
}

/// A short nap would hide a missing wake-up.
#[test]
fn an_spsc_end_that_naps_is_woken_by_the_call_itself() {
    watched(|_| {
        let (mut sender, mut receiver) = spsc::bounded(4);
        for number in 0..STREAM {
            sender.try_send(number).unwrap();
            assert_eq!(receiver.try_recv(), Ok(number));
        }
        let blocked = Observed::blocked(move || receiver.recv());
        // By then it is in the nap that lasts for 6.5 s.
        thread::sleep(Duration::from_millis(600));
        sender.send(0).unwrap();
        let sent = Instant::now();
        assert_eq!(blocked.join(), Ok(0));
        assert!(sent.elapsed() < Duration::from_secs(4), "only the end of its nap woke it");
    });
}
