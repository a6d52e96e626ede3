//! The bounded ring delivers each value once and in order, and says "full" or "empty" only if it is.

use super::support::{
    STRATEGIES, assert_interleaves, assert_reached, explore, spawn_with, with_and_without_fences,
};
use crate::channel::{Receiver, Sender, bounded};
use crate::sync::model::Weakening::RelaxedWrites;
use crate::sync::model::weaken;

const SPARE_IS_PUBLISHED: (&str, &str) = ("ring/mod.rs", "self.tail.hint.store(self.next(found.position)");
const SPARE_IS_REUSED: (&str, &str) = ("pool.rs", "is_taken.swap(true");
const CATCHES_UP: (&str, &str) = ("ring/mod.rs", "self.hint(side).store(");

#[test]
fn two_blocking_senders_and_a_receiver_go_round_more_than_once() {
    for strategy in STRATEGIES {
        for capacity in [1, 2] {
            explore(1, move || {
                let (sender, receiver) = strategy.channel(Some(capacity));
                // With one slot left, the senders race for it, and the loser goes on to the next lap.
                let earlier = &[1, 2][..capacity - 1];
                earlier.iter().for_each(|&value| sender.send(value).unwrap());
                let senders = [3, 4].map(|value| spawn_with(&sender, move |end| end.send(value).unwrap()));
                let received: Vec<u32> = receiver.iter().take(capacity).collect();
                senders.into_iter().for_each(|thread| thread.join().unwrap());
                let received: Vec<u32> = received.into_iter().chain(receiver.try_iter()).collect();
                assert_interleaves(&received, &[earlier, &[3], &[4]]);
            });
        }
    }
}

/// Two senders race each other, and a receiver, for the second lap of a single slot.
fn race_for_one_slot() {
    let (sender, receiver) = bounded(1);
    sender.send(1).unwrap();
    let senders = [2, 3].map(|value| spawn_with(&sender, move |end| end.try_send(value).map(|()| value)));
    let mut received: Vec<u32> = receiver.try_iter().take(2).collect();
    let sent: Vec<u32> = senders.into_iter().filter_map(|thread| thread.join().unwrap().ok()).collect();
    received.extend(receiver.try_iter());
    assert_eq!(received.remove(0), 1);
    received.sort_unstable();
    assert_eq!(received, sent);
}

#[test]
fn a_sender_goes_round_a_cell_that_is_in_use() {
    with_and_without_fences(2, race_for_one_slot);
    assert_reached(&[SPARE_IS_PUBLISHED, CATCHES_UP]);
}

#[test]
#[should_panic(expected = "Causality violation")]
fn the_ring_needs_its_orderings() {
    weaken(RelaxedWrites("queue/ring/mod.rs"));
    with_and_without_fences(2, race_for_one_slot);
}

/// Two threads each send and then receive, so there is always room for the one and a value for the other.
fn send_then_receive(rounds: [u32; 2]) {
    let ends = bounded(2);
    let play = move |(sender, receiver): &(Sender<u32>, Receiver<u32>), thread: usize| {
        let round = |round: u32| {
            sender.try_send(1_u32 << (2 * round + thread as u32)).expect("there is room");
            receiver.try_recv().expect("there is a value")
        };
        (0..rounds[thread]).map(round).sum::<u32>()
    };
    let other = spawn_with(&ends, move |ends| play(ends, 1));
    let received = play(&ends, 0) + other.join().unwrap();
    assert_eq!(received.count_ones(), rounds.iter().sum());
    assert!(ends.1.is_empty());
}

#[test]
fn it_is_never_falsely_full_or_empty() {
    explore(2, || send_then_receive([2, 2]));
    assert_reached(&[SPARE_IS_PUBLISHED, CATCHES_UP]);
}

/// While one sender may be stopped in the only cell, another's values go through a spare cell.
fn pass_a_stopped_sender() {
    let (sender, receiver) = bounded(1);
    let send = |end: &Sender<u32>, value| end.try_send(value).map_or(0, |()| value);
    let sending = spawn_with(&sender, move |end| send(end, 2) + send(end, 4));
    let receiving = spawn_with(&receiver, |end| end.try_recv().unwrap_or(0));
    let sent = send(&sender, 1) + sending.join().unwrap();
    assert_eq!(receiving.join().unwrap() + receiver.try_iter().sum::<u32>(), sent);
}

#[test]
fn spare_cells_are_reused() {
    with_and_without_fences(2, pass_a_stopped_sender);
    assert_reached(&[SPARE_IS_PUBLISHED, SPARE_IS_REUSED]);
}

#[test]
#[should_panic(expected = "Causality violation")]
fn the_pool_of_spare_cells_needs_its_orderings() {
    weaken(RelaxedWrites("src/pool.rs"));
    with_and_without_fences(2, pass_a_stopped_sender);
}

#[test]
fn two_receivers_share_the_values() {
    with_and_without_fences(2, || {
        let (sender, receiver) = bounded(2);
        sender.send(1).unwrap();
        sender.send(2).unwrap();
        let receivers = [(); 2].map(|()| spawn_with(&receiver, |end| end.try_recv().unwrap()));
        let third = sender.try_send(4).ok().map(|()| 4);
        assert_eq!(receivers.map(|thread| thread.join().unwrap()).iter().sum::<u32>(), 3);
        assert_eq!(receiver.try_recv().ok(), third);
    });
}

#[test]
fn the_length_is_one_that_the_ring_has_had() {
    with_and_without_fences(2, || {
        // It is not a power of two, so positions skip a number at the end of each lap.
        let (sender, receiver) = bounded(3);
        sender.send(0).unwrap();
        let looking = spawn_with(&receiver, |end| assert!(matches!(end.len(), 1 | 2)));
        for value in 1..=2 {
            sender.try_send(value).unwrap();
            assert_eq!(receiver.try_recv(), Ok(value - 1));
        }
        looking.join().unwrap();
    });
}
