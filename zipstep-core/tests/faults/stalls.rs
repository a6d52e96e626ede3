//! A thread that stalls or ends holds up no other.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::thread;
use std::time::{Duration, Instant};

use zipstep_core::sites::{Channel, FirstOf, Lock};
use zipstep_core::wait::{AnyWait, Limit, WaitStrategy};

use crate::support::{Probe, SLEEPERS, Step, patiently, sites, until};

#[test]
fn a_put_that_has_returned_needs_no_help_from_one_that_has_stalled() {
    for name in ["channel", "semaphore"] {
        let (has_stalled, may_go_on) = (Arc::new(AtomicBool::new(false)), Arc::new(Lock::new(false)));
        let (flag, gate) = (has_stalled.clone(), may_go_on.clone());
        let probe = Probe::new("futex", move |step| {
            if step == Step::BeforeNotify
                && thread::current().name() == Some("slow")
                && !flag.swap(true, SeqCst)
            {
                gate.get();
            }
        });
        let site = sites(probe.maker()).into_iter().find(|site| site.name == name).unwrap();
        // Two `v`s let one `p` through.
        let (count, served) = (if name == "semaphore" { 1 } else { 2 }, AtomicUsize::new(0));
        thread::scope(|scope| {
            for _ in 0..count {
                scope.spawn(|| served.fetch_add((site.get)(&Limit::none()).into(), SeqCst));
            }
            probe.until_waiting(count);
            thread::sleep(Duration::from_millis(10));
            thread::Builder::new()
                .name("slow".into())
                .spawn_scoped(scope, || (site.put)(&patiently()))
                .unwrap();
            until(|| has_stalled.load(SeqCst));
            assert!((site.put)(&patiently()));
            until(|| served.load(SeqCst) == count);
            may_go_on.put();
        });
    }
}

#[test]
fn a_wake_up_for_an_alternative_that_may_not_take_reaches_another_waiter() {
    let probe = Probe::new("futex", |_| {});
    let channel = Arc::new(Channel::with_wait(probe.maker()));
    let (start, holding, finish) =
        (Arc::new(Lock::new(false)), Arc::new(Lock::new(false)), Arc::new(Lock::new(false)));
    let (racer, steps) = (channel.clone(), [&start, &holding, &finish].map(Arc::clone));
    let first = FirstOf::new().or(move |limit| racer.get_within(limit).ok()).or(move |limit| {
        let [start, holding, finish] = steps;
        start.get_within(limit).ok()?;
        holding.put();
        finish.get();
        Some(0)
    });
    thread::scope(|scope| {
        let race = scope.spawn(|| first.run());
        probe.until_waiting(1);
        let plain = scope.spawn(|| channel.get());
        probe.until_waiting(2);
        start.put();
        holding.get();
        channel.put(7);
        until(|| plain.is_finished());
        finish.put();
        assert_eq!((plain.join().unwrap(), race.join().unwrap()), (7, Ok(0)));
    });
}

#[test]
fn every_strategy_can_wait_in_a_thread_local_s_destructor() {
    static WAITS: AtomicUsize = AtomicUsize::new(0);

    fn wait_with_each() {
        for name in SLEEPERS.into_iter().chain(["eventfd", "sleep"]) {
            let Ok(waiters) = name.parse::<AnyWait>() else { continue };
            assert!(!waiters.wait(|| false, Some(Instant::now() + Duration::from_millis(2))));
            waiters.notify();
        }
        WAITS.fetch_add(1, SeqCst);
    }

    struct AtExit;

    impl Drop for AtExit {
        fn drop(&mut self) {
            wait_with_each();
        }
    }

    thread_local!(static EARLY: AtExit = const { AtExit });
    thread_local!(static LATE: AtExit = const { AtExit });
    let body = || {
        EARLY.with(|_| ());
        wait_with_each();
        LATE.with(|_| ());
    };
    thread::spawn(body).join().unwrap();
    assert_eq!(WAITS.load(SeqCst), 3);
}

#[test]
fn a_notifier_may_hold_a_lock_that_the_condition_takes() {
    for name in SLEEPERS {
        let (waiters, is_set): (AnyWait, _) = (name.parse().unwrap(), std::sync::Mutex::new(false));
        thread::scope(|scope| {
            let mut held = is_set.lock().unwrap();
            let waiter = scope.spawn(|| waiters.wait(|| *is_set.lock().unwrap(), None));
            thread::sleep(Duration::from_millis(5));
            *held = true;
            waiters.notify_one();
            drop(held);
            assert!(waiter.join().unwrap());
        });
    }
}
