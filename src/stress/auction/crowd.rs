//! The engine in every state: thousands of auctions opening and closing, full queues and buffers,
//! workers and posters stalled across deadlines, calls from its own threads, and a shutdown at any moment.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex, PoisonError, RwLock};
use std::time::{Duration, Instant};

use fastrand::Rng;

use super::bidder::{Bidder, Mischief};
use super::lot::{HOUR, Lot, MINIMUM};
use crate::Result;
use crate::auction::{Engine, EngineConfig, Policy, Rules, Summary, Tally, Terms, TimerMode};
use crate::machine::os;
use crate::stress::harness::{Case, Checked, Flag, Sight, any_scale, check, member};
use crate::sync::lock;

const MOST_AUCTIONS: usize = 3000;
/// More than a worker holds back for its posting thread.
const LARGEST_BATCH: usize = 6000;

struct House {
    /// `None` from the shutdown on.
    engine: RwLock<Option<Engine<Bidder>>>,
    mischief: Arc<Mischief>,
    /// How many auctions an owner bids in at a time.
    width: usize,
    /// One auction in this many has a period that can run out.
    rarity_of_timers: u32,
    /// Those that posters and bidders have opened.
    called_back: Mutex<Vec<Lot>>,
    stop: Flag,
}

impl House {
    fn open(&self, random: &mut Rng) -> Option<Lot> {
        let is_timed = random.u32(..self.rarity_of_timers) == 0;
        let period = if is_timed {
            Duration::from_micros(50) + any_scale(random, Duration::from_millis(5))
        } else {
            HOUR
        };
        self.open_with(Policy::ALL[random.usize(..Policy::ALL.len())], period, random)
    }

    /// An auction that outlives many others and gets no message, so that only its timer can close it.
    fn open_silent(&self, random: &mut Rng) -> Option<Lot> {
        let policy = if random.bool() { Policy::Quiet } else { Policy::Batch };
        self.open_with(policy, Duration::from_micros(random.u64(1000..8000)), random)
    }

    fn open_with(&self, policy: Policy, period: Duration, random: &mut Rng) -> Option<Lot> {
        let terms = Terms::new(policy, period, MINIMUM.into()).ok()?;
        let engine = self.engine.try_read().ok()?;
        Some(Lot::open(engine.as_ref()?, terms, &self.mischief, random))
    }

    /// Holds a whole auction, on one of the engine's own threads.
    fn call_back(&self, may_wait: bool, random: &mut Rng) {
        let Some(mut lot) = self.open(random) else { return };
        for _ in 0..random.usize(..20) {
            if random.u8(..16) == 0 {
                member::crawl();
            }
            lot.bid(1, &self.mischief, random);
        }
        match random.u8(..3) {
            0 if may_wait => lot.close(),
            1 => lot.release(),
            _ => {}
        }
        lock(&self.called_back).push(lot);
    }

    /// Ends an owner's part in an auction. Returns whether it will close without the shutdown.
    fn retire(&self, lot: &mut Lot, random: &mut Rng) -> bool {
        let closes = random.u8(..8) < if lot.terms.period() == Some(HOUR) { 7 } else { 2 };
        let releases = random.u8(..8) > 0;
        if closes {
            lot.close();
            lot.bid(random.usize(..3), &self.mischief, random);
        }
        if releases {
            lot.release();
        }
        closes || lot.terms.period().map_or(releases, |period| period < HOUR)
    }

    fn own_auctions(&self, mut random: Rng) -> Vec<Lot> {
        let mut live = Vec::new();
        let mut closing = Vec::new();
        let mut left_open = Vec::new();
        let mut calls = 0;
        let mut opened = 0;
        while opened < MOST_AUCTIONS || !live.is_empty() {
            calls += 1;
            member::reach(calls);
            if opened < MOST_AUCTIONS {
                if opened == 0 || random.u8(..100) == 0 {
                    closing.extend(self.open_silent(&mut random));
                }
                let lot =
                    Some(self).filter(|_| !self.stop.is_raised()).and_then(|house| house.open(&mut random));
                opened = if lot.is_some() { opened + 1 } else { MOST_AUCTIONS };
                live.extend(lot);
            }
            for _ in 0..if live.is_empty() { 0 } else { random.usize(..4) } {
                let count =
                    if random.u16(..1000) == 0 { LARGEST_BATCH } else { [1, 1, 2, 9][random.usize(..4)] };
                let place = random.usize(..live.len());
                live[place].bid(count, &self.mischief, &mut random);
            }
            if live.len() > if opened < MOST_AUCTIONS { self.width } else { 0 } {
                let mut lot = live.swap_remove(random.usize(..live.len()));
                if self.retire(&mut lot, &mut random) { &mut closing } else { &mut left_open }.push(lot);
            }
        }
        for (place, lot) in closing.iter_mut().enumerate() {
            lot.await_final();
            member::reach(calls + place);
        }
        closing.extend(left_open);
        closing
    }

    /// Returns the summary, and when the call began and ended.
    fn shut_down(&self) -> Checked<(Summary, [Instant; 2])> {
        let engine = self.engine.write().unwrap_or_else(PoisonError::into_inner).take();
        let earlier_panics = self.mischief.bidder_panics.load(SeqCst);
        let began = Instant::now();
        member::crawl();
        let summary = engine.map(Engine::shutdown).unwrap_or_default();
        let unfinished = self.mischief.unfinished.load(SeqCst);
        let panics = self.mischief.poster_panics.load(SeqCst);
        check!(unfinished == 0, "a shutdown waits for every final post", "{unfinished} had not come");
        check!(
            summary.poster_panics == panics,
            "a poster's panics are counted",
            "{panics} came to {}",
            summary.poster_panics
        );
        let panics = earlier_panics..=self.mischief.bidder_panics.load(SeqCst);
        let counted = summary.bidder_panics;
        check!(panics.contains(&counted), "a bidder's panics are counted", "{panics:?} came to {counted}");
        Ok((summary, [began, Instant::now()]))
    }
}

fn audit(lots: Vec<Lot>, summary: Summary, shutdown: [Instant; 2], is_abrupt: bool) -> Checked<u64> {
    let mut all = Tally::default();
    let mut last_timely = None;
    let mut shut_out = Vec::new();
    for (place, lot) in lots.into_iter().enumerate() {
        let audited = lot.audit(shutdown)?;
        all += audited.verdicts;
        last_timely = last_timely.max(audited.last_timely);
        shut_out.extend(audited.first_shut_out);
        member::reach(place);
    }
    check!(
        shut_out.into_iter().all(|late| Some(late) >= last_timely),
        "a shutdown takes effect for all auctions at one moment",
        "a bid counted that came after one that the shutdown had made late"
    );
    // Bids that come after the shutdown are in no summary.
    let late = if is_abrupt { summary.bids.late.min(all.late) } else { all.late };
    check!(
        summary.bids == Tally { late, ..all },
        "the summary counts every bid",
        "it has {} of {all}",
        summary.bids
    );
    Ok(all.total())
}

pub(crate) fn run(case: &mut Case<'_>) -> Result<()> {
    if case.turn.is_multiple_of(2) {
        case.hasten();
    }
    let waits = case.waits();
    let strategy = case.strategy.name;
    let random = &mut case.random;
    let config = EngineConfig {
        workers: random.usize(1..=3),
        queue: 1 << random.u32(..12),
        timer: TimerMode::ALL[random.usize(..TimerMode::ALL.len())],
        ..EngineConfig::default()
    };
    let owners = random.usize(1..=2);
    let blocks = random.u8(..3) > 0;
    let patience = random.bool().then(|| Duration::from_micros(random.u64(..8000)));
    let callbacks = random.i32(-30..30);
    let width = 1 << random.u32(..11);
    let rarity_of_timers = 1 << random.u32(..7);
    let mischief = Arc::new(Mischief::new(random.i32(-2..4), callbacks, &case.crew));
    let EngineConfig { workers, queue, timer, .. } = config;
    case.description = format!(
        "{owners} owner(s) of {width} auction(s) at a time, {workers} worker(s) with {}, queue {queue}, {timer} timers",
        if blocks { "the default wait" } else { strategy }
    );
    case.occupy(owners + workers, true);
    // The engine's threads inherit this.
    let _confinement = os::confine(case.cpus());
    let engine = RwLock::new(Some(config.start_with::<_, Rules<_>>(|| (!blocks).then(|| waits.bare()))?));
    let stop = case.crew.stop.clone();
    let house =
        Arc::new(House { engine, mischief, width, rarity_of_timers, called_back: Mutex::default(), stop });
    let weak = Arc::downgrade(&house);
    let call_back = move |may_wait, random: &mut Rng| {
        if let Some(house) = weak.upgrade() {
            house.call_back(may_wait, random);
        }
    };
    house.mischief.callback.get_or_init(|| Box::new(call_back));

    let (running, all_ended) = crossbeam_channel::bounded::<()>(0);
    let mut owned = Vec::new();
    for (owner, running) in vec![running; owners].into_iter().enumerate() {
        let house = house.clone();
        owned.push(case.spawn(format!("owner {owner}"), move |random| {
            let _running = running;
            Ok(house.own_auctions(random))
        })?);
    }
    let bids = case.spawn("the engine's keeper".into(), move |_| {
        let _ = all_ended.recv_timeout(patience.unwrap_or(HOUR));
        let (summary, shutdown) = house.shut_down()?;
        let mut lots: Vec<Lot> = owned.iter().flat_map(|lots| lots.recv().unwrap_or_default()).collect();
        lots.append(&mut lock(&house.called_back));
        let bids = audit(lots, summary, shutdown, patience.is_some() || callbacks > 0)?;
        let left = house.mischief.bidders.load(SeqCst);
        check!(left == 0, "each bidder is dropped exactly once", "those made less those dropped are {left}");
        Ok(bids)
    })?;
    case.supervise_and_count(Sight::Hidden, &bids);
    Ok(())
}
