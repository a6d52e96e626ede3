//! Holds the state machine against the slides' recursive equations, over whole lists of bids.

use std::time::Duration;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use zipstep::auction::{Amount, Bid, Event, Policy, Rules, Terms};

/// A bid's time and amount. Its bidder is its place in the list, counted from the end.
type Timed = (u64, u64);

/// What an auction makes public: the time, the price and the bidder, with `true` for the final post.
type Posted = (bool, u64, Amount, Option<usize>);

#[derive(Clone, Copy)]
struct Best(u64, Option<usize>);

impl Best {
    fn posted(self, is_final: bool, at: u64) -> Vec<Posted> {
        vec![(is_final, at, self.0.into(), self.1)]
    }
}

/// `nextBid(v)`: the first bid above `v` before `end`, and the bids after it.
fn next_bid(v: Best, bids: &[Timed], end: u64) -> Option<(u64, Best, &[Timed])> {
    match *bids {
        [(at, x), ref rest @ ..] if at < end && x > v.0 => Some((at, Best(x, Some(bids.len())), rest)),
        [(at, _), ref rest @ ..] if at < end => next_bid(v, rest, end),
        _ => None,
    }
}

/// `Bids(v)`: every bid that beats the one before it.
fn bids(v: Best, input: &[Timed]) -> Vec<Posted> {
    next_bid(v, input, u64::MAX)
        .map_or(Vec::new(), |(at, y, rest)| [y.posted(false, at), bids(y, rest)].concat())
}

/// `Tbids(v)`: the next bid or the timer, whichever is first.
fn tbids(v: Best, now: u64, h: u64, input: &[Timed]) -> Vec<Posted> {
    match next_bid(v, input, now + h) {
        Some((at, y, rest)) => [y.posted(false, at), tbids(y, at, h, rest)].concat(),
        None => v.posted(true, now + h),
    }
}

/// `bestBid(t, v)`: the best bid before `t`, or `v`.
fn best_bid(v: Best, t: u64, input: &[Timed]) -> (Best, &[Timed]) {
    next_bid(v, input, t).map_or((v, input), |(_, y, rest)| best_bid(y, t, rest))
}

/// `Hbids(v)`: each window's best bid, until one has none.
fn hbids(v: Best, now: u64, h: u64, input: &[Timed]) -> Vec<Posted> {
    match best_bid(v, now + h, input) {
        (x, rest) if x.0 > v.0 => [x.posted(false, now + h), hbids(x, now + h, h, rest)].concat(),
        _ => v.posted(true, now + h),
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 3000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    /// Small numbers make ties in time and amount, and bids exactly at a deadline, common.
    #[test]
    fn the_rules_compute_the_equations(
        policy in prop::sample::select(Policy::ALL),
        h in 1..8u64,
        minimum in 0..6u64,
        steps in prop::collection::vec((0..4u64, 0..8u64, any::<bool>()), 0..25),
    ) {
        let secs = Duration::from_secs;
        let mut rules = Rules::new(Terms::new(policy, secs(h), minimum.into()).unwrap());
        let (mut found, mut input, mut now) = (Vec::new(), Vec::new(), 0);
        let mut post = |event| match event {
            Event::Next(next) => found.push((false, next.at.as_secs(), next.price, Some(next.bidder))),
            Event::Final(end) => found.push((true, end.closed_at.as_secs(), end.price, end.winner)),
            other => panic!("{other:?}"),
        };
        for (index, &(gap, amount, timer_first)) in steps.iter().enumerate() {
            now += gap;
            input.push((now, amount + index as u64 / 2));
            if timer_first {
                rules.advance(secs(now), &mut post);
            }
            rules.bid(secs(now), Bid::new(steps.len() - index, input[index].1.into()), &mut post);
        }
        rules.advance(secs(1000), &mut post);

        let v = Best(minimum, None);
        let wanted = match policy {
            Policy::Open => bids(v, &input),
            Policy::Quiet => tbids(v, 0, h, &input),
            _ => hbids(v, 0, h, &input),
        };
        let close = wanted.last().filter(|post| post.0).map_or(u64::MAX, |post| post.1);
        let timely: Vec<Timed> = input.iter().copied().filter(|(at, _)| *at < close).collect();
        prop_assert_eq!(found, wanted);
        prop_assert_eq!(rules.tally().accepted as usize, bids(v, &timely).len());
        prop_assert_eq!(rules.tally().late as usize, input.len() - timely.len());
        prop_assert_eq!(rules.tally().total() as usize, input.len());
    }
}

#[test]
fn closing_a_batch_auction_early_posts_its_window_first_and_the_final_post_once() {
    let mut rules = Rules::new(Terms::new(Policy::Batch, Duration::from_secs(10), 0.into()).unwrap());
    let mut events = Vec::new();
    rules.bid(Duration::ZERO, Bid::new('a', 5.into()), |event| events.push(event));
    for seconds in [1, 2] {
        rules.close(Duration::from_secs(seconds), |event| events.push(event));
    }
    assert!(
        matches!(&events[..], [Event::Next(_), Event::Final(end)] if end.winner == Some('a') && end.closed_at.as_secs() == 1)
    );
}
