//! An auction in an engine of its own, as an object. No timer runs out: the other drills have those.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::kind::{Kind, Object, Recipe, Shape, clones};
use super::port::{Act, Outcome, Request, Value};
use crate::auction::{self, Amount, Auction, Bid, EngineConfig, Policy, Terms, TimerMode};
use crate::stress::harness::member;

/// Each bidder has the number that it bids.
fn winner(end: auction::Outcome<Value>) -> Outcome {
    let number = end.winner.map_or(0, |winner| winner.0);
    if end.price == u64::from(number).into() { Outcome::Got(number) } else { Outcome::Wrong("a wrong price") }
}

fn answer(auction: &Auction<Value>, request: &Request<'_>) -> Outcome {
    let bid = || Bid::new(request.value(), u64::from(request.number).into());
    match (request.act, request.form % 4) {
        (Act::Put, 0) => return Outcome::Verdict(auction.ask(bid()).wait()),
        (Act::Put, 1) => return Outcome::Verdict(auction.ask_all(vec![bid()]).wait()[0]),
        (Act::Put, 2) => auction.submit(bid()),
        (Act::Put, _) => auction.submit_all(vec![bid()]),
        (Act::Close, _) => return winner(auction.close()),
        (Act::Get, _) => return winner(auction.outcome().wait()),
        (Act::TryGet, _) => {
            let soon = Instant::now() + Duration::from_micros(request.form.into());
            return auction.outcome().wait_until(soon).map_or(Outcome::NotNow, winner);
        }
        _ => {
            let tally = auction.tally();
            return Outcome::Tally([tally.accepted, tally.too_low, tally.late]);
        }
    }
    Outcome::Untold
}

fn make(recipe: &Recipe<'_>) -> crate::Result<Object> {
    let timer = TimerMode::ALL[usize::from(recipe.is_full) % TimerMode::ALL.len()];
    let config = EngineConfig { queue: recipe.capacity, timer, ..EngineConfig::default() };
    let _roaming = member::roam();
    let engine = recipe.wait.map_or_else(|| config.start(), |wait| config.start_with_wait(wait))?;
    let policy = Policy::ALL[recipe.threads % Policy::ALL.len()];
    let auction = engine.open(Terms::new(policy, Duration::from_secs(3600), Amount::ZERO)?, |_| {});
    let [bidders, owners] = recipe.ends;
    let owned = (auction.clone(), Arc::new(engine));
    let owners =
        clones(owners, owned, |(auction, _): &(Auction<Value>, Arc<_>), request| answer(auction, request));
    Ok(Object { ports: [clones(bidders, auction, answer), owners], capacity: None })
}

pub(crate) fn kind() -> Kind {
    let acts = &[Act::Put, Act::Get, Act::TryGet, Act::Tally, Act::Close, Act::Drop];
    Kind::new("an auction", Shape::Auction, [acts, &[]], make)
}
