//! Blocked senders and receivers are woken, and disconnection loses no value, at each kind of channel.

use std::sync::atomic::Ordering::Relaxed;

use super::support::{STRATEGIES, explore, let_others_block, spawn_with};
use crate::channel::{Receiver, SendError, Sender};
use crate::sync::model::Weakening::NoFences;
use crate::sync::model::weaken;
use crate::sync::{AtomicBool, thread};

type Scenario = fn(Sender<u32>, Receiver<u32>);

fn with_capacities(capacities: &[Option<usize>], preemptions: usize, scenario: Scenario) {
    for &capacity in capacities {
        for strategy in STRATEGIES {
            explore(preemptions, move || {
                let (sender, receiver) = strategy.channel(capacity);
                scenario(sender, receiver);
            });
        }
    }
}

fn each_kind(scenario: Scenario) {
    with_capacities(&[Some(0), Some(1), None], 2, scenario);
}

/// Both ends outlive the calls, so that disconnection cannot make up for a lost wake-up.
fn pass_two_values(sender: Sender<u32>, receiver: Receiver<u32>) {
    let sending = spawn_with(&sender, |end| [1, 2].map(|value| end.send(value).unwrap()));
    assert_eq!([receiver.recv(), receiver.recv()], [Ok(1), Ok(2)]);
    sending.join().unwrap();
}

#[test]
fn each_side_wakes_the_other() {
    with_capacities(&[Some(0), Some(1), None], 3, pass_two_values);
}

#[test]
#[should_panic(expected = "deadlock")]
fn the_wake_ups_need_their_fences() {
    weaken(NoFences("queue/buffered/mod.rs"));
    with_capacities(&[Some(1)], 3, pass_two_values);
}

#[test]
fn two_values_wake_two_receivers() {
    with_capacities(&[Some(2), None], 1, |sender, receiver| {
        let receivers = [(); 2].map(|()| spawn_with(&receiver, |end| end.recv().unwrap()));
        let_others_block();
        sender.send(1).unwrap();
        sender.send(2).unwrap();
        assert_eq!(receivers.map(|thread| thread.join().unwrap()).iter().sum::<u32>(), 3);
    });
}

#[test]
fn two_free_slots_wake_two_senders() {
    with_capacities(&[Some(2)], 1, |sender, receiver| {
        sender.send(1).unwrap();
        sender.send(2).unwrap();
        let senders = [3, 4].map(|value| spawn_with(&sender, move |end| end.send(value).unwrap()));
        let_others_block();
        assert_eq!([receiver.recv(), receiver.recv()], [Ok(1), Ok(2)]);
        for thread in senders {
            thread.join().unwrap();
        }
        assert_eq!(receiver.try_iter().sum::<u32>(), 7);
    });
}

/// One thread sends and then reads a flag, while another sets the flag and then looks for a value.
fn cross_a_send_and_a_flag(sender: Sender<u32>, receiver: Receiver<u32>) {
    // Relaxed throughout: the channel's own fences must be enough.
    let flag = std::sync::Arc::new(AtomicBool::new(false));
    let sending = spawn_with(&(sender.clone(), flag.clone()), |(end, flag)| {
        end.send(7).unwrap();
        flag.load(Relaxed)
    });
    flag.store(true, Relaxed);
    let has_seen_value = receiver.try_recv().is_ok();
    assert!(sending.join().unwrap() || has_seen_value, "neither thread saw the other");
}

#[test]
fn a_send_and_a_look_for_it_cannot_both_come_first() {
    with_capacities(&[Some(1), None], 3, cross_a_send_and_a_flag);
}

#[test]
#[should_panic(expected = "neither thread saw the other")]
fn saying_empty_needs_the_fences() {
    weaken(NoFences("queue/buffered/mod.rs"));
    with_capacities(&[Some(1)], 3, cross_a_send_and_a_flag);
}

#[test]
fn the_last_sender_s_going_wakes_both_receivers_and_one_has_its_value() {
    let scenario: Scenario = |sender, receiver| {
        let receivers =
            [receiver.clone(), receiver].map(|end| thread::spawn(move || end.iter().sum::<u32>()));
        sender.send(7).unwrap();
        drop(sender);
        assert_eq!(receivers.map(|thread| thread.join().unwrap()).iter().sum::<u32>(), 7);
    };
    with_capacities(&[Some(0), None], 2, scenario);
    with_capacities(&[Some(1)], 1, scenario);
}

#[test]
fn a_receiver_gets_a_sender_s_value_before_the_end_whichever_sender_goes_last() {
    each_kind(|sender, receiver| {
        let idle = sender.clone();
        thread::spawn(move || sender.send(7).unwrap());
        thread::spawn(move || drop(idle));
        assert_eq!(receiver.iter().sum::<u32>(), 7);
    });
}

#[test]
fn the_last_receiver_s_going_wakes_both_senders_and_gives_their_values_back() {
    each_kind(|sender, receiver| {
        let room = sender.capacity().unwrap_or(2);
        let senders = [(sender.clone(), 1), (sender, 2)].map(|(end, value)| {
            thread::spawn(move || {
                end.send(value).inspect_err(|back| assert_eq!(*back, SendError(value))).is_ok()
            })
        });
        drop(receiver);
        let sent = senders.map(|thread| thread.join().unwrap());
        assert!(sent.iter().filter(|&&is_sent| is_sent).count() <= room);
    });
}

#[test]
fn the_last_receiver_s_going_wakes_two_senders_that_sleep_at_a_full_ring() {
    with_capacities(&[Some(1)], 1, |sender, receiver| {
        sender.send(0).unwrap();
        let senders = [1, 2].map(|value| spawn_with(&sender, move |end| end.send(value)));
        let_others_block();
        drop(receiver);
        assert_eq!(senders.map(|thread| thread.join().unwrap()), [Err(SendError(1)), Err(SendError(2))]);
    });
}
