//! A forked child must not share its parent's `eventfd`, or each could consume the other's wake-ups.
//!
//! This file holds a single test, so that no other test's thread can hold a lock during the fork.

#![cfg(all(target_os = "linux", not(zipstep_portable), not(zipstep_loom)))]

use std::panic::catch_unwind;
use std::time::{Duration, Instant};

use zipstep_core::wait::{EventFd, WaitStrategy};

/// Long enough that a wait which a wake-up should end never reaches it.
const LONG: Duration = Duration::from_secs(10);
/// The length of a wait that nothing should end.
const SHORT: Duration = Duration::from_millis(50);

/// Leaves an unread wake-up in the calling thread's descriptor.
fn leave_a_wake_up_pending() {
    let waiters = EventFd::default();
    let mut polls = 0;
    // The second poll comes after the thread has registered as a waiter, and before it sleeps.
    // A real notifier would be another thread, but this way the order is certain.
    let notify_at_second_poll = || {
        polls += 1;
        if polls == 2 {
            waiters.notify();
        }
        polls == 2
    };
    assert!(waiters.wait(notify_at_second_poll, None));
}

/// Whether the calling thread's next sleep ends before `timeout`. This consumes a pending wake-up.
fn is_woken_within(timeout: Duration) -> bool {
    let deadline = Instant::now() + timeout;
    let mut polls = 0;
    // The third poll is the first one after a sleep.
    let third_poll = || {
        polls += 1;
        polls == 3
    };
    EventFd::default().wait(third_poll, Some(deadline)) && Instant::now() < deadline
}

/// Runs `check` in a forked child, and returns whether it held.
fn holds_in_a_child(check: fn() -> bool) -> bool {
    // SAFETY: the only other thread is the test harness's, which is waiting for this one. The child
    // leaves through `_exit`, so it never returns into the harness.
    let child = unsafe { libc::fork() };
    assert!(child >= 0, "fork failed");
    if child == 0 {
        let has_held = catch_unwind(check).unwrap_or(false);
        // SAFETY: the call takes only an integer.
        unsafe { libc::_exit((!has_held).into()) };
    }
    let mut status = 0;
    // SAFETY: the pointer is to the value that the call writes.
    assert_eq!(unsafe { libc::waitpid(child, &raw mut status, 0) }, child);
    status == 0
}

#[test]
fn a_forked_child_has_its_own_wake_ups() {
    leave_a_wake_up_pending();
    assert!(holds_in_a_child(|| !is_woken_within(SHORT)), "the child took its parent's wake-up");
    assert!(is_woken_within(LONG), "the parent lost its wake-up");

    let next_generation = || {
        leave_a_wake_up_pending();
        holds_in_a_child(|| !is_woken_within(SHORT)) && is_woken_within(LONG)
    };
    assert!(holds_in_a_child(next_generation), "a child lost its wake-up to a grandchild");
}
