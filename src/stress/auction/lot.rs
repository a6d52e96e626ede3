//! One auction with one bidder, whose verdicts therefore follow from the outcome without being asked for.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use crossbeam_channel::Receiver;
use fastrand::Rng;

use super::audit::{Dossier, Record};
use super::bidder::{Bidder, Mischief, panic_counted};
use crate::auction::{Auction, Bid, Engine, Event, Outcome, Post, Tally, Terms, Ticket, Verdict};
use crate::stress::harness::{Checked, check};

pub(super) const MINIMUM: u64 = 10;
pub(super) const HOUR: Duration = Duration::from_secs(3600);

fn plain_outcome(Outcome { price, winner, closed_at, bids }: Outcome<Bidder>) -> Outcome<usize> {
    Outcome { price, winner: winner.map(Bidder::into_number), closed_at, bids }
}

fn plain(event: Event<Bidder>) -> Event<usize> {
    match event {
        Event::Advertised(terms) => Event::Advertised(terms),
        Event::Next(Post { price, bidder, at }) => {
            Event::Next(Post { price, bidder: bidder.into_number(), at })
        }
        Event::Final(outcome) => Event::Final(plain_outcome(outcome)),
    }
}

pub(super) struct Audited {
    pub(super) verdicts: Tally,
    /// When its last bid that was in time began.
    pub(super) last_timely: Option<Instant>,
    /// When its first bid that only the shutdown can have made late returned.
    pub(super) first_shut_out: Option<Instant>,
}

pub(super) struct Lot {
    /// `None` once the handle is dropped.
    auction: Option<Auction<Bidder>>,
    pub(super) terms: Terms,
    opened: Instant,
    highest: u64,
    /// Whether its bidders' clones may panic, which costs posts and outcomes.
    may_lack_posts: bool,
    /// With the verdicts that they get unless they are late.
    records: Vec<Record>,
    /// Each with the place in `records` of its first bid.
    tickets: Vec<(usize, Ticket<Vec<Verdict>>)>,
    outcome: Option<Ticket<Outcome<Bidder>>>,
    closings: Vec<RangeInclusive<Duration>>,
    posts: Receiver<(Instant, Event<usize>)>,
    events: Vec<(Duration, Event<usize>)>,
}

impl Lot {
    pub(super) fn open(
        engine: &Engine<Bidder>,
        terms: Terms,
        mischief: &Arc<Mischief>,
        random: &mut Rng,
    ) -> Self {
        let (post, posts) = crossbeam_channel::unbounded();
        let mischief = mischief.clone();
        let mut whim = random.fork();
        mischief.unfinished.fetch_add(1, SeqCst);
        let poster = move |event| {
            let event = plain(event);
            mischief.play(true, &mut whim);
            mischief.unfinished.fetch_sub(matches!(event, Event::Final(_)).into(), SeqCst);
            let _ = post.send((Instant::now(), event));
            if whim.u16(..500) == 0 {
                panic_counted(&mischief.poster_panics);
            }
        };
        let auction = engine.open(terms, poster);
        Self {
            terms,
            opened: auction.opened_at(),
            highest: MINIMUM,
            may_lack_posts: random.u8(..32) == 0,
            records: Vec::new(),
            tickets: Vec::new(),
            outcome: random.bool().then(|| auction.outcome()),
            closings: Vec::new(),
            posts,
            events: Vec::new(),
            auction: Some(auction),
        }
    }

    /// Makes one call of any kind, with `count` bids.
    pub(super) fn bid(&mut self, count: usize, mischief: &Arc<Mischief>, random: &mut Rng) {
        let Some(auction) = &self.auction else { return };
        let first = self.records.len();
        let low_share = random.u8(..4);
        let mut bids = Vec::new();
        for number in first..first + count {
            let raises = random.u8(..4) >= low_share;
            self.highest += u64::from(raises);
            let amount = (self.highest - u64::from(!raises && random.bool())).into();
            let verdict = if raises { Verdict::Accepted } else { Verdict::TooLow };
            self.records.push(Record {
                bid: Bid::new(number, amount),
                began: Duration::ZERO,
                returned: Duration::ZERO,
                verdict,
            });
            let whim = (number < first + 2).then(|| random.u64(..));
            let failing_clones = if self.may_lack_posts && random.bool() { random.u8(..) } else { 0 };
            bids.push(Bid::new(Bidder::new(number, mischief, whim, failing_clones), amount));
        }
        let began = self.opened.elapsed();
        match random.u8(..4) {
            0 => self.tickets.push((first, auction.ask_all(bids))),
            1 | 2 if count == 1 => {
                for bid in bids {
                    auction.submit(bid);
                }
            }
            _ => auction.submit_all(bids),
        }
        let returned = self.opened.elapsed();
        for record in &mut self.records[first..] {
            record.began = began;
            record.returned = returned;
        }
    }

    pub(super) fn close(&mut self) {
        let began = self.opened.elapsed();
        if let Some(auction) = &self.auction {
            if self.may_lack_posts {
                // `close` would panic if the outcome's clone did.
                auction.start_closing();
                auction.tally();
            } else {
                auction.close();
            }
            self.closings.push(began..=self.opened.elapsed());
        }
    }

    /// Drops the handle, which closes an auction that has no timer.
    pub(super) fn release(&mut self) {
        let began = self.opened.elapsed();
        self.auction = None;
        if self.terms.period().is_none() {
            self.closings.push(began..=self.opened.elapsed());
        }
    }

    /// Waits for the final post, without a word to the engine.
    pub(super) fn await_final(&mut self) {
        while !matches!(self.events.last(), Some((_, Event::Final(_)))) {
            let Ok((when, event)) = self.posts.recv() else { return };
            self.events.push((when - self.opened, event));
        }
    }

    /// Checks all of it after the shutdown, which took from one instant to the other.
    pub(super) fn audit(mut self, shutdown: [Instant; 2]) -> Checked<Audited> {
        self.events.extend(self.posts.try_iter().map(|(when, event)| (when - self.opened, event)));
        self.closings.push(shutdown[0] - self.opened..=shutdown[1] - self.opened);
        let end = self
            .events
            .iter()
            .find_map(|(_, event)| if let Event::Final(end) = event { Some(end) } else { None });
        let timely = end.map_or(0, |end| end.bids.total() as usize);
        let mut given = Tally::default();
        for (place, record) in self.records.iter_mut().enumerate() {
            if place >= timely {
                record.verdict = Verdict::Late;
            }
            given.count(record.verdict);
        }
        let tally = self.auction.as_ref().map(Auction::tally);
        Dossier {
            terms: self.terms,
            records: &self.records,
            events: &self.events,
            tally,
            closings: &self.closings,
            may_lack_posts: self.may_lack_posts,
        }
        .audit()?;

        for (first, ticket) in self.tickets {
            check!(ticket.is_ready(), "every ticket is answered", "one for verdicts was not");
            for (verdict, record) in ticket.wait().into_iter().zip(&self.records[first..]) {
                check!(
                    verdict == record.verdict,
                    "a ticket tells the verdict",
                    "{record}, and its ticket said {verdict}"
                );
            }
        }
        let is_answered = self.outcome.as_ref().is_none_or(Ticket::is_ready);
        check!(is_answered, "every ticket is answered", "the one for the outcome was not");
        if let Some(ticket) = self.outcome.filter(|_| !self.may_lack_posts) {
            let told = Some(plain_outcome(ticket.wait()));
            check!(
                told.as_ref() == end,
                "a ticket tells the outcome",
                "it said {told:?}, and the final post {end:?}"
            );
        }
        let is_kept_open =
            self.closings.len() == 1 && self.terms.period().is_none_or(|period| period == HOUR);
        Ok(Audited {
            verdicts: given,
            last_timely: self.records.get(timely.wrapping_sub(1)).map(|record| self.opened + record.began),
            first_shut_out: self
                .records
                .get(timely)
                .filter(|_| is_kept_open)
                .map(|record| self.opened + record.returned),
        })
    }
}
