//! Disconnection wakes every sleeper and loses no value, at each kind of channel.

use super::explore;
use crate::channel::{Receiver, RecvError, SendError, Sender, bounded_with, spsc, unbounded_with};
use crate::sync::thread;
use crate::wait::Futex;

fn each_kind(scenario: fn(Sender<u32>, Receiver<u32>)) {
    for capacity in [Some(0), Some(1), None] {
        explore(2, move || {
            let (sender, receiver) = match capacity {
                Some(capacity) => bounded_with(capacity, Futex::default()),
                None => unbounded_with(Futex::default()),
            };
            scenario(sender, receiver);
        });
    }
}

#[test]
fn the_last_sender_s_going_wakes_both_receivers_and_one_has_its_value() {
    each_kind(|sender, receiver| {
        let receivers =
            [receiver.clone(), receiver].map(|end| thread::spawn(move || end.iter().sum::<u32>()));
        sender.send(7).unwrap();
        drop(sender);
        assert_eq!(receivers.map(|thread| thread.join().unwrap()).iter().sum::<u32>(), 7);
    });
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
fn a_value_that_races_the_last_receiver_of_an_unbounded_channel_is_not_left_in_it() {
    explore(3, || {
        let value = std::sync::Arc::new(());
        let (sender, receiver) = unbounded_with(Futex::default());
        let dropper = thread::spawn(move || drop(receiver));
        drop(sender.send(value.clone()));
        dropper.join().unwrap();
        assert_eq!(std::sync::Arc::strong_count(&value), 1);
    });
}

#[test]
fn the_one_to_one_ring_delivers_in_order_and_then_ends() {
    for capacity in [1, 2] {
        explore(2, move || {
            let (mut sender, mut receiver) = spsc::bounded_with(capacity, Futex::default());
            thread::spawn(move || {
                for value in 1..=3 {
                    sender.send(value).unwrap();
                }
            });
            assert_eq!([(); 4].map(|()| receiver.recv()), [Ok(1), Ok(2), Ok(3), Err(RecvError)]);
        });
    }
}
