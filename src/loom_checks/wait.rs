//! No strategy loses a wake-up.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::Instant;

use super::{explore, strategies};
use crate::sync::model::Weakening::NoFences;
use crate::sync::model::{set_futex_emulated, weaken};
use crate::sync::{AtomicUsize, thread};
use crate::wait::{Cancel, Futex, Limit, Park, WaitStrategy};
use zipstep_core::internal::sys::futex::FutexWord;

/// One thread counts up to `waiters`, and waiter n waits for the count to pass n.
fn count_past<W: WaitStrategy>(strategy: W, waiters: usize) {
    let shared = Arc::new((AtomicUsize::new(0), strategy));
    let wait_for = |n| {
        let shared = shared.clone();
        // Pairs with the Release below.
        thread::spawn(move || assert!(shared.1.wait(|| shared.0.load(Acquire) > n, None)))
    };
    let threads: Vec<_> = (0..waiters).map(wait_for).collect();
    for count in 1..=waiters {
        shared.0.store(count, Release);
        shared.1.notify();
    }
    for thread in threads {
        thread.join().unwrap();
    }
}

#[test]
fn one_waiter_is_woken() {
    for (_, make) in strategies() {
        explore(5, move || count_past(make(), 1));
    }
}

/// For two waiters. These strategies use a wait list, whose many steps make far more schedules.
fn preemptions_for(strategy: &str) -> usize {
    if ["park", "channel", "eventfd"].contains(&strategy) { 1 } else { 2 }
}

#[test]
fn blocked_waiters_with_different_conditions_are_all_woken() {
    // Two threads that only poll can keep loom from ever running the third.
    let pollers = ["spin", "pause", "paced", "backoff", "yield", "sleep"];
    for (name, make) in strategies().filter(|(name, _)| !pollers.contains(name)) {
        explore(preemptions_for(name), move || count_past(make(), 2));
    }
}

/// Two threads wait for a token each, and every token wakes only one. With `cancels` the first is
/// cancelled meanwhile, and gets no token of its own: a wake-up that it was given must reach the second.
fn hand_out_tokens(strategy: impl WaitStrategy, cancels: bool) {
    let (tokens, waiters, cancel) = (Arc::new(AtomicUsize::new(0)), Arc::new(strategy), Cancel::new());
    let add = || {
        // Relaxed throughout: the strategy's own orderings must be enough.
        tokens.fetch_add(1, Relaxed);
        waiters.notify_one();
    };
    let taker = |limit: Limit| {
        let (tokens, waiters) = (tokens.clone(), waiters.clone());
        thread::spawn(move || {
            let take = || tokens.fetch_update(Relaxed, Relaxed, |count| count.checked_sub(1)).ok();
            limit.wait(&waiters, || tokens.load(Relaxed) > 0, take).is_ok()
        })
    };
    let first = taker(if cancels { Limit::none().or_cancel(&cancel) } else { Limit::none() });
    let second = taker(Limit::none());
    add();
    if cancels {
        cancel.cancel();
    } else {
        add();
    }
    if first.join().unwrap() && cancels {
        add();
    }
    assert!(second.join().unwrap());
}

#[test]
fn a_wake_up_for_one_is_never_lost() {
    for (name, make) in
        strategies().filter(|(name, _)| ["adaptive", "futex", "park", "condvar"].contains(name))
    {
        explore(preemptions_for(name), move || hand_out_tokens(make(), false));
        explore(preemptions_for(name), move || hand_out_tokens(make(), true));
    }
}

#[test]
fn the_emulated_futex_loses_no_wake_up() {
    set_futex_emulated(true);
    explore(2, || count_past(Futex::default(), 2));
    explore(2, || hand_out_tokens(Futex::default(), false));
    explore(2, || hand_out_tokens(Futex::default(), true));
}

#[test]
#[should_panic(expected = "deadlock")]
fn the_event_count_needs_its_fences() {
    weaken(NoFences("wait/futex.rs"));
    explore(5, || count_past(Futex::default(), 1));
}

#[test]
#[should_panic(expected = "deadlock")]
fn a_parked_thread_needs_its_notifier_s_fence() {
    weaken(NoFences("wait/sleepers.rs"));
    explore(5, || count_past(Park::default(), 1));
}

#[test]
#[should_panic(expected = "deadlock")]
fn joining_the_wait_list_needs_its_fence() {
    weaken(NoFences("wait/wait_list.rs"));
    explore(5, || count_past(Park::default(), 1));
}

/// Sleeps without looking again after it has announced itself.
#[derive(Default)]
struct Careless(FutexWord);

impl WaitStrategy for Careless {
    const NAME: &'static str = "careless";

    fn wait(&self, mut ready: impl FnMut() -> bool, _: Option<Instant>) -> bool {
        while !ready() {
            self.0.sleep(0, None);
        }
        true
    }

    fn notify(&self) {
        self.0.wake_all();
    }
}

#[test]
#[should_panic(expected = "deadlock")]
fn a_lost_wake_up_is_found() {
    explore(5, || count_past(Careless::default(), 1));
}
