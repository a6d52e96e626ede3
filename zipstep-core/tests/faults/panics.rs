//! A panic in a strategy or in a value leaves everything usable.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::thread;
use std::time::{Duration, Instant};

use zipstep_core::sites::{BoundedChannel, Channel, FirstOf, Lazy, Lock};
use zipstep_core::wait::{AnyWait, Cancel, Limit, Stopped, WaitStrategy};

use crate::support::{Probe, SLEEPERS, Step, at_once, patiently, sites, until};

thread_local!(static STEPS_LEFT: Cell<usize> = const { Cell::new(usize::MAX) });

/// Panics at every step once the calling thread has used up its steps.
fn failing() -> Probe {
    Probe::new("futex", |_| match STEPS_LEFT.get().checked_sub(1) {
        Some(left) => STEPS_LEFT.set(left),
        None => resume_unwind(Box::new("planted")),
    })
}

/// Whether `call` panicked, given so many steps.
fn fails_after<R>(steps: usize, call: impl FnOnce() -> R) -> bool {
    STEPS_LEFT.set(steps);
    let outcome = catch_unwind(AssertUnwindSafe(call));
    STEPS_LEFT.set(usize::MAX);
    outcome.is_err()
}

#[test]
fn a_strategy_that_panics_at_any_step_leaves_each_site_usable() {
    let (probe, mut panics) = (failing(), 0);
    for steps in 0..12 {
        for site in sites(probe.maker()) {
            // A limit that can be cancelled takes the longest way through a call.
            let limit = at_once().or_cancel(&Cancel::new());
            for call in [&site.get, &site.put, &site.put, &site.get] {
                panics += usize::from(fails_after(steps, || call(&limit)));
            }
            while (site.get)(&at_once()) {}
            thread::scope(|scope| {
                scope.spawn(|| assert!((site.put)(&patiently()), "{}, {steps}", site.name));
                assert!((site.get)(&patiently()), "{}, {steps}", site.name);
            });
        }
    }
    assert!(panics > 50, "{panics}");
}

#[test]
fn a_waiter_that_panics_on_waking_leaves_the_value_and_the_wake_up_to_another() {
    let is_doomed = || thread::current().name() == Some("doomed");
    let probe = Probe::new("futex", move |step| {
        if step == Step::AfterWait && is_doomed() {
            resume_unwind(Box::new("planted"));
        }
    });
    for site in sites(probe.maker()).iter().filter(|site| site.name != "rendezvous") {
        thread::scope(|scope| {
            let doomed = thread::Builder::new().name("doomed".into());
            let doomed =
                doomed.spawn_scoped(scope, || (site.get)(&Limit::timeout(Duration::from_millis(200))));
            thread::sleep(Duration::from_millis(5));
            let other = scope.spawn(|| (site.get)(&Limit::none()));
            thread::sleep(Duration::from_millis(5));
            assert!((site.put)(&patiently()));
            // If it was slow to start, it found the value without waiting.
            if doomed.unwrap().join().is_ok() {
                assert!((site.put)(&patiently()));
            }
            assert!(other.join().unwrap(), "{}", site.name);
        });
    }
}

#[test]
fn a_first_of_whose_caller_panics_cancels_its_alternatives() {
    let (never, ended) = (Lock::new(false), Arc::new(Channel::new()));
    let report = ended.clone();
    let first = FirstOf::with_wait(failing).or(move |limit| {
        report.put(never.get_within(limit));
        Some(())
    });
    assert!(fails_after(0, || first.run()));
    assert_eq!(ended.get_within(&patiently()), Ok(Err(Stopped::Cancelled)));
}

#[test]
fn a_lazy_value_is_computed_although_its_first_caller_panics() {
    for steps in 0..3 {
        let lazy = Lazy::with_wait(|| 7, failing);
        fails_after(steps, || lazy.get());
        assert_eq!(lazy.get_within(&patiently()), Ok(&7));
    }
}

#[test]
fn a_cancel_wakes_the_others_when_one_strategy_panics() {
    let (cancel, probe) = (Cancel::new(), failing());
    let (limit, sound) = (Limit::none().or_cancel(&cancel), Probe::new("futex", |_| {}));
    thread::scope(|scope| {
        let first =
            scope.spawn(|| Lock::with_wait(false, probe.maker()).get_within(&patiently().or_cancel(&cancel)));
        probe.until_waiting(1);
        let second = scope.spawn(|| Lock::with_wait(false, sound.maker()).get_within(&limit));
        sound.until_waiting(1);
        assert!(fails_after(1, || cancel.cancel()));
        assert_eq!([first.join().unwrap(), second.join().unwrap()], [Err(Stopped::Cancelled); 2]);
    });
}

#[test]
fn a_condition_that_panics_leaves_no_sleeper_to_swallow_a_wake_up() {
    for name in SLEEPERS {
        let (waiters, count): (AnyWait, _) = (name.parse().unwrap(), AtomicUsize::new(0));
        for polls in 0..3 {
            let mut left = 0..polls;
            let ready = || left.next().map_or_else(|| resume_unwind(Box::new("planted")), |_| false);
            let soon = Instant::now() + Duration::from_millis(1);
            let _ = catch_unwind(AssertUnwindSafe(|| waiters.wait(ready, Some(soon))));
        }
        thread::scope(|scope| {
            let waiter = scope.spawn(|| waiters.wait(|| count.load(SeqCst) > 0, None));
            thread::sleep(Duration::from_millis(5));
            count.store(1, SeqCst);
            waiters.notify_one();
            until(|| waiter.is_finished());
        });
    }
}

#[test]
fn the_values_after_one_whose_drop_panics_are_dropped_too() {
    struct Counted<'a>(&'a Cell<usize>);

    impl Drop for Counted<'_> {
        fn drop(&mut self) {
            if self.0.replace(self.0.get() + 1) == 0 {
                resume_unwind(Box::new("planted"));
            }
        }
    }

    // Declared before what its values borrow, as a `Vec` may be.
    let outliving = BoundedChannel::new(1).unwrap();
    let (channel, drops) = (Channel::new(), Cell::new(0));
    outliving.put(&drops);
    for _ in 0..100 {
        channel.put(Counted(&drops));
    }
    assert!(catch_unwind(AssertUnwindSafe(|| drop(channel))).is_err());
    assert_eq!(drops.get(), 100);
}

#[test]
fn a_rendezvous_whose_notification_panics_once_still_wakes_its_receiver() {
    let calls = AtomicUsize::new(0);
    let probe = Probe::new("futex", move |step| {
        if step == Step::BeforeNotify && calls.fetch_add(1, SeqCst) == 0 {
            resume_unwind(Box::new("planted"));
        }
    });
    let rendezvous = zipstep_core::sites::Rendezvous::with_wait(probe.maker());
    thread::scope(|scope| {
        let receiver = scope.spawn(|| rendezvous.get());
        probe.until_waiting(1);
        thread::sleep(Duration::from_millis(5));
        assert!(catch_unwind(|| rendezvous.put(7)).is_err());
        until(|| receiver.is_finished());
    });
}

#[test]
fn a_lazy_value_fails_although_its_panic_s_payload_panics_too() {
    struct Spiteful;

    impl Drop for Spiteful {
        fn drop(&mut self) {
            resume_unwind(Box::new("planted"));
        }
    }

    let lazy: Lazy<()> = Lazy::new(|| resume_unwind(Box::new(Spiteful)));
    assert_eq!(lazy.get_within(&patiently()), Err(zipstep_core::sites::NoAnswer::Panicked));
}
