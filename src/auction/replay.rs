//! Runs a bid log through the rules on a virtual clock, or through the engine on real timers.

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::log::{Entry, Lot};
use super::{Amount, BidLog, EngineConfig, Event, Outcome, Policy, Rules, Tally, Terms, TimerMode};
use crate::control::Control;
use crate::error::require;
use crate::machine::os::TIMER_STEP;
use crate::{Error, Result};

/// How a log's auctions ended. It is plain data.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ReplayResults {
    /// The policy.
    pub policy: Policy,
    /// Its period in seconds.
    pub period: Option<f64>,
    /// The log's seconds to a real one; `None` on the virtual clock.
    pub speed: Option<f64>,
    /// Which columns were used and what the times were taken for, in words.
    pub read_as: String,
    /// One row for each auction, in order of first appearance.
    #[serde(rename = "results")]
    pub rows: Vec<ReplayRow>,
}

/// How one auction ended. It is plain data.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ReplayRow {
    /// Its name in the log.
    pub auction: String,
    /// What was for sale.
    pub item: Option<String>,
    /// The final price: the minimum if it is unsold.
    pub price: Amount,
    /// The winner; `None` if it is unsold.
    pub winner: Option<String>,
    /// The prices posted, without the final post.
    pub posted: Vec<Amount>,
    /// The log's seconds from the opening to the close.
    pub closed_at: f64,
    /// The verdicts.
    pub bids: Tally,
}

impl BidLog {
    /// Replays on a virtual clock, at once and always with the same result. The minimum of `terms`
    /// serves where the log has none. An `open` auction closes at its last bid.
    pub fn replay(&self, terms: Terms) -> ReplayResults {
        let mut posted = Vec::new();
        let replay_one = |(lot, entries): (&Lot, &[Entry])| {
            let mut rules = Rules::new(terms_of(lot, terms));
            posted.clear();
            let mut post = |event| note_post(&mut posted, &event);
            for entry in entries {
                rules.bid(entry.at(), entry.bid(), &mut post);
            }
            while let Some(deadline) = rules.deadline() {
                rules.advance(deadline, &mut post);
            }
            rules.close(Duration::ZERO, &mut post);
            Some(self.row(lot, &rules.outcome()?, posted.clone(), rules.tally(), 1.0))
        };
        let mut rows = Vec::with_capacity(self.auctions().count());
        rows.extend(self.auctions().filter_map(replay_one));
        self.results(terms, None, rows)
    }

    /// Replays through an [`Engine`](super::Engine) on real timers, `speed` times as fast as the log.
    /// All auctions open together. A bid that lies nearer to a deadline than the machine keeps time
    /// may fall on its other side.
    ///
    /// A panic in `control`'s listener shuts the engine down, and leaves the log as it was.
    pub fn replay_live(&self, terms: Terms, speed: f64, control: &Control) -> Result<ReplayResults> {
        require!((1e-3..=1e12).contains(&speed), "the speed must be from 0.001 to 1e12, not {speed}");
        let period = terms.period().unwrap_or_default().div_f64(speed).max(Duration::from_nanos(1));
        let scaled = Terms::new(terms.policy(), period, terms.minimum())?;
        let engine = EngineConfig { timer: TimerMode::Precise, ..EngineConfig::default() }.start()?;
        let (results, finished) = crossbeam_channel::unbounded();
        let mut schedule: Vec<(&Entry, bool)> = Vec::new();
        for (_, entries) in self.auctions() {
            for (index, entry) in entries.iter().enumerate() {
                let is_last = index + 1 == entries.len();
                schedule.push((entry, is_last));
            }
        }
        schedule.sort_by_key(|(entry, _)| entry.at());

        let open = |(index, (lot, _)): (usize, (&Lot, &[Entry]))| {
            let mut posted = Vec::new();
            let results = results.clone();
            engine.open(terms_of(lot, scaled), move |event| match event {
                Event::Final(outcome) => drop(results.send((index, outcome, std::mem::take(&mut posted)))),
                other => note_post(&mut posted, &other),
            })
        };
        let auctions: Vec<_> = self.auctions().enumerate().map(open).collect();
        let last_at = schedule.last().map_or(0, |(entry, _)| entry.at().as_millis() as usize);
        for (entry, is_last) in schedule {
            let auction = &auctions[entry.auction as usize];
            let progress = || {
                control.report(
                    auction.opened_at().elapsed().mul_f64(speed.min(1e9)).as_millis() as usize,
                    last_at,
                    "replay",
                )
            };
            sleep_until(auction.opened_at() + entry.at().div_f64(speed), control, progress)?;
            auction.submit(entry.bid());
            if is_last && terms.policy() == Policy::Open {
                auction.start_closing();
            }
        }

        let mut outcomes = Vec::new();
        while outcomes.len() < auctions.len() {
            control.check()?;
            if let Ok(outcome) = finished.recv_timeout(NAP) {
                outcomes.push(outcome);
            }
        }
        outcomes.sort_by_key(|(index, ..)| *index);
        let row = |((lot, _), (index, outcome, posted)): ((&Lot, _), (usize, _, _))| {
            self.row(lot, &outcome, posted, auctions[index].tally(), speed)
        };
        Ok(self.results(terms, Some(speed), self.auctions().zip(outcomes).map(row).collect()))
    }

    fn row(
        &self,
        lot: &Lot,
        outcome: &Outcome<u32>,
        posted: Vec<Amount>,
        bids: Tally,
        speed: f64,
    ) -> ReplayRow {
        ReplayRow {
            auction: lot.name.to_string(),
            item: lot.item.as_deref().map(str::to_owned),
            price: outcome.price,
            winner: outcome.winner.map(|row| self.bidder(row).to_owned()),
            posted,
            closed_at: outcome.closed_at.as_nanos() as f64 * speed / 1e9,
            bids,
        }
    }

    fn results(&self, terms: Terms, speed: Option<f64>, rows: Vec<ReplayRow>) -> ReplayResults {
        let period = terms.period().map(|period| period.as_secs_f64());
        ReplayResults { policy: terms.policy(), period, speed, read_as: self.read_as.clone(), rows }
    }
}

fn terms_of(lot: &Lot, terms: Terms) -> Terms {
    terms.with_minimum(lot.minimum.unwrap_or(terms.minimum()))
}

fn note_post(posted: &mut Vec<Amount>, event: &Event<u32>) {
    if let Event::Next(post) = event {
        posted.push(post.price);
    }
}

/// The longest sleep between looks at the interrupt.
const NAP: Duration = Duration::from_millis(50);

/// Sleeps most of the way, and spins the rest.
fn sleep_until(due: Instant, control: &Control, progress: impl Fn()) -> Result<(), Error> {
    const SPUN: Duration = Duration::from_micros(300).saturating_add(TIMER_STEP);
    loop {
        control.check()?;
        match due.saturating_duration_since(Instant::now()) {
            Duration::ZERO => return Ok(()),
            left if left <= SPUN => std::hint::spin_loop(),
            left => {
                progress();
                std::thread::sleep((left - SPUN).min(NAP));
            }
        }
    }
}
