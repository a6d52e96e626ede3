//! Every result is one that some order of the calls explains.

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use zipstep_core::sites::{BoundedChannel, Channel, FirstOf, Rendezvous, Semaphore, Word, timer};
use zipstep_core::wait::{Cancel, Limit, Stopped};

use crate::support::{Probe, at_once, patiently};

fn on_four_threads(step: impl Fn() + Sync) {
    let end = Instant::now() + Duration::from_millis(150);
    thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| {
                while Instant::now() < end {
                    step();
                }
            });
        }
    });
}

#[test]
fn a_channel_that_is_never_empty_or_full_never_times_out() {
    let (bounded, unbounded, at_once) = (BoundedChannel::new(4).unwrap(), Channel::new(), at_once());
    on_four_threads(|| {
        bounded.put_within(1, &at_once).unwrap();
        unbounded.put(bounded.get_within(&at_once).unwrap());
        assert_eq!(unbounded.try_get(), Some(1));
    });
}

#[test]
fn a_call_that_changes_nothing_makes_no_other_time_out() {
    let (word, semaphore, at_once) = (Word::new(), Semaphore::new(true), at_once());
    let one_at_a_time = std::sync::Mutex::new(());
    on_four_threads(|| match one_at_a_time.try_lock() {
        Ok(_alone) => {
            let _ = word.try_put(());
            word.get_within(&at_once).unwrap();
            semaphore.v();
            semaphore.p_within(&at_once).unwrap();
        }
        Err(_) => {
            let _ = word.try_put(());
            semaphore.v();
        }
    });
}

fn send_or_give_up(rendezvous: &Arc<Rendezvous<u32>>, patience: Duration) -> bool {
    let (sender, deadline) = (rendezvous.clone(), Instant::now() + patience);
    let first = FirstOf::new()
        .or(move |limit| sender.put_within(7, limit).ok().map(|()| true))
        .or(move |limit| timer(deadline, limit).ok().map(|()| false));
    first.run().unwrap()
}

#[test]
fn a_put_that_lost_its_race_is_off_offer_when_the_race_returns() {
    let rendezvous = Arc::new(Rendezvous::new());
    for _ in 0..200 {
        assert!(!send_or_give_up(&rendezvous, Duration::from_micros(300)));
        assert_eq!(rendezvous.get_within(&at_once()), Err(Stopped::TimedOut));
    }
}

#[test]
fn two_races_at_one_rendezvous_agree_on_whether_they_met() {
    let (rendezvous, mut random) = (Arc::new(Rendezvous::new()), fastrand::Rng::with_seed(1));
    for _ in 0..300 {
        let [mine, theirs] = [(); 2].map(|()| Duration::from_micros(random.u64(..400)));
        let (receiver, deadline) = (rendezvous.clone(), Instant::now() + theirs);
        let receive = FirstOf::new()
            .or(move |limit| receiver.get_within(limit).ok().map(|_| true))
            .or(move |limit| timer(deadline, limit).ok().map(|()| false));
        let received = thread::spawn(|| receive.run().unwrap());
        assert_eq!(send_or_give_up(&rendezvous, mine), received.join().unwrap());
    }
}

#[test]
fn a_put_and_a_get_in_one_race_meet_and_the_value_is_not_lost() {
    for _ in 0..50 {
        let sender = Arc::new(Rendezvous::new());
        let receiver = sender.clone();
        let first = FirstOf::new()
            .or(move |limit| sender.put_within(7, limit).ok().map(|()| 0))
            .or(move |limit| receiver.get_within(limit).ok());
        assert_eq!(first.run_within(&patiently()), Ok(7));
    }
}

#[test]
fn a_cancelled_put_is_off_offer_when_the_cancel_returns() {
    let probe = Probe::new("futex", |_| {});
    let rendezvous = Rendezvous::with_wait(probe.maker());
    for _ in 0..50 {
        let cancel = Cancel::new();
        thread::scope(|scope| {
            scope.spawn(|| rendezvous.put_within(7, &Limit::none().or_cancel(&cancel)).unwrap_err());
            probe.until_waiting(1);
            cancel.cancel();
            assert_eq!(rendezvous.get_within(&at_once()), Err(Stopped::TimedOut));
        });
    }
}

#[test]
fn a_word_keeps_its_deadline_while_another_alternative_holds_the_race() {
    let [word, start, holding, report] = [(); 4].map(|()| Arc::new(Word::new()));
    word.put(true);
    start.put(true);
    let (is_held, reported) = (holding.clone(), report.clone());
    let first = FirstOf::new()
        .or(move |limit| {
            is_held.get();
            report.put(word.get_within(&limit.clone().or_deadline(Instant::now())) == Err(Stopped::TimedOut));
            None
        })
        .or(move |limit| {
            holding.put(start.get_within(limit).ok()?);
            Some(reported.get_within(&patiently()))
        });
    assert_eq!(first.run(), Ok(Ok(true)));
}
