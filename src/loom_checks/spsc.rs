//! The one-to-one ring delivers in order, and its ends wake each other with or without their fences.
//! Under loom a notifier stops fencing after two calls that wake nobody.

use std::sync::Arc;

use super::support::{STRATEGIES, Strategy, assert_reached, explore};
use crate::channel::RecvError;
use crate::sync::model::Weakening::{NoFences, RelaxedWrites};
use crate::sync::model::weaken;
use crate::sync::thread;

/// Both ends outlive the calls, so that disconnection cannot make up for a lost wake-up.
fn stream(strategy: Strategy, capacity: usize, values: u32) {
    let (mut sender, mut receiver) = strategy.spsc(capacity);
    let sending = thread::spawn(move || {
        (0..values).for_each(|value| sender.send(value).unwrap());
        sender
    });
    (0..values).for_each(|value| assert_eq!(receiver.recv(), Ok(value)));
    sending.join().unwrap();
}

#[test]
fn each_end_wakes_the_other_in_every_mode() {
    for strategy in STRATEGIES {
        for capacity in [1, 2] {
            explore(2, move || stream(strategy, capacity, 3));
        }
    }
    // The notifier goes back to fencing only if the waiter has asked it to, so that is the third mode.
    assert_reached(&[
        ("asymmetric_fence.rs", "self.mode.store(UNFENCED"),
        ("asymmetric_fence.rs", "self.mode.store(FENCED"),
        ("asymmetric_fence.rs", "self.mode.load(Relaxed) != FENCED"),
    ]);
}

#[test]
#[should_panic(expected = "Causality violation")]
fn the_ring_needs_its_orderings() {
    weaken(RelaxedWrites("queue/spsc.rs"));
    explore(2, || stream(Strategy::Default, 2, 3));
}

#[test]
#[should_panic(expected = "deadlock")]
fn the_fenced_mode_needs_its_fence() {
    weaken(NoFences("queue/asymmetric_fence.rs"));
    explore(2, || stream(Strategy::Default, 1, 3));
}

#[test]
fn the_receiver_gets_every_value_before_the_end() {
    for strategy in STRATEGIES {
        for capacity in [1, 2] {
            explore(2, move || {
                let (mut sender, mut receiver) = strategy.spsc(capacity);
                thread::spawn(move || (1..=2).for_each(|value| sender.send(value).unwrap()));
                assert_eq!([(); 3].map(|()| receiver.recv()), [Ok(1), Ok(2), Err(RecvError)]);
            });
        }
    }
}

#[test]
fn the_receiver_s_going_wakes_the_sender_and_every_value_is_dropped() {
    for strategy in STRATEGIES {
        explore(3, move || {
            let value = Arc::new(());
            let (mut sender, mut receiver) = strategy.spsc(1);
            let receiving = thread::spawn(move || drop(receiver.recv()));
            while sender.send(value.clone()).is_ok() {}
            receiving.join().unwrap();
            drop(sender);
            assert_eq!(Arc::strong_count(&value), 1);
        });
    }
}
