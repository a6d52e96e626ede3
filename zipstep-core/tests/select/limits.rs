//! Selects that give up, and time-outs that must not win too soon.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use zipstep_core::channel::{Receiver, Select, bounded, unbounded};
use zipstep_core::sites::{FirstOf, NoAnswer, timer};
use zipstep_core::wait::{Cancel, Limit, Stopped};

use crate::support::{BRIEFLY, Counts, watched};

fn select_within(receivers: &[Receiver<u32>], limit: &Limit) -> Result<u32, Stopped> {
    let mut select = Select::new();
    receivers.iter().for_each(|receiver| _ = select.recv(receiver));
    let operation = select.select_within(limit)?;
    let index = operation.index();
    Ok(operation.recv(&receivers[index]).unwrap())
}

#[test]
fn cancelling_ends_a_blocked_select_and_withdraws_its_offers() {
    watched(|| {
        let (counts, cancel) = (Arc::<Counts>::default(), Cancel::new());
        let [(sender, receiver), (outgoing, unread)] = [0, 0].map(bounded::<u32>);
        let mut select = Select::new();
        select.wait_with(Arc::new(counts.strategy()));
        select.recv(&receiver);
        select.send(&outgoing);
        thread::scope(|scope| {
            scope.spawn(|| {
                counts.until_waiting(1);
                cancel.cancel();
            });
            assert_eq!(
                select.select_within(&Limit::none().or_cancel(&cancel)).unwrap_err(),
                Stopped::Cancelled
            );
        });
        assert!(sender.try_send(1).is_err() && unread.try_recv().is_err());
    });
}

#[test]
fn a_ready_value_is_taken_past_the_deadline_but_not_once_cancelled() {
    let ((sender, receiver), cancel) = (unbounded(), Cancel::new());
    let receivers = [receiver];
    sender.send(1).unwrap();
    cancel.cancel();
    assert_eq!(select_within(&receivers, &Limit::none().or_cancel(&cancel)), Err(Stopped::Cancelled));
    assert_eq!(select_within(&receivers, &Limit::timeout(Duration::ZERO)), Ok(1));
}

#[test]
fn a_select_times_out_no_sooner_than_its_deadline() {
    watched(|| {
        for capacity in [0, 1] {
            let ((_sender, receiver), deadline) = (bounded(capacity), Instant::now() + BRIEFLY);
            assert_eq!(select_within(&[receiver], &Limit::deadline(deadline)), Err(Stopped::TimedOut));
            assert!(Instant::now() >= deadline);
        }
    });
}

#[test]
fn selects_that_are_alternatives_of_a_race_lose_nothing() {
    const EACH: u32 = 60;
    watched(|| {
        let mut random = fastrand::Rng::with_seed(1);
        let (senders, receivers): (Vec<_>, Vec<_>) =
            [bounded(0), bounded(1), unbounded()].into_iter().unzip();
        for (first, sender) in (0..).step_by(EACH as usize).zip(senders.clone()) {
            thread::spawn(move || (first..first + EACH).for_each(|value| sender.send(value).unwrap()));
        }
        let mut received = Vec::new();
        while received.len() < 3 * EACH as usize {
            let deadline = Instant::now() + Duration::from_micros(random.u64(..200));
            let [all, some] = [receivers.clone(), receivers[..2].to_vec()];
            let race = FirstOf::new()
                .or(move |limit| select_within(&all, limit).ok().map(Some))
                .or(move |limit| select_within(&some, limit).ok().map(Some))
                .or(move |limit| timer(deadline, limit).ok().map(|()| None));
            received.extend(race.run().unwrap());
        }
        received.sort_unstable();
        assert!(received.into_iter().eq(0..3 * EACH));
    });
}

#[test]
fn no_time_out_beats_a_value_that_was_there_all_along() {
    const ROUNDS: u32 = 40;
    let has_ended = AtomicBool::new(false);
    let race = |round| {
        let (sender, receiver) = unbounded();
        sender.send(round).unwrap();
        let take = move |limit: &Limit| match round % 4 {
            0 | 1 => receiver.recv_within(limit).ok(),
            _ => select_within(&[receiver], limit).ok(),
        };
        match round % 2 {
            0 => FirstOf::new().or(take).run_within(&Limit::timeout(Duration::ZERO)),
            _ => {
                FirstOf::new().or(|limit| timer(Instant::now(), limit).ok().map(|()| u32::MAX)).or(take).run()
            }
        }
    };
    let answers: Vec<_> = thread::scope(|scope| {
        for _ in 0..thread::available_parallelism().map_or(2, |cpus| 2 * cpus.get()).min(8) {
            scope.spawn(|| {
                while !has_ended.load(Relaxed) {
                    std::hint::spin_loop()
                }
            });
        }
        let answers = (0..ROUNDS).map(race).collect();
        has_ended.store(true, Relaxed);
        answers
    });
    // As documented, a thread loses its try if it is stopped for 10 ms in the few microseconds after its start.
    let missed = (0..ROUNDS).filter(|&round| answers[round as usize] != Ok(round)).count();
    assert!(missed <= 1, "{answers:?}");
}

#[test]
fn a_race_times_out_although_an_alternative_ignores_its_limit() {
    watched(|| {
        let [(_first, first), (_second, second)] = [(); 2].map(|()| mpsc::channel::<u32>());
        let limited = FirstOf::new().or(move |_| first.recv().ok()).run_within(&Limit::timeout(BRIEFLY));
        assert_eq!(limited, Err(NoAnswer::Stopped(Stopped::TimedOut)));
        let race = FirstOf::new().or(move |_| second.recv().ok());
        assert_eq!(race.or(|limit| timer(Instant::now(), limit).ok().map(|()| 0)).run(), Ok(0));
    });
}

/// One alternative holds the race for a while and then falls silent. The one that had to wait for it has a value.
#[test]
fn waiting_for_another_alternatives_hold_is_not_a_try() {
    const ROUNDS: usize = 20;
    watched(|| {
        let takes_the_value = |_: &usize| {
            let ((sender, receiver), (holds, held)) = (unbounded(), mpsc::channel());
            (0..2).for_each(|value| sender.send(value).unwrap());
            let own = receiver.clone();
            let hold = move |limit: &Limit| {
                own.recv_within(limit).and(Ok(limit.check())).ok()?.ok()?;
                holds.send(()).ok()?;
                thread::sleep(BRIEFLY);
                None
            };
            let take = move |limit: &Limit| held.recv().ok().and_then(|()| receiver.recv_within(limit).ok());
            let time_out = |limit: &Limit| timer(Instant::now(), limit).ok().map(|()| 9);
            FirstOf::new().or(hold).or(take).or(time_out).run() == Ok(1)
        };
        // Under load the hold may outlast the time that an alternative is given for its try.
        let taken = (0..ROUNDS).filter(takes_the_value).count();
        assert!(taken >= ROUNDS / 4, "{taken} of {ROUNDS}");
    });
}
