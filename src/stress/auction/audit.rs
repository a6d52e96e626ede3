//! Holds what bidders and the poster saw of one auction against the engine's promises.
//!
//! A bid is judged at some moment of its submit call, so every check allows for any moment in it.
//! All times count from the opening.

use std::ops::RangeInclusive;
use std::time::Duration;

use crate::auction::{Amount, Bid, Event, Outcome, Policy, Post, Tally, Terms, Verdict};
use crate::stress::harness::{Checked, Finding, check};

/// One bid as its bidder saw it.
#[derive(Debug)]
pub(super) struct Record {
    pub(super) bid: Bid<usize>,
    pub(super) began: Duration,
    pub(super) returned: Duration,
    pub(super) verdict: Verdict,
}

impl std::fmt::Display for Record {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { bid, began, returned, verdict } = self;
        write!(f, "the bid of {}, submitted from {began:?} to {returned:?}, was {verdict}", bid.amount)
    }
}

/// All that is known of one auction.
pub(super) struct Dossier<'a> {
    pub(super) terms: Terms,
    pub(super) records: &'a [Record],
    /// With the time at which the poster got each.
    pub(super) events: &'a [(Duration, Event<usize>)],
    /// The engine's count after the last bid, if anyone could ask for it.
    pub(super) tally: Option<Tally>,
    /// The calls that may have closed it before its time.
    pub(super) closings: &'a [RangeInclusive<Duration>],
    /// Whether a bidder's `clone` may have panicked.
    pub(super) may_lack_posts: bool,
}

/// The accepted bids in order of amount.
struct Ladder<'a> {
    bids: Vec<&'a Record>,
    /// The earliest start and the earliest end of a submit call, from each place up.
    earliest: Vec<[Duration; 2]>,
}

impl<'a> Ladder<'a> {
    fn new(records: &'a [Record]) -> Self {
        let mut bids: Vec<&Record> =
            records.iter().filter(|record| record.verdict == Verdict::Accepted).collect();
        bids.sort_by_key(|record| record.bid.amount);
        let mut earliest = vec![[Duration::MAX; 2]; bids.len() + 1];
        for (place, record) in bids.iter().enumerate().rev() {
            let [began, returned] = earliest[place + 1];
            earliest[place] = [began.min(record.began), returned.min(record.returned)];
        }
        Self { bids, earliest }
    }

    fn place_of(&self, amount: Amount) -> usize {
        self.bids.partition_point(|record| record.bid.amount < amount)
    }
}

impl Dossier<'_> {
    pub(super) fn audit(&self) -> Checked {
        let expected = "an advertisement, then posts, then one final post";
        let events = self.events;
        let [(_, Event::Advertised(terms)), between @ .., (told_at, Event::Final(end))] = events else {
            let seen = format!("{} events, from {:?} to {:?}", events.len(), events.first(), events.last());
            return Err(Finding::new(expected, seen));
        };
        check!(
            *terms == self.terms,
            "an auction advertises its terms",
            "{terms:?} came for {:?}",
            self.terms
        );
        let mut posts = Vec::new();
        for (_, event) in between {
            let Event::Next(post) = event else {
                return Err(Finding::new(expected, format!("{event:?} among the posts")));
            };
            posts.push(post);
        }
        let closed = end.closed_at;
        check!(
            *told_at >= closed,
            "no timer fires early",
            "the close at {closed:?} was posted at {told_at:?}"
        );

        let ladder = Ladder::new(self.records);
        let mut given = Tally::default();
        for record in self.records {
            self.verdict(record, &ladder, closed)?;
            given.count(record.verdict);
        }
        let is_cut_short = self.closings.iter().any(|call| call.contains(&closed));
        if !self.may_lack_posts {
            self.posting(&posts, &ladder, is_cut_short.then_some(closed))?;
        }
        self.result(end, &posts, &ladder, is_cut_short)?;
        check!(
            self.tally.is_none_or(|tally| tally == given) && end.bids == Tally { late: 0, ..given },
            "each bid gets one verdict",
            "the bidders got {given}, but the engine counted {}",
            self.tally.unwrap_or(end.bids)
        );
        Ok(())
    }

    fn verdict(&self, record: &Record, ladder: &Ladder<'_>, close: Duration) -> Checked {
        let amount = record.bid.amount;
        let minimum = self.terms.minimum();
        if record.verdict == Verdict::Late {
            check!(
                record.returned >= close,
                "a bid submitted before the close counts",
                "{record}, though the close was at {close:?}"
            );
            return Ok(());
        }
        check!(
            record.began <= close,
            "a bid submitted after the close is late",
            "{record}, though the close was at {close:?}"
        );
        let place = ladder.place_of(amount);
        if record.verdict == Verdict::TooLow {
            let was_beaten = amount <= minimum || ladder.earliest[place][0] <= record.returned;
            check!(was_beaten, "a timely bid above all before it is accepted", "{record}");
        } else {
            let is_alone = ladder.bids.get(place + 1).is_none_or(|next| next.bid.amount > amount);
            let is_best = amount > minimum && is_alone && ladder.earliest[place + 1][1] >= record.began;
            check!(is_best, "only a bid above all before it is accepted", "{record}");
        }
        Ok(())
    }

    fn posting(&self, posts: &[&Post<usize>], ladder: &Ladder<'_>, cut_at: Option<Duration>) -> Checked {
        let window = self.terms.period().filter(|_| self.terms.policy() == Policy::Batch);
        let mut last_price = self.terms.minimum();
        let mut last_time = Duration::ZERO;
        for (post, number) in posts.iter().zip(1..) {
            check!(post.price > last_price, "posts rise", "{} followed {last_price}", post.price);
            let bid = ladder.bids.get(ladder.place_of(post.price)).map(|record| record.bid);
            check!(
                bid == Some(Bid::new(post.bidder, post.price)),
                "only accepted bids are posted",
                "{post:?}"
            );
            let is_on_edge = |window: Duration| {
                post.at == window * number || (Some(post.at) == cut_at && post.at < window * number)
            };
            check!(window.is_none_or(is_on_edge), "windows never drift", "post {number} was {post:?}");
            let is_in_time =
                window.is_some() || self.terms.period().is_none_or(|period| post.at < last_time + period);
            check!(
                is_in_time,
                "a quiet period closes the auction",
                "{post:?} followed a post at {last_time:?}"
            );
            last_price = post.price;
            last_time = post.at;
        }
        for record in &ladder.bids {
            // The first post to reach a bid is its own, or under `batch` its window's.
            let post = posts.get(posts.partition_point(|post| post.price < record.bid.amount));
            let is_timely = post.is_some_and(|post| {
                let is_own = window.is_some() || post.price == record.bid.amount;
                is_own && record.began <= post.at && post.at <= record.returned + window.unwrap_or_default()
            });
            check!(
                is_timely,
                "an accepted bid is posted at once, or at its window's end",
                "{record}, and its post was {post:?}"
            );
        }
        Ok(())
    }

    fn result(
        &self,
        end: &Outcome<usize>,
        posts: &[&Post<usize>],
        ladder: &Ladder<'_>,
        is_cut_short: bool,
    ) -> Checked {
        let best = ladder.bids.last().map(|record| record.bid);
        let due = (best.map_or(self.terms.minimum(), |bid| bid.amount), best.map(|bid| bid.bidder));
        check!(
            (end.price, end.winner) == due,
            "the best accepted bid wins",
            "{end:?}, though the best was {best:?}"
        );
        let closed = end.closed_at;
        if let Some(period) = self.terms.period() {
            let deadline = posts.last().map_or(Duration::ZERO, |post| post.at) + period;
            check!(
                closed == deadline || self.may_lack_posts || (is_cut_short && closed < deadline),
                "the auction closes one period after its last post",
                "it closed at {closed:?}, not at {deadline:?}"
            );
        } else {
            let is_explained = is_cut_short || self.closings.is_empty();
            check!(is_explained, "an open auction closes when it is told to", "it closed at {closed:?}");
        }
        Ok(())
    }
}
