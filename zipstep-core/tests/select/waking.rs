//! Who is woken, and how often.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::thread;

use zipstep_core::channel::{Select, after, bounded, bounded_with, unbounded};

use crate::support::{BRIEFLY, Before, Counts, PATIENCE, until, watched};

#[test]
fn each_value_wakes_one_idle_select_once() {
    const VALUES: usize = 40;
    watched(|| {
        for (selects, capacity) in [(1, 0), (1, 4), (8, 0), (8, 4)] {
            let counts = Arc::<Counts>::default();
            let [(sender, receiver), (_idle_sender, idle)] = [capacity, 0].map(bounded);
            let ((taken, values), timer) = (unbounded(), after(10 * PATIENCE));
            thread::scope(|scope| {
                for _ in 0..selects {
                    scope.spawn(|| {
                        let mut select = Select::new();
                        select.wait_with(Arc::new(counts.strategy()));
                        _ = [select.recv(&receiver), select.recv(&idle), select.recv(&timer)];
                        while let Ok(value) = select.select().recv(&receiver) {
                            taken.send(value).unwrap();
                        }
                    });
                }
                let sender = sender;
                for value in 0..VALUES {
                    counts.until_waiting(selects);
                    sender.send(value).unwrap();
                    assert_eq!(values.recv(), Ok(value));
                }
                counts.until_waiting(selects);
                thread::sleep(BRIEFLY);
                assert_eq!(counts.waits(), selects + VALUES, "{selects} at capacity {capacity}");
                assert!(counts.polls() <= 5 * counts.waits(), "{} polls", counts.polls());
            });
        }
    });
}

#[cfg(target_os = "linux")]
#[test]
fn a_select_with_the_default_strategy_sleeps_while_it_is_idle() {
    watched(|| {
        for capacity in [0, 1] {
            let ((sender, receiver), (tell, told)) = (bounded(capacity), unbounded());
            let thread = thread::spawn(move || {
                tell.send(std::fs::canonicalize("/proc/thread-self/status").unwrap()).unwrap();
                zipstep_core::channel::select! { recv(receiver) -> value => value, recv(after(10 * PATIENCE)) -> _ => Ok(0) }
            });
            let path = told.recv().unwrap();
            let status = |field| {
                let status = std::fs::read_to_string(&path).unwrap();
                status.lines().find_map(|line| line.strip_prefix(field)).unwrap().trim().to_owned()
            };
            let sleeps = || status("voluntary_ctxt_switches:").parse::<usize>().unwrap();
            until(|| status("State:").starts_with('S'));
            let before = sleeps();
            thread::sleep(25 * BRIEFLY);
            assert!(sleeps() - before <= 2);
            sender.send(1).unwrap();
            assert_eq!(thread.join().unwrap(), Ok(1));
        }
    });
}

#[test]
fn a_wake_up_that_a_select_does_not_use_reaches_another_waiter() {
    watched(|| {
        let counts = Arc::<Counts>::default();
        let [(first_sender, first), (second_sender, second)] =
            [(); 2].map(|()| bounded_with(1, counts.strategy()));
        let (waiter, second_too, is_done) = (unbounded(), second.clone(), AtomicBool::new(false));
        let mut select = Select::new_biased();
        // The select is first in the second channel's list, and both values come before it looks again.
        select.wait_with(Arc::new(Before(move || {
            if !is_done.swap(true, SeqCst) {
                let second = second_too.clone();
                waiter.0.send(thread::spawn(move || second.recv())).unwrap();
                counts.until_waiting(1);
                thread::sleep(BRIEFLY);
                second_sender.send(2).unwrap();
                first_sender.send(1).unwrap();
            }
        })));
        _ = [select.recv(&first), select.recv(&second)];
        assert_eq!(select.select().recv(&first), Ok(1));
        assert_eq!(waiter.1.recv().unwrap().join().unwrap(), Ok(2));
    });
}
