//! Misuse and panics leave the channels usable.

use std::sync::Arc;
use std::thread;

use zipstep_core::channel::{Receiver, Select, Sender, after, bounded, bounded_with, select, unbounded_with};

use crate::support::{BRIEFLY, Before, Counts, assert_panics, watched};

const DROPPED: &str = "dropped `SelectedOperation` without completing";

/// Runs `test` at capacities 0, 1, 3 and without a bound, and then checks that the channel is as good as new.
fn on_every_flavour(test: fn(&Sender<u32>, &Receiver<u32>, &Counts)) {
    watched(move || {
        for capacity in [Some(0), Some(1), Some(3), None] {
            let counts = Arc::<Counts>::default();
            let (sender, receiver) = match capacity {
                Some(capacity) => bounded_with(capacity, counts.strategy()),
                None => unbounded_with(counts.strategy()),
            };
            test(&sender, &receiver, &counts);
            let room = capacity.unwrap_or(40) as u32;
            for _ in 0..3 {
                (0..room).for_each(|value| sender.try_send(value).unwrap());
                assert!(capacity.is_none() || sender.try_send(room).is_err());
                assert!(receiver.try_iter().eq(0..room));
            }
            thread::spawn(move || (0..10).for_each(|value| sender.send(value).unwrap()));
            assert!(receiver.iter().eq(0..10));
        }
    });
}

/// Runs a send that panics while a receiver is blocked, which must then get the next value.
fn beside_a_receiver(sender: &Sender<u32>, receiver: &Receiver<u32>, counts: &Counts, fail: impl FnOnce()) {
    thread::scope(|scope| {
        let peer = scope.spawn(|| receiver.recv());
        counts.until_waiting(1);
        fail();
        sender.send(7).unwrap();
        assert_eq!(peer.join().unwrap(), Ok(7));
    });
}

#[test]
fn a_send_that_is_dropped_or_given_the_wrong_end_panics() {
    on_every_flavour(|sender, receiver, counts| {
        let mut select = Select::new();
        select.send(sender);
        beside_a_receiver(sender, receiver, counts, || assert_panics(DROPPED, || drop(select.select())));
        beside_a_receiver(sender, receiver, counts, || {
            assert_panics("passed a sender that wasn't selected", || select.select().send(&bounded(1).0, 1));
        });
        beside_a_receiver(sender, receiver, counts, || {
            assert_panics("passed a receiver that wasn't selected", || select.select().recv(receiver));
        });
    });
}

#[test]
fn a_receive_that_is_dropped_or_given_the_wrong_end_panics() {
    on_every_flavour(|sender, receiver, _| {
        let mut select = Select::new();
        select.recv(receiver);
        thread::scope(|scope| {
            scope.spawn(|| (0..4).for_each(|value| sender.send(value).unwrap()));
            assert_panics(DROPPED, || drop(select.select()));
            assert_panics("passed a receiver that wasn't selected", || {
                select.select().recv(&bounded::<u32>(1).1)
            });
            assert_panics("passed a sender that wasn't selected", || select.select().send(sender, 9));
            assert_eq!(receiver.recv(), Ok(3));
        });
    });
}

#[test]
fn a_timer_that_is_selected_must_be_completed_too() {
    let timer = after(BRIEFLY);
    let mut select = Select::new();
    select.recv(&timer);
    assert_panics(DROPPED, || drop(select.select()));
}

#[test]
fn an_empty_select_panics_only_if_it_would_wait_for_ever() {
    assert_panics("no operations have been added", || Select::new().select());
    assert_panics("no operations have been added", || Select::new().ready());
    assert!(Select::new().try_select().is_err() && Select::new().select_timeout(BRIEFLY).is_err());
}

#[test]
fn removing_twice_panics_and_leaves_the_other_operations() {
    let (sender, receiver) = bounded(1);
    let mut select = Select::new();
    let [receive, send] = [select.recv(&receiver), select.send(&sender)];
    select.remove(receive);
    assert_panics("it has been removed", || select.remove(receive));
    assert_panics("index out of bounds", || select.remove(2));
    let operation = select.select();
    assert_eq!((operation.index(), operation.send(&sender, 1)), (send, Ok(())));
}

#[test]
fn a_panic_in_the_value_of_a_send_leaves_its_receiver_unharmed() {
    fn no_value() -> u32 {
        panic!("no value")
    }
    on_every_flavour(|sender, receiver, counts| {
        let fail = || assert_panics("no value", || select! { send(sender, no_value()) -> _ => {} });
        beside_a_receiver(sender, receiver, counts, fail);
    });
}

#[test]
fn a_panic_in_the_strategy_withdraws_the_offers() {
    on_every_flavour(|_, receiver, _| {
        let mut select = Select::new();
        select.wait_with(Arc::new(Before(|| panic!("no wait"))));
        select.recv(receiver);
        assert_panics("no wait", || select.select());
    });
}

#[test]
fn a_receiver_that_has_met_a_select_whose_strategy_panics_gets_the_next_value() {
    watched(|| {
        let counts = Arc::<Counts>::default();
        let ((sender, receiver), (start, started)) = (bounded_with(0, counts.strategy()), bounded(1));
        let peer = thread::spawn(move || started.recv().and_then(|()| receiver.recv()));
        let mut select = Select::new();
        select.wait_with(Arc::new(Before(move || {
            start.send(()).unwrap();
            thread::sleep(10 * BRIEFLY);
            panic!("no wait");
        })));
        select.send(&sender);
        assert_panics("no wait", || select.select());
        sender.send(7).unwrap();
        assert_eq!(peer.join().unwrap(), Ok(7));
    });
}

/// The value has been delivered, and is lost with the select.
#[test]
fn a_sender_that_has_met_a_select_whose_strategy_panics_goes_on() {
    watched(|| {
        let (sender, receiver) = bounded(0);
        let (mut select, peer) = (Select::new(), sender.clone());
        select.wait_with(Arc::new(Before(move || {
            peer.try_send(1).unwrap();
            panic!("no wait");
        })));
        select.recv(&receiver);
        assert_panics("no wait", || select.select());
        thread::spawn(move || sender.send(2).unwrap());
        assert_eq!(receiver.recv(), Ok(2));
    });
}
