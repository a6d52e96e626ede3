//! The auction that the example builds from sites agrees with the engine.

#[expect(dead_code, reason = "the example's main")]
#[path = "../../examples/quiet_auction.rs"]
mod example;

use std::sync::Arc;
use std::time::Duration;

use zipstep::auction::{Amount, Bid, EngineConfig, Event, Policy, Terms, Verdict};
use zipstep::sites::Channel;

/// Whether both gave the same posts and price. `None` if the machine was too slow for the period.
fn agree(amounts: &[Amount], period: Duration) -> Option<bool> {
    let (minimum, channel, mut posted) = (Amount::from(10), Arc::new(Channel::new()), Vec::new());
    for &amount in amounts.iter() {
        channel.put(amount);
    }
    let price = example::quiet_auction(minimum, period, &channel, |price| posted.push(price));
    posted.push(price);

    let (engine, (post, posts)) = (EngineConfig::default().start().unwrap(), std::sync::mpsc::channel());
    let auction =
        engine.open(Terms::new(Policy::Quiet, period, minimum).unwrap(), move |event| match event {
            Event::Next(next) => post.send(next.price).unwrap(),
            Event::Final(end) => post.send(end.price).unwrap(),
            _ => {}
        });
    for &amount in amounts.iter() {
        auction.submit(Bid::new((), amount));
    }
    let engine_posted: Vec<Amount> = posts.iter().collect();
    let were_timely = channel.try_get().is_none() && auction.tally().late == 0;

    channel.put(1000.into());
    let late_bids_agree =
        auction.ask(Bid::new((), 1000.into())).wait() == Verdict::Late && channel.try_get().is_some();
    were_timely.then_some(posted == engine_posted && late_bids_agree)
}

#[test]
fn sites_and_engine_post_the_same_prices() {
    for seed in 0..10 {
        let mut random = fastrand::Rng::with_seed(seed);
        let amounts: Vec<Amount> = (0..2 * seed).map(|index| random.u64(5..15 + index).into()).collect();
        let verdict = (0..10).find_map(|doublings| agree(&amounts, Duration::from_millis(20 << doublings)));
        assert_eq!(verdict, Some(true), "{amounts:?}");
    }
}
