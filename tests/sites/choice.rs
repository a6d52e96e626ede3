//! First of and majority.

use std::panic::resume_unwind;
use std::sync::Arc;
use std::time::{Duration, Instant};

use zipstep::sites::{BoundedChannel, Channel, FirstOf, Lock, Majority, NoAnswer, Word, timer};
use zipstep::wait::{Limit, Stopped};

fn get_from(channel: &Arc<Channel<u32>>) -> impl FnOnce(&Limit) -> Option<u32> + use<> {
    let channel = channel.clone();
    move |limit| channel.get_within(limit).ok()
}

/// Answers only after `gate` is filled, whatever its limit says.
fn stubborn(gate: &Arc<Lock>) -> impl FnOnce(&Limit) -> Option<u32> + use<> {
    let gate = gate.clone();
    move |_| {
        gate.get();
        Some(99)
    }
}

#[test]
fn of_several_ready_gets_only_the_winner_takes_even_when_nested() {
    let (channel, bounded, word) =
        (Arc::new(Channel::new()), Arc::new(BoundedChannel::new(1).unwrap()), Arc::new(Word::new()));
    channel.put(1);
    bounded.put(2);
    word.put(3);
    for _ in 0..300 {
        let (from_bounded, from_word) = (bounded.clone(), word.clone());
        let inner = FirstOf::new()
            .or(move |limit| from_bounded.get_within(limit).ok())
            .or(move |limit| from_word.get_within(limit).ok());
        match FirstOf::new()
            .or(move |limit| inner.run_within(limit).ok())
            .or(get_from(&channel))
            .run()
            .unwrap()
        {
            1 => channel.put(1),
            2 => bounded.put(2),
            _ => word.put(3),
        }
    }
    assert_eq!((channel.get(), channel.try_get(), bounded.get(), word.get()), (1, None, 2, 3));
}

#[test]
fn a_get_that_races_a_timer_or_the_caller_s_limit_swallows_nothing() {
    let channel = Arc::new(Channel::new());
    for round in 0..300 {
        channel.put(round);
        let deadline = Instant::now() + Duration::from_micros(round.into());
        let first = FirstOf::new().or(get_from(&channel));
        let answer = match round % 2 {
            0 => first.or(move |limit| timer(deadline, limit).ok().map(|()| u32::MAX)).run(),
            _ => first.run_within(&Limit::deadline(deadline)),
        };
        assert_eq!(answer.ok().filter(|&value| value != u32::MAX).xor(channel.try_get()), Some(round));
    }
}

#[test]
fn an_alternative_that_declines_its_value_lets_another_win() {
    for _ in 0..100 {
        let [declined, wanted] = [1, 2].map(|value| {
            let channel = Arc::new(Channel::new());
            channel.put(value);
            channel
        });
        let inner = FirstOf::new().or(get_from(&wanted));
        let fussy = move |limit: &Limit| {
            std::iter::from_fn(|| declined.get_within(limit).ok()).find(|&value| value > 1)
        };
        assert_eq!(FirstOf::new().or(fussy).or(move |limit| inner.run_within(limit).ok()).run(), Ok(2));
    }
}

#[test]
fn first_of_waits_for_no_loser_and_says_why_there_is_no_answer() {
    let gate = Arc::new(Lock::new(false));
    assert_eq!(
        FirstOf::new().or(stubborn(&gate)).or(|_| resume_unwind(Box::new(()))).or(|_| Some(1)).run(),
        Ok(1)
    );
    let brief = Limit::timeout(Duration::from_millis(2));
    assert_eq!(FirstOf::new().or(stubborn(&gate)).run_within(&brief), Err(Stopped::TimedOut.into()));
    assert_eq!(FirstOf::<u32>::new().or(|_| None).run(), Err(NoAnswer::Silent));
    assert_eq!(
        FirstOf::<u32>::new().or(|_| None).or(|_| resume_unwind(Box::new(()))).run(),
        Err(NoAnswer::Panicked)
    );
    assert_eq!(FirstOf::<u32>::new().run(), Err(NoAnswer::Silent));
    for _ in 0..2 {
        gate.put();
    }
}

#[test]
fn a_majority_ends_as_soon_as_it_is_reached_or_out_of_reach() {
    let gate = Arc::new(Lock::new(false));
    assert_eq!(Majority::new().or(|_| Some(1)).or(stubborn(&gate)).or(|_| Some(1)).run(), Ok(vec![1, 1]));
    let half = Majority::new().or(|_| None).or(stubborn(&gate)).or(|_| None).or(stubborn(&gate));
    assert_eq!(half.run().map_err(|failure| failure.reason), Err(NoAnswer::Silent));
    for _ in 0..3 {
        gate.put();
    }
}

#[test]
fn a_majority_of_gets_loses_no_value() {
    for values in (0..6).cycle().take(60) {
        let channel = Arc::new(Channel::new());
        for value in 0..values {
            channel.put(value);
        }
        let gets = (0..5).fold(Majority::new(), |gets, _| gets.or(get_from(&channel)));
        let mut seen = gets
            .run_within(&Limit::timeout(Duration::from_millis(1)))
            .unwrap_or_else(|failure| failure.answers);
        assert!(seen.len() <= 3);
        seen.extend(std::iter::from_fn(|| channel.try_get()));
        assert_eq!(seen, (0..values).collect::<Vec<_>>());
    }
}
