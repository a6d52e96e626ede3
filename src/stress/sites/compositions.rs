//! The majority, the merge and the lazy value, each against what it must give.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use fastrand::Rng;

use crate::sites::{Lazy, Majority, Merge, NoAnswer, timer};
use crate::stress::harness::{Case, Checked, Stalls, any_scale, check, dawdle, member};
use crate::wait::{AnyWait, Limit};
use crate::{Error, Result};

const LONGEST_DELAY: Duration = Duration::from_micros(150);

pub(crate) fn run(case: &mut Case<'_>) -> Result<()> {
    case.occupy(3, false);
    let (name, start): (_, fn(&mut Case<'_>) -> _) = match case.turn % 3 {
        0 => ("majorities", majorities),
        1 => ("a merge", merge),
        _ => ("lazy values", lazy_values),
    };
    case.description = format!("{name}, with bare {}", case.strategy.name);
    start(case)
}

/// Unlike a panic, this prints nothing.
fn unwind() -> ! {
    std::panic::resume_unwind(Box::new(()))
}

fn note_shortage(reason: Option<NoAnswer>) {
    if reason == Some(NoAnswer::NoThread) {
        member::lack(Error::no_thread(std::io::ErrorKind::WouldBlock.into()));
    }
}

fn brief_or_none(random: &mut Rng) -> Limit {
    if random.bool() { Limit::timeout(any_scale(random, LONGEST_DELAY)) } else { Limit::none() }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Vote {
    Answers,
    IsSilent,
    Panics,
    Blocks,
}

fn majority(waits: impl Fn() -> AnyWait, random: &mut Rng) -> Checked {
    use Vote::*;
    let draw = |_| [Answers, Answers, Answers, IsSilent, Panics, Blocks][random.usize(..6)];
    let votes: Vec<Vote> = (0..6).map(draw).collect();
    let votes = &votes[..random.usize(1..=6)];
    let mut calls = Majority::with_wait(waits);
    for (index, &vote) in votes.iter().enumerate() {
        let delay = any_scale(random, LONGEST_DELAY);
        calls = calls.or(move |limit| {
            dawdle(delay);
            match vote {
                Answers => Some(index),
                IsSilent => None,
                Panics => unwind(),
                Blocks => timer(Instant::now() + Duration::from_secs(3600), limit).ok().map(|()| index),
            }
        });
    }
    let count = |kind| votes.iter().filter(|&&vote| vote == kind).count();
    let is_won = 2 * count(Answers) > votes.len();
    let is_lost = 2 * (count(IsSilent) + count(Panics)) >= votes.len();
    let outcome =
        if is_won || is_lost { calls.run() } else { calls.run_within(&Limit::timeout(3 * LONGEST_DELAY)) };
    note_shortage(outcome.as_ref().err().map(|failure| failure.reason));
    let (answers, is_right) = match &outcome {
        Ok(answers) => (answers, is_won && 2 * answers.len() > votes.len()),
        Err(failure) => (
            &failure.answers,
            match failure.reason {
                NoAnswer::Silent => 2 * count(IsSilent) >= votes.len(),
                NoAnswer::Panicked => is_lost && count(Panics) > 0,
                _ => !is_won && !is_lost,
            },
        ),
    };
    let given: BTreeSet<_> = answers.iter().filter(|&&index| votes[index] == Answers).collect();
    check!(
        is_right && given.len() == answers.len(),
        "a majority is more than half",
        "{votes:?} gave {outcome:?}"
    );
    Ok(())
}

fn majorities(case: &mut Case<'_>) -> Result<()> {
    let (waits, stop) = (case.bare_waits(), case.crew.stop.clone());
    let rounds = case.spawn("caller".into(), move |mut random| {
        let (_roaming, mut rounds) = (member::roam(), 0);
        while !stop.is_cancelled() {
            majority(waits, &mut random)?;
            rounds += 1;
            member::reach(rounds);
        }
        Ok(rounds as u64)
    })?;
    if case.supervise(Stalls::Hidden) {
        case.operations = rounds.try_recv().unwrap_or(0);
    }
    Ok(())
}

fn merge(case: &mut Case<'_>) -> Result<()> {
    let (merge, inputs) = Merge::with_wait(case.bare_waits());
    let (merge, mut expected, mut takers) = (Arc::new(merge), BTreeSet::new(), Vec::new());
    for (side, mut input) in inputs.into_iter().enumerate() {
        let mut values: Vec<u32> = (0..case.random.usize(..120)).map(|_| case.random.u32(1..200)).collect();
        values.sort_unstable();
        expected.extend(values.iter().copied());
        case.spawn(format!("stream {side}"), move |mut random| {
            for (place, value) in values.into_iter().enumerate() {
                member::reach(place);
                dawdle(any_scale(&mut random, LONGEST_DELAY));
                let verdicts = (input.put(value), input.put(value - 1));
                check!(
                    verdicts == (Ok(()), Err(value - 1)),
                    "a stream takes only values that rise",
                    "{verdicts:?}"
                );
            }
            Ok(())
        })?;
    }
    for taker in 0..case.random.usize(1..=2) {
        let merge = merge.clone();
        takers.push(case.spawn(format!("taker {taker}"), move |mut random| {
            let mut values = Vec::new();
            loop {
                let limit = brief_or_none(&mut random);
                match if limit.is_none() { Ok(merge.get()) } else { merge.get_within(&limit) } {
                    Ok(Some(value)) => values.push(value),
                    Ok(None) => return Ok(values),
                    Err(_) => continue,
                }
                member::reach(values.len());
                check!(values.is_sorted_by(|a, b| a < b), "a merge's values rise", "{values:?}");
            }
        })?);
    }
    if case.supervise(Stalls::Hidden) {
        let mut all: Vec<u32> =
            takers.iter().flat_map(|values| values.try_recv().unwrap_or_default()).collect();
        all.sort_unstable();
        case.operations = all.len() as u64;
        case.crew.note((|| {
            check!(
                all.iter().eq(&expected),
                "a merge gives each value once",
                "{} came of {}",
                all.len(),
                expected.len()
            );
            Ok(())
        })());
    }
    Ok(())
}

fn lazy_values(case: &mut Case<'_>) -> Result<()> {
    const VALUES: usize = 24;
    let waits = case.bare_waits();
    // SeqCst: each count is read after the calls that it is checked against.
    let lazy = |number: usize| {
        let (starts, delay) = (Arc::new(AtomicU32::new(0)), any_scale(&mut case.random, LONGEST_DELAY));
        let counted = starts.clone();
        let compute = move || {
            counted.fetch_add(1, SeqCst);
            dawdle(delay);
            if number.is_multiple_of(5) { unwind() } else { number }
        };
        (Lazy::with_wait(compute, waits), starts)
    };
    // The last one is never needed.
    let values: Arc<Vec<_>> = Arc::new((0..=VALUES).map(lazy).collect());
    let mut getters = Vec::new();
    for getter in 0..case.random.usize(1..=3) {
        let (values, stop) = (values.clone(), case.crew.stop.clone());
        getters.push(case.spawn(format!("getter {getter}"), move |mut random| {
            let (_roaming, mut gets) = (member::roam(), 0);
            for (number, (lazy, starts)) in
                values[..VALUES].iter().enumerate().take_while(|_| !stop.is_cancelled())
            {
                let _ = lazy.get_within(&brief_or_none(&mut random));
                let (got, starts) = (lazy.get().copied(), starts.load(SeqCst));
                note_shortage(got.err());
                let wanted = if number.is_multiple_of(5) { Err(NoAnswer::Panicked) } else { Ok(number) };
                check!(
                    (got, starts) == (wanted, 1),
                    "a lazy value is computed once",
                    "{got:?} after {starts} start(s)"
                );
                gets += 1;
                member::reach(number);
            }
            check!(values[VALUES].1.load(SeqCst) == 0, "a lazy value waits until it is needed", "it did not");
            Ok(gets)
        })?);
    }
    if case.supervise(Stalls::Hidden) {
        case.operations = getters.iter().map(|gets| gets.try_recv().unwrap_or(0)).sum();
    }
    Ok(())
}
