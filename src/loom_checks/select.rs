//! A select takes exactly one operation and misses no wake-up, whether it races a send, a disconnection or another
//! select. A monitor misses no notification.

use std::sync::Arc;

use super::support::{Strategy, explore, let_others_block, spawn_with};
use crate::channel::{Receiver, RecvError, Select, Sender, bounded, select};
use crate::sites::Monitor;
use crate::sync::model::Weakening::{NoFences, RelaxedWrites};
use crate::sync::model::weaken;
use crate::sync::thread;
use crate::wait::Futex;

const CAPACITIES: [Option<usize>; 3] = [Some(0), Some(1), None];

fn two_channels(capacity: Option<usize>) -> ([Sender<u32>; 2], [Receiver<u32>; 2]) {
    let [first, second] = [(); 2].map(|()| Strategy::Default.channel(capacity));
    ([first.0, second.0], [first.1, second.1])
}

fn recv_either([first, second]: &[Receiver<u32>; 2]) -> Result<u32, RecvError> {
    select! {
        recv(first) -> value => value,
        recv(second) -> value => value,
    }
}

/// Sends 1 on the first channel or 2 on the second, and returns which.
fn send_either([first, second]: &[Sender<u32>; 2]) -> u32 {
    select! {
        send(first, 1) -> sent => sent.map(|()| 1).unwrap(),
        send(second, 2) -> sent => sent.map(|()| 2).unwrap(),
    }
}

fn race_a_send(capacity: Option<usize>) {
    let (senders, receivers) = two_channels(capacity);
    let sending = spawn_with(&senders[1], |end| end.send(7).unwrap());
    assert_eq!(recv_either(&receivers), Ok(7));
    sending.join().unwrap();
}

#[test]
fn a_select_gets_a_value_that_is_sent_meanwhile() {
    for capacity in CAPACITIES {
        explore(3, move || race_a_send(capacity));
    }
}

#[test]
#[should_panic(expected = "deadlock")]
fn a_select_needs_the_senders_fence() {
    weaken(NoFences("queue/buffered/mod.rs"));
    explore(3, || race_a_send(Some(1)));
}

#[test]
#[should_panic(expected = "Causality violation")]
fn a_rendezvous_needs_its_packets_orderings() {
    weaken(RelaxedWrites("rendezvous/packet.rs"));
    explore(3, || race_a_send(Some(0)));
}

#[test]
fn a_select_takes_one_of_two_values_and_leaves_the_other() {
    for capacity in CAPACITIES {
        explore(1, move || {
            let (senders, receivers) = two_channels(capacity);
            let sending =
                [0, 1].map(|index| spawn_with(&senders[index], move |end| end.send(index as u32).unwrap()));
            let other = 1 - recv_either(&receivers).unwrap();
            assert_eq!(receivers[other as usize].recv(), Ok(other));
            sending.into_iter().for_each(|thread| thread.join().unwrap());
        });
    }
}

#[test]
fn a_select_hears_of_a_disconnection() {
    for capacity in CAPACITIES {
        explore(3, move || {
            let ([_idle, leaving], receivers) = two_channels(capacity);
            let leaving = thread::spawn(move || drop(leaving));
            assert_eq!(recv_either(&receivers), Err(RecvError));
            leaving.join().unwrap();
        });
    }
}

#[test]
fn two_selects_agree_on_the_channel_at_which_they_meet() {
    for capacity in CAPACITIES {
        explore(2, move || {
            let (senders, receivers) = two_channels(capacity);
            let sending = spawn_with(&senders, send_either);
            assert_eq!(recv_either(&receivers), Ok(sending.join().unwrap()));
        });
    }
}

/// The select is woken for both values, and so must pass one wake-up on.
#[test]
fn a_wake_up_that_a_select_does_not_use_reaches_another_waiter() {
    explore(1, || {
        let (senders, receivers) = two_channels(Some(1));
        let selecting = spawn_with(&receivers, |ends| recv_either(ends).unwrap());
        let_others_block();
        let plain = spawn_with(&receivers[1], |end| end.recv().unwrap());
        let_others_block();
        senders[0].send(1).unwrap();
        senders[1].send(2).unwrap();
        if selecting.join().unwrap() == 2 {
            senders[1].send(2).unwrap();
        }
        assert_eq!(plain.join().unwrap(), 2);
    });
}

#[test]
fn a_selected_send_and_a_plain_one_never_both_get_the_last_place() {
    explore(3, || {
        let (sender, receiver) = bounded(1);
        let plain = spawn_with(&sender, |end| end.try_send(1).is_ok());
        let mut select = Select::new();
        select.send(&sender);
        let is_selected = select.try_select().is_ok_and(|operation| operation.send(&sender, 2).is_ok());
        assert_ne!(is_selected, plain.join().unwrap());
        assert_eq!(receiver.try_iter().collect::<Vec<_>>(), [if is_selected { 2 } else { 1 }]);
    });
}

#[test]
fn a_reservation_is_used_up_exactly_once_and_as_its_value_is_published() {
    for capacity in [1, 2] {
        explore(2, move || {
            let (sender, receiver) = bounded(capacity);
            let selecting = spawn_with(&sender, |end| select! { send(end, 1) -> sent => sent.unwrap() });
            assert_eq!(receiver.recv(), Ok(1));
            let plain = spawn_with(&sender, |end| end.try_send(2).is_ok());
            let sent = (0..capacity).filter(|_| sender.try_send(2).is_ok()).count();
            assert_eq!(sent + usize::from(plain.join().unwrap()), capacity);
            selecting.join().unwrap();
        });
    }
}

fn wait_at_a_monitor(waiters: usize) {
    let monitor = Arc::new(Monitor::with_wait(0, Futex::default));
    let take_one = |monitor: &Arc<Monitor<usize, Futex>>| *monitor.wait_until(|&count| count > 0) -= 1;
    let threads: Vec<_> = (0..waiters).map(|_| spawn_with(&monitor, take_one)).collect();
    for _ in 0..waiters {
        *monitor.lock() += 1;
        monitor.notify_one();
    }
    threads.into_iter().for_each(|thread| thread.join().unwrap());
}

#[test]
fn a_monitor_wakes_a_waiter_for_each_notification() {
    explore(4, || wait_at_a_monitor(1));
    explore(2, || wait_at_a_monitor(2));
}

#[test]
#[should_panic(expected = "deadlock")]
fn a_monitor_needs_its_fence() {
    weaken(NoFences("sites/monitor.rs"));
    explore(4, || wait_at_a_monitor(1));
}
