//! A call that can be cancelled waits in a channel's wait list. It is woken by a change or by its switch, and
//! a wake-up that it does not use goes to another waiter.

use super::support::{STRATEGIES, Strategy, assert_reached, explore, let_others_block, spawn_with};
use crate::sync::model::Weakening::{NoFences, RelaxedWrites};
use crate::sync::model::weaken;
use crate::wait::{Cancel, Limit};

const WAITER_IS_CHOSEN: (&str, &str) = ("wait_list.rs", "self.state.fetch_update(");
const NODE_IS_REUSED: (&str, &str) = ("wait_list.rs", "compare_exchange(0, TAKEN");

fn cancellable() -> Limit {
    Limit::none().or_cancel(&Cancel::new())
}

fn pass_two_values(strategy: Strategy) {
    let (sender, receiver) = strategy.channel(Some(1));
    let sending =
        spawn_with(&sender, |end| [1, 2].map(|value| end.send_within(value, &cancellable()).unwrap()));
    assert_eq!([(); 2].map(|()| receiver.recv_within(&cancellable()).unwrap()), [1, 2]);
    sending.join().unwrap();
}

#[test]
fn listed_waiters_are_woken_on_both_sides() {
    for strategy in STRATEGIES {
        explore(2, move || pass_two_values(strategy));
    }
    assert_reached(&[WAITER_IS_CHOSEN, NODE_IS_REUSED]);
}

#[test]
#[should_panic(expected = "Causality violation")]
fn the_wait_list_needs_its_orderings() {
    weaken(RelaxedWrites("wait/wait_list.rs"));
    explore(2, || pass_two_values(Strategy::Futex));
}

fn cancel_a_receiver(strategy: Strategy) {
    let ((_sender, receiver), cancel) = (strategy.channel::<u32>(Some(1)), Cancel::new());
    let limit = Limit::none().or_cancel(&cancel);
    let cancelling = spawn_with(&cancel, Cancel::cancel);
    assert!(receiver.recv_within(&limit).is_err());
    cancelling.join().unwrap();
}

#[test]
fn cancelling_wakes_the_waiter() {
    for strategy in STRATEGIES {
        explore(4, move || cancel_a_receiver(strategy));
    }
}

#[test]
#[should_panic(expected = "deadlock")]
fn cancelling_needs_its_fence() {
    weaken(NoFences("wait/cancel.rs"));
    explore(4, || cancel_a_receiver(Strategy::Futex));
}

/// Two receivers wait, and the first is cancelled around the time of a send. Unless it takes the value, the
/// second must get it.
fn cancel_one_of_two_receivers(strategy: Strategy, capacity: Option<usize>, second: Limit) {
    let ((sender, receiver), cancel) = (strategy.channel(capacity), Cancel::new());
    let [first, second] = [Limit::none().or_cancel(&cancel), second]
        .map(|limit| spawn_with(&receiver, move |end| end.recv_within(&limit).ok()));
    let_others_block();
    sender.send(1).unwrap();
    cancel.cancel();
    let has_first_taken = first.join().unwrap().is_some();
    if has_first_taken {
        sender.send(2).unwrap();
    }
    assert_eq!(second.join().unwrap(), Some(if has_first_taken { 2 } else { 1 }));
}

#[test]
fn a_cancelled_receiver_passes_its_wake_up_on() {
    for strategy in STRATEGIES {
        for capacity in [Some(1), None] {
            explore(1, move || cancel_one_of_two_receivers(strategy, capacity, cancellable()));
            explore(1, move || cancel_one_of_two_receivers(strategy, capacity, Limit::none()));
        }
    }
}

#[test]
fn a_cancelled_sender_passes_its_wake_up_on() {
    for strategy in STRATEGIES {
        explore(1, move || {
            let ((sender, receiver), cancel) = (strategy.channel(Some(1)), Cancel::new());
            sender.send(0).unwrap();
            let [first, second] = [(1, Limit::none().or_cancel(&cancel)), (2, cancellable())]
                .map(|(value, limit)| spawn_with(&sender, move |end| end.send_within(value, &limit).is_ok()));
            let_others_block();
            assert_eq!(receiver.recv(), Ok(0));
            cancel.cancel();
            if first.join().unwrap() {
                assert_eq!(receiver.try_recv(), Ok(1));
            }
            assert!(second.join().unwrap());
            assert_eq!(receiver.try_recv(), Ok(2));
        });
    }
}

#[test]
fn disconnection_wakes_a_listed_waiter() {
    for strategy in STRATEGIES {
        explore(3, move || {
            let (sender, receiver) = strategy.channel::<u32>(Some(1));
            let receiving = spawn_with(&receiver, |end| end.recv_within(&cancellable()).is_err());
            drop(sender);
            assert!(receiving.join().unwrap());
        });
    }
}
