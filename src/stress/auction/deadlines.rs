//! Bidders that race very short real deadlines and window edges.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use crossbeam_channel::Receiver;
use fastrand::Rng;

use super::audit::{Dossier, Record};
use crate::Result;
use crate::auction::{Amount, Auction, Bid, Engine, EngineConfig, Event, Policy, Terms, TimerMode};
use crate::machine::os;
use crate::stress::fault::{self, Planted};
use crate::stress::harness::{Case, Flag, Sight, any_scale, dawdle, member};
use crate::sync::lock;

const MOST_AUCTIONS: usize = 50;
const MINIMUM: u64 = 10;

/// One auction, and what was seen of it.
struct Lot {
    auction: Auction<usize>,
    terms: Terms,
    /// Relaxed: it only makes amounts rise.
    highest: AtomicU64,
    records: Mutex<Vec<Record>>,
    posts: Receiver<(Instant, Event<usize>)>,
}

/// What the bidders share. The last to let go of it shuts the engine down.
struct House {
    engine: Engine<usize>,
    terms: Vec<Terms>,
    lots: Arc<Mutex<Vec<Arc<Lot>>>>,
    stop: Flag,
}

impl House {
    /// Opens the auction if this bidder is the first to reach it.
    fn lot(&self, index: usize) -> Arc<Lot> {
        let mut lots = lock(&self.lots);
        if lots.len() == index {
            let terms = self.terms[index];
            let (post, posts) = crossbeam_channel::unbounded();
            let auction = self.engine.open(terms, move |event| drop(post.send((Instant::now(), event))));
            lots.push(Arc::new(Lot {
                auction,
                terms,
                highest: AtomicU64::new(MINIMUM),
                records: Mutex::default(),
                posts,
            }));
        }
        lots[index].clone()
    }

    fn bid_in_each(&self, bidder: usize, mut random: Rng) {
        for index in (0..self.terms.len()).take_while(|_| !self.stop.is_raised()) {
            let lot = self.lot(index);
            lot.bid(bidder, &mut random);
            member::reach(index);
            match lot.terms.policy() {
                Policy::Open => drop(lot.auction.close()),
                _ => drop(lot.auction.outcome().wait()),
            }
        }
    }
}

impl Lot {
    fn bid(&self, bidder: usize, random: &mut Rng) {
        let now = || self.auction.opened_at().elapsed();
        let period = self.terms.period().unwrap_or_default();
        let mut asked = Vec::new();
        let mut last_raise = Duration::ZERO;
        let mut waits = random.u8(..4);
        let pause = any_scale(random, Duration::from_micros(20));
        for _ in 0..random.usize(1..80) {
            dawdle(pause);
            if waits > 0 && !period.is_zero() && random.u8(..8) == 0 {
                let edge = match self.terms.policy() {
                    Policy::Batch => period * (now().div_duration_f64(period) as u32 + 1),
                    _ => last_raise + period,
                };
                // A few microseconds to either side of where the deadline probably is.
                let aim = (edge + Duration::from_nanos(random.u64(..20_000)))
                    .saturating_sub(Duration::from_micros(10));
                while now() < aim {
                    std::thread::yield_now();
                }
                waits -= 1;
            }
            member::perturb();
            let raises = random.u8(..3) > 0;
            let size = if random.u8(..5) == 0 { 3 } else { 1 };
            let amount = |_| Amount::from(self.highest.fetch_add(raises.into(), Relaxed) + u64::from(raises));
            let bids: Vec<_> = (0..size).map(amount).map(|amount| Bid::new(bidder, amount)).collect();
            let began = now();
            let ticket = match bids[..] {
                [bid] => Ok(self.auction.ask(bid)),
                _ => Err(self.auction.ask_all(bids.clone())),
            };
            member::reach(asked.len());
            asked.push((bids, began, now(), ticket));
            last_raise = if raises { began } else { last_raise };
        }
        for (bids, began, returned, ticket) in asked {
            let verdicts = ticket.map_or_else(|batch| batch.wait(), |single| vec![single.wait()]);
            lock(&self.records).extend(bids.into_iter().zip(verdicts).map(|(bid, verdict)| Record {
                bid,
                began,
                returned,
                verdict,
            }));
        }
    }
}

pub(crate) fn run(case: &mut Case<'_>, planted: Planted) -> Result<()> {
    // Through a strategy the workers too are stalled.
    let waits = case.random.bool().then(|| case.waits());
    let random = &mut case.random;
    let config = EngineConfig {
        workers: random.usize(1..=2),
        queue: 1 << random.u32(..8),
        timer: TimerMode::ALL[random.usize(..TimerMode::ALL.len())],
        ..EngineConfig::default()
    };
    let bidders = 1 << random.u32(..=3).min(random.u32(..=3));
    let period = Duration::from_micros(40 << random.u32(..=5));
    let draw = |_| Terms::new(Policy::ALL[random.usize(..Policy::ALL.len())], period, MINIMUM.into());
    let terms = (0..MOST_AUCTIONS).map(draw).collect::<Result<_>>()?;
    let EngineConfig { workers, queue, timer, .. } = config;
    case.description =
        format!("{bidders} bidder(s), period {period:?}, {workers} worker(s), queue {queue}, {timer} timers");
    case.occupy(bidders + 1, true);
    // The engine's threads inherit this.
    let _confinement = os::confine(case.cpus());

    let engine = fault::engine(&config, planted.fault, || waits.map(|waits| waits.watched(&case.crew)))?;
    let lots = Arc::<Mutex<Vec<_>>>::default();
    let house = Arc::new(House { engine, terms, lots: lots.clone(), stop: case.crew.stop.clone() });
    let mut all_done = Vec::new();
    for (bidder, house) in vec![house; bidders].into_iter().enumerate() {
        all_done.push(case.spawn(format!("bidder {bidder}"), move |random| {
            house.bid_in_each(bidder, random);
            Ok(())
        })?);
    }
    // The audit calls the engine, so it too runs under the watchdog.
    let bids = case.spawn("auditor".into(), move |_| {
        if all_done.iter().any(|done| done.recv().is_err()) {
            return Ok(0);
        }
        let mut bids = 0;
        for lot in lock(&lots).iter() {
            let records = lock(&lot.records);
            let opened = lot.auction.opened_at();
            let posts: Vec<_> = lot.posts.try_iter().map(|(when, event)| (when - opened, event)).collect();
            let terms = lot.terms;
            let tally = Some(lot.auction.tally());
            Dossier { terms, records: &records, events: &posts, tally, closings: &[], may_lack_posts: false }
                .audit()?;
            bids += records.len();
            member::reach(bids);
        }
        Ok(bids as u64)
    })?;
    case.supervise_and_count(Sight::Hidden, &bids);
    Ok(())
}
