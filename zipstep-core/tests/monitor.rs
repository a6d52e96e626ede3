//! `Monitor` with every strategy, with limits, and under panics.

#[path = "select/support.rs"]
mod support;

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::thread;
use std::time::{Duration, Instant};

use support::{BRIEFLY, Before, Counts, STRATEGIES, assert_panics, until, watched};
use zipstep_core::sites::{FirstOf, Monitor};
use zipstep_core::wait::{AnyWait, Cancel, Limit, Stopped};

#[test]
fn threads_take_turns_with_every_strategy() {
    const TURNS: usize = 12;
    watched(|| {
        for name in STRATEGIES {
            let monitor = &Monitor::with_wait(Vec::new(), || name.parse::<AnyWait>().unwrap());
            thread::scope(|scope| {
                for first in 0..3 {
                    scope.spawn(move || {
                        for turn in (first..TURNS).step_by(3) {
                            monitor.wait_until(|turns| turns.len() == turn).push(turn);
                            monitor.notify_all();
                        }
                    });
                }
            });
            assert!(monitor.lock().iter().copied().eq(0..TURNS), "with {name}");
        }
    });
}

#[test]
fn each_notify_one_serves_a_waiter_with_every_strategy() {
    watched(|| {
        for name in STRATEGIES {
            let monitor = Monitor::with_wait(0, || name.parse::<AnyWait>().unwrap());
            thread::scope(|scope| {
                (0..3).for_each(|_| _ = scope.spawn(|| *monitor.wait_until(|&jobs| jobs > 0) -= 1));
                thread::sleep(BRIEFLY);
                for _ in 0..3 {
                    *monitor.lock() += 1;
                    monitor.notify_one();
                }
            });
            assert_eq!(monitor.into_inner(), 0, "with {name}");
        }
    });
}

#[test]
fn notify_one_leaves_most_waiters_asleep_and_notify_all_none() {
    const WAITERS: usize = 8;
    const NOTIFICATIONS: usize = 20;
    watched(|| {
        let (counts, tries) = (Arc::<Counts>::default(), AtomicUsize::new(0));
        let monitor = Monitor::with_wait(false, || counts.strategy());
        let is_open = |&is_open: &bool| {
            tries.fetch_add(1, SeqCst);
            is_open
        };
        thread::scope(|scope| {
            (0..WAITERS).for_each(|_| _ = scope.spawn(|| drop(monitor.wait_until(is_open))));
            for _ in 0..NOTIFICATIONS {
                counts.until_waiting(WAITERS);
                let before = tries.load(SeqCst);
                monitor.notify_one();
                until(|| tries.load(SeqCst) > before);
            }
            let woken = tries.load(SeqCst) - WAITERS;
            *monitor.lock() = true;
            monitor.notify_all();
            // A waiter that is not yet asleep sees a notification too.
            assert!(woken <= WAITERS * NOTIFICATIONS / 2, "{woken} tries");
        });
    });
}

#[test]
fn an_idle_waiter_runs_its_condition_once_and_sleeps() {
    watched(|| {
        let (counts, mut tries) = (Arc::<Counts>::default(), 0);
        let monitor = Monitor::with_wait(false, || counts.strategy());
        thread::scope(|scope| {
            scope.spawn(|| {
                counts.until_waiting(1);
                *monitor.lock() = true;
                thread::sleep(5 * BRIEFLY);
                monitor.notify_one();
            });
            drop(monitor.wait_until(|&is_open| {
                tries += 1;
                is_open
            }));
        });
        assert_eq!((tries, counts.waits()), (2, 1));
        assert!(counts.polls() <= 5, "{} polls", counts.polls());
    });
}

#[test]
fn limits_end_a_wait_with_every_strategy() {
    watched(|| {
        for name in STRATEGIES {
            let (monitor, cancel) =
                (Monitor::with_wait((), || name.parse::<AnyWait>().unwrap()), Cancel::new());
            let wait = |holds, limit: &Limit| monitor.wait_until_within(|()| holds, limit).map(drop);
            let deadline = Instant::now() + BRIEFLY;
            assert_eq!(wait(false, &Limit::deadline(deadline)), Err(Stopped::TimedOut), "with {name}");
            assert!(Instant::now() >= deadline);
            assert_eq!(wait(true, &Limit::timeout(Duration::ZERO)), Ok(()));
            let limit = Limit::none().or_cancel(&cancel);
            thread::scope(|scope| {
                let waiter = scope.spawn(|| wait(false, &limit));
                thread::sleep(BRIEFLY);
                cancel.cancel();
                assert_eq!(waiter.join().unwrap(), Err(Stopped::Cancelled), "with {name}");
            });
            assert_eq!(wait(true, &limit), Err(Stopped::Cancelled));
        }
    });
}

#[test]
fn only_one_alternative_of_a_race_gets_the_value() {
    watched(|| {
        let monitor = Arc::new(Monitor::new(0));
        for round in 1..50 {
            let count = |monitor: Arc<Monitor<u32>>| {
                move |limit: &Limit| {
                    monitor.wait_until_within(|_| true, limit).map(|mut count| *count += 1).ok()
                }
            };
            FirstOf::new().or(count(monitor.clone())).or(count(monitor.clone())).run().unwrap();
            assert_eq!(*monitor.lock(), round);
        }
    });
}

#[test]
fn a_waiter_whose_condition_panics_passes_its_wake_up_on() {
    watched(|| {
        let counts = Arc::<Counts>::default();
        let monitor = Monitor::with_wait(false, || counts.strategy());
        let fail = |&is_open: &bool| if is_open { panic!("no condition") } else { false };
        thread::scope(|scope| {
            (0..3)
                .for_each(|_| _ = scope.spawn(|| assert_panics("no condition", || monitor.wait_until(fail))));
            counts.until_waiting(3);
            thread::sleep(BRIEFLY);
            *monitor.lock() = true;
            monitor.notify_one();
        });
        assert!(monitor.into_inner());
    });
}

#[test]
fn a_panic_while_locked_keeps_the_change_and_poisons_nothing() {
    let monitor = Monitor::new(0);
    for is_waited_for in [false, true] {
        assert_panics("while locked", || {
            let mut value =
                if is_waited_for { monitor.wait_until(|&value| value == 1) } else { monitor.lock() };
            *value += 1;
            panic!("while locked");
        });
    }
    assert_eq!(*monitor.wait_until(|_| true), 2);
    assert_eq!(monitor.into_inner(), 2);
}

#[test]
fn a_panic_in_the_strategy_leaves_the_value_unlocked() {
    let monitor = Monitor::with_wait(1, || Before(|| panic!("no wait")));
    assert_panics("no wait", || monitor.wait_until(|_| false));
    assert_eq!(*monitor.lock(), 1);
}
