//! Costs do not grow with the number of idle waiters, or with history.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::thread;
use std::time::Duration;

use zipstep_core::sites::Word;
use zipstep_core::wait::{AnyWait, Cancel, Futex, Limit, Stopped, WaitStrategy};

use crate::support::{SLEEPERS, until};

/// How often the calling thread has gone to sleep.
#[cfg(all(target_os = "linux", not(zipstep_portable)))]
fn sleeps() -> usize {
    let status = std::fs::read_to_string("/proc/thread-self/status").unwrap();
    status
        .lines()
        .find_map(|line| line.strip_prefix("voluntary_ctxt_switches:"))
        .unwrap()
        .trim()
        .parse()
        .unwrap()
}

#[cfg(all(target_os = "linux", not(zipstep_portable)))]
#[test]
fn a_put_wakes_one_of_64_idle_receivers() {
    use crate::support::{Probe, patiently, sites};

    const PUTS: usize = 100;
    for strategy in ["futex", "park", "adaptive"] {
        let probe = Probe::new(strategy, |_| {});
        for site in sites(probe.maker()) {
            let (taken, slept, end) = (AtomicUsize::new(0), AtomicUsize::new(0), Cancel::new());
            thread::scope(|scope| {
                for _ in 0..64 {
                    scope.spawn(|| {
                        let (before, limit) = (sleeps(), Limit::none().or_cancel(&end));
                        while (site.get)(&limit) {
                            taken.fetch_add(1, SeqCst);
                        }
                        slept.fetch_add(sleeps() - before, SeqCst);
                    });
                }
                for count in 1..=PUTS {
                    probe.until_waiting(64);
                    assert!((site.put)(&patiently()));
                    until(|| taken.load(SeqCst) == count);
                }
                end.cancel();
            });
            // Each thread also sleeps before the first put, and may do so at a mutex as it starts and ends.
            let slept = slept.into_inner();
            assert!(slept <= 2 * PUTS + 4 * 64, "{strategy}, {}: {slept} sleeps", site.name);
        }
    }
}

#[test]
fn no_wake_up_is_lost_among_waiters_that_time_out_or_are_cancelled() {
    for name in SLEEPERS {
        let (tokens, waiters) = (AtomicUsize::new(0), Arc::new(name.parse::<AnyWait>().unwrap()));
        let take = |limit: &Limit| {
            let take = || tokens.fetch_update(SeqCst, SeqCst, |count| count.checked_sub(1)).ok();
            limit.wait(&waiters, || tokens.load(SeqCst) > 0, take).is_ok()
        };
        let add = || {
            tokens.fetch_add(1, SeqCst);
            waiters.notify_one();
        };
        for round in 0..100 {
            let (cancel, pause) = (Cancel::new(), Duration::from_micros(100 + 3 * round));
            thread::scope(|scope| {
                let limits = [Limit::timeout(Duration::from_micros(300)), Limit::none().or_cancel(&cancel)];
                let fickle = limits.map(|limit| scope.spawn(move || take(&limit)));
                let patient = scope.spawn(|| take(&Limit::none()));
                thread::sleep(pause);
                add();
                cancel.cancel();
                let has_taken = fickle.map(|thread| thread.join().unwrap());
                if has_taken.contains(&true) {
                    add();
                }
                until(|| patient.is_finished());
            });
        }
    }
}

#[test]
fn a_limit_that_is_given_one_cancel_again_and_again_does_not_grow() {
    let (first, second) = (Cancel::new(), Cancel::new());
    let mut limit = Limit::none().or_cancel(&first);
    for _ in 0..200_000 {
        limit = limit.or_cancel(&second);
    }
    first.cancel();
    assert_eq!((limit.check(), limit.cancels().len()), (Err(Stopped::Cancelled), 2));
}

#[test]
fn a_site_with_one_strategy_asks_for_no_second() {
    let mut only = Some(Futex::default());
    let word = Word::with_wait(|| only.take().unwrap());
    word.put(1);
    assert_eq!(word.get(), 1);
}
