//! Bids as fast as they go: through the engine, or through a bare channel.

use std::hint::black_box;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender};

use crate::auction::engine::{Message, Shard};
use crate::auction::{Auction, Bid, Engine, EngineConfig, Policy, Rules, Summary, Terms};
use crate::measure::harness::job::Job;
use crate::measure::harness::load::Load;
use crate::measure::harness::meter::Meter;
use crate::sync::lock;
use crate::wait::{Cancel, Factory, Tuning};
use crate::{Error, Result};

pub(super) const BATCH: usize = 64;

/// The workers' strategy, unless they block.
pub(super) type Waiting = Option<(Factory, Tuning)>;

#[derive(Clone, Copy)]
pub(super) enum Path {
    Single,
    Batched,
    Bare,
}

impl Path {
    pub(super) const ALL: [Self; 3] = [Self::Single, Self::Batched, Self::Bare];

    pub(super) fn name(self) -> &'static str {
        ["bids", "batched_bids", "bare_channel"][self as usize]
    }

    pub(super) fn job(
        self,
        bids: usize,
        accept_every: u64,
        wait: Waiting,
        stop: &Cancel,
    ) -> Result<Arc<dyn Job>> {
        let stream = Stream { bids, accept_every, stop: stop.clone() };
        Ok(match self {
            Self::Single => Arc::new(Bidding::new(1, stream, Sending::Singly, wait)?),
            Self::Batched => Arc::new(Bidding::new(1, stream, Sending::InBatches, wait)?),
            Self::Bare => {
                let (sender, receiver) = crossbeam_channel::bounded(EngineConfig::default().queue);
                Arc::new(Bare { stream, sender, receiver })
            }
        })
    }
}

/// Half the threads bid, each on all the auctions in turn, and half are the workers.
pub(in crate::measure) fn sweep_job(load: &Load<'_>) -> Result<Arc<dyn Job>> {
    let stream = Stream { bids: load.operations, accept_every: 8, stop: load.stop.clone() };
    let sending = if load.metered { Sending::Metered } else { Sending::Singly };
    Ok(Arc::new(Bidding::new(load.threads / 2, stream, sending, None)?))
}

/// One bidder's bids.
struct Stream {
    bids: usize,
    accept_every: u64,
    stop: Cancel,
}

impl Stream {
    /// Ends early when the job is stopped.
    fn bids(&self, bidder: u64) -> impl Iterator<Item = Bid<u64>> {
        let mut amount = 0;
        let mut until_raise = 0;
        (0..self.bids).take_while(|_| !self.stop.is_cancelled()).map(move |_| {
            if until_raise == 0 {
                amount += 1;
                until_raise = self.accept_every;
            }
            until_raise -= 1;
            Bid::new(bidder, amount.into())
        })
    }
}

/// An engine without threads of its own for workers, with a `quiet` auction on each shard.
pub(super) struct Stage {
    pub(super) auctions: Vec<Auction<u64>>,
    shards: Vec<Arc<Shard<u64>>>,
    /// The engine, and the bidders who have yet to leave.
    engine: Mutex<(Option<Engine<u64>>, usize)>,
    summary: Mutex<Summary>,
}

impl Stage {
    pub(super) fn new(pairs: usize, wait: Waiting) -> Result<Self> {
        let engine = EngineConfig { workers: pairs, ..EngineConfig::default() }
            .without_workers::<u64, Rules<u64>>(|| wait.map(|(factory, tuning)| (factory.make)(tuning)))?;
        let terms = Terms::new(Policy::Quiet, Duration::from_secs(86_400), 0.into())?;
        let auctions = (0..pairs).map(|_| engine.open(terms, |event| _ = black_box(event))).collect();
        Ok(Self {
            auctions,
            shards: engine.shards.clone(),
            engine: Mutex::new((Some(engine), pairs)),
            summary: Mutex::default(),
        })
    }

    /// Works until the shutdown, and returns the bids judged.
    pub(super) fn serve(&self, shard: usize) -> u64 {
        self.shards[shard].serve();
        self.auctions[shard].tally().total()
    }

    /// The last bidder to leave shuts the engine down, which waits for every verdict and post.
    pub(super) fn leave(&self) {
        let (engine, bidders) = &mut *lock(&self.engine);
        *bidders -= 1;
        if let Some(engine) = engine.take_if(|_| *bidders == 0) {
            *lock(&self.summary) = engine.shutdown();
        }
    }
}

#[derive(Clone, Copy)]
enum Sending {
    Singly,
    InBatches,
    Metered,
}

/// Even roles bid, and odd roles work.
struct Bidding {
    stage: Stage,
    stream: Stream,
    sending: Sending,
}

impl Bidding {
    fn new(pairs: usize, stream: Stream, sending: Sending, wait: Waiting) -> Result<Self> {
        Ok(Self { stage: Stage::new(pairs, wait)?, stream, sending })
    }

    fn bid(&self, bidder: usize) -> usize {
        let mut bids = self.stream.bids(bidder as u64);
        let auctions = self.stage.auctions.iter().cycle().skip(bidder);
        match self.sending {
            Sending::Singly => bids.zip(auctions).map(|(bid, auction)| auction.submit(bid)).count(),
            Sending::Metered => {
                bids.zip(auctions).map(|(bid, auction)| Meter::time(|| auction.submit(bid))).count()
            }
            Sending::InBatches => {
                let submit = |auction: &Auction<u64>| {
                    let mut batch = Vec::with_capacity(BATCH);
                    batch.extend(bids.by_ref().take(BATCH));
                    let size = batch.len();
                    (size > 0).then(|| auction.submit_all(batch)).map(|()| size)
                };
                auctions.map_while(submit).sum()
            }
        }
    }
}

impl Job for Bidding {
    fn run(&self, role: usize) -> u64 {
        if role % 2 == 1 {
            return self.stage.serve(role / 2);
        }
        let submitted = self.bid(role / 2);
        self.stage.leave();
        submitted as u64
    }

    fn verify(&self, operations: &[u64]) -> Result<()> {
        let submitted = operations.iter().step_by(2).sum::<u64>();
        let bids = lock(&self.stage.summary).bids;
        match bids.total() == submitted && bids.late == 0 {
            true => Ok(()),
            false => Err(Error::Check(format!(
                "{submitted} timely bids were submitted, but the verdicts are {bids}"
            ))),
        }
    }
}

struct Bare {
    stream: Stream,
    sender: Sender<Message<u64>>,
    receiver: Receiver<Message<u64>>,
}

impl Job for Bare {
    fn run(&self, role: usize) -> u64 {
        if role == 1 {
            return self
                .receiver
                .iter()
                .take_while(|message| !matches!(black_box(message), Message::Shutdown { .. }))
                .count() as u64;
        }
        let at = Instant::now();
        let sent = self
            .stream
            .bids(0)
            .filter(|&bid| self.sender.send(Message::Bid { slot: 0, at, bid }).is_ok())
            .count();
        let _ = self.sender.send(Message::Shutdown { at: Instant::now() });
        sent as u64
    }
}
