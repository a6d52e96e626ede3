//! Threads that are blocked on one side of a channel get roughly equal turns.
//!
//! The other side makes each call only when all of them sleep, so the scheduler has no say in the result.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;

use zipstep_core::wait::{Cancel, Limit};

use crate::support::{Observed, channel_of, until, watched};

const THREADS: usize = 6;
const TURNS_EACH: usize = 10;

/// The first `cancellable` threads have a `Cancel`, and so wait in another way than the rest.
fn turns(capacity: Option<usize>, strategy: &str, is_send: bool, cancellable: usize) -> Vec<usize> {
    let (sender, receiver) = channel_of(capacity, strategy);
    while is_send && sender.try_send(()).is_ok() {}
    let total = Arc::new(AtomicUsize::new(0));
    let spawn = |index| {
        let limit = if index < cancellable { Limit::none().or_cancel(&Cancel::new()) } else { Limit::none() };
        let (sender, receiver) = (is_send.then(|| sender.clone()), (!is_send).then(|| receiver.clone()));
        let total = total.clone();
        Observed::blocked(move || {
            let mut turns = 0;
            while sender.as_ref().is_some_and(|sender| sender.send_within((), &limit).is_ok())
                || receiver.as_ref().is_some_and(|receiver| receiver.recv_within(&limit).is_ok())
            {
                turns += 1;
                total.fetch_add(1, SeqCst);
            }
            turns
        })
    };
    let threads: Vec<_> = (0..THREADS).map(spawn).collect();
    for turn in 1..=THREADS * TURNS_EACH {
        assert!(if is_send { receiver.recv().is_ok() } else { sender.send(()).is_ok() });
        until(|| total.load(SeqCst) == turn);
        threads.iter().for_each(Observed::until_asleep);
    }
    drop((sender, receiver));
    threads.into_iter().map(Observed::join).collect()
}

fn assert_fair(capacities: [Option<usize>; 3], is_send: bool, cancellable: &'static [usize]) {
    watched(move |watchdog| {
        for strategy in ["default", "futex", "park"] {
            for capacity in capacities {
                for &cancellable in cancellable {
                    watchdog.begin(format!("{strategy}, capacity {capacity:?}, {cancellable} cancellable"));
                    let turns = turns(capacity, strategy, is_send, cancellable);
                    let fair = TURNS_EACH / 2..=2 * TURNS_EACH;
                    assert!(turns.iter().all(|turns| fair.contains(turns)), "turns: {turns:?}");
                }
            }
        }
    });
}

#[test]
fn blocked_senders_take_turns() {
    assert_fair([Some(0), Some(1), Some(4)], true, &[0, THREADS]);
}

#[test]
fn blocked_receivers_take_turns() {
    assert_fair([Some(0), Some(1), None], false, &[0, THREADS]);
}

#[test]
fn plain_and_cancellable_callers_take_turns() {
    assert_fair([Some(0), Some(1), Some(4)], true, &[THREADS / 2]);
    assert_fair([Some(0), Some(1), None], false, &[THREADS / 2]);
}
