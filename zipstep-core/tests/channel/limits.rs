//! The `_within` calls: cancelled, and raced in a first-of.

use std::thread;
use std::time::{Duration, Instant};

use zipstep_core::channel::{self, RecvWithinError, SendWithinError};
use zipstep_core::sites::{FirstOf, timer};
use zipstep_core::wait::{Cancel, Limit, Stopped};

use crate::with_both_kinds;

const RACES: usize = 40;

/// Makes a call that another thread cancels, most likely while it waits.
fn cancelled<R>(call: impl FnOnce(&Limit) -> R) -> R {
    let cancel = Cancel::new();
    let limit = Limit::none().or_cancel(&cancel);
    thread::spawn(move || {
        thread::sleep(Duration::from_millis(2));
        cancel.cancel();
    });
    call(&limit)
}

#[test]
fn a_cancelled_call_changes_nothing() {
    for capacity in [0, 1, 3] {
        with_both_kinds!(capacity, |sender, receiver| {
            assert_eq!(
                cancelled(|limit| receiver.recv_within(limit)),
                Err(RecvWithinError::Stopped(Stopped::Cancelled))
            );
            for value in 0..capacity {
                sender.send(value).unwrap();
            }
            let unsent = cancelled(|limit| sender.send_within(9, limit));
            assert_eq!(unsent, Err(SendWithinError::Stopped(9, Stopped::Cancelled)));
            assert!(receiver.try_iter().eq(0..capacity));
        });
    }
}

#[test]
fn a_limit_that_is_cancelled_already_stops_a_call_that_could_succeed() {
    let cancel = Cancel::new();
    cancel.cancel();
    let limit = Limit::none().or_cancel(&cancel);
    with_both_kinds!(2, |sender, receiver| {
        sender.send(1).unwrap();
        assert_eq!(sender.send_within(2, &limit), Err(SendWithinError::Stopped(2, Stopped::Cancelled)));
        assert_eq!(receiver.recv_within(&limit), Err(RecvWithinError::Stopped(Stopped::Cancelled)));
        assert!(receiver.try_iter().eq([1]));
    });
}

#[test]
fn a_time_out_and_a_disconnection_are_told_apart() {
    let brief = || Limit::timeout(Duration::from_millis(1));
    with_both_kinds!(0, |sender, receiver| {
        assert_eq!(sender.send_within(1, &brief()), Err(SendWithinError::Stopped(1, Stopped::TimedOut)));
        thread::spawn(move || drop(receiver));
        assert_eq!(sender.send_within(2, &Limit::none()), Err(SendWithinError::Disconnected(2)));
    });
    for capacity in [0, 1] {
        with_both_kinds!(capacity, |sender, receiver| {
            assert_eq!(
                receiver.recv_within(&brief()),
                Err::<u8, _>(RecvWithinError::Stopped(Stopped::TimedOut))
            );
            thread::spawn(move || drop(sender));
            assert_eq!(receiver.recv_within(&Limit::none()), Err(RecvWithinError::Disconnected));
        });
    }
}

#[test]
fn of_two_receives_in_a_race_only_the_winner_takes_a_value() {
    for capacity in [Some(0), Some(1), None].repeat(RACES) {
        let mut race = FirstOf::new();
        let mut receivers = Vec::new();
        for source in 0..2 {
            let (sender, receiver) = capacity.map_or_else(channel::unbounded, channel::bounded);
            thread::spawn(move || sender.send(source));
            receivers.push(receiver.clone());
            race = race.or(move |limit| receiver.recv_within(limit).ok());
        }
        let winner = race.run().unwrap();
        assert!(receivers.into_iter().flatten().eq([1 - winner]), "at capacity {capacity:?}");
    }
}

#[test]
fn of_two_sends_in_a_race_only_the_winners_arrives() {
    for capacity in [0, 1].repeat(RACES) {
        with_both_kinds!(capacity, |sender, receiver| {
            let (other_sender, other_receiver) = channel::bounded(capacity);
            let readers = [
                thread::spawn(move || receiver.iter().count()),
                thread::spawn(move || other_receiver.iter().count()),
            ];
            let race = FirstOf::new()
                .or(move |limit| sender.send_within((), limit).ok().map(|()| [1, 0]))
                .or(move |limit| other_sender.send_within((), limit).ok().map(|()| [0, 1]));
            assert_eq!(race.run(), Ok(readers.map(|reader| reader.join().unwrap())));
        });
    }
}

#[test]
fn a_send_and_a_receive_of_one_race_meet_and_the_receive_wins() {
    for _ in 0..RACES {
        with_both_kinds!(0, |sender, receiver| {
            let race = FirstOf::new()
                .or(move |limit| sender.send_within("received", limit).ok().map(|()| "sent"))
                .or(move |limit| receiver.recv_within(limit).ok());
            assert_eq!(race.run(), Ok("received"));
        });
    }
}

#[test]
fn a_receive_that_a_timer_has_beaten_swallows_nothing() {
    for capacity in [0, 1] {
        let (sender, receiver) = channel::bounded(capacity);
        let loser = receiver.clone();
        let deadline = Instant::now() + Duration::from_millis(2);
        let race = FirstOf::new()
            .or(move |limit| loser.recv_within(limit).ok())
            .or(move |limit| timer(deadline, limit).ok().map(|()| "time is up"));
        assert_eq!(race.run(), Ok("time is up"));
        thread::spawn(move || sender.send("late"));
        assert_eq!(receiver.recv(), Ok("late"));
    }
}
