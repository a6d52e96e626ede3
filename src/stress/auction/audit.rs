//! Holds what bidders and the poster saw of one auction against the engine's promises.
//!
//! A bid is judged at some moment of its submit call, so every check allows for any moment in it.
//! All times count from the opening.

use std::time::Duration;

use crate::auction::{Bid, Event, Outcome, Policy, Post, Tally, Terms, Verdict};
use crate::stress::case::{Finding, check};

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

type Checked = Result<(), Finding>;

/// `events` holds the time at which the poster got each.
pub(super) fn audit(
    terms: Terms,
    records: &[Record],
    events: &[(Duration, Event<usize>)],
    tally: Tally,
) -> Checked {
    let is_post = |(_, event): &&(Duration, Event<usize>)| matches!(event, Event::Next(_));
    let (expected, count) = ("an advertisement, then posts, then one final post", events.len());
    let [(_, Event::Advertised(_)), between @ .., (told_at, Event::Final(end))] = events else {
        return Err(Finding::new(
            expected,
            format!("{count} events, from {:?} to {:?}", events.first(), events.last()),
        ));
    };
    check!(
        between.iter().all(|event| is_post(&event)),
        expected,
        "{:?} among the posts",
        between.iter().find(|event| !is_post(event))
    );
    check!(
        *told_at >= end.closed_at,
        "no timer fires early",
        "the close at {:?} was posted at {told_at:?}",
        end.closed_at
    );
    let posts: Vec<&Post<usize>> = between
        .iter()
        .filter_map(|(_, event)| if let Event::Next(post) = event { Some(post) } else { None })
        .collect();
    let accepted: Vec<&Record> =
        records.iter().filter(|record| record.verdict == Verdict::Accepted).collect();

    records.iter().try_for_each(|record| verdict(terms, record, &accepted, end))?;
    posting(terms, &posts, &accepted)?;
    result(terms, end, &posts, &accepted)?;
    let mut given = Tally::default();
    records.iter().for_each(|record| given.count(record.verdict));
    check!(
        given == tally,
        "each bid gets one verdict",
        "the bidders got {given}, but the engine counted {tally}"
    );
    Ok(())
}

fn verdict(terms: Terms, record: &Record, accepted: &[&Record], end: &Outcome<usize>) -> Checked {
    let (close, amount) = (end.closed_at, record.bid.amount);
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
    let mut rivals =
        accepted.iter().filter(|rival| rival.bid.amount >= amount && !std::ptr::eq(**rival, record));
    if record.verdict == Verdict::TooLow {
        let was_beaten = amount <= terms.minimum() || rivals.any(|rival| rival.began <= record.returned);
        check!(was_beaten, "a timely bid above all before it is accepted", "{record}");
    } else {
        let is_best = amount > terms.minimum()
            && rivals.all(|rival| rival.bid.amount > amount && rival.returned >= record.began);
        check!(is_best, "only a bid above all before it is accepted", "{record}");
    }
    Ok(())
}

fn posting(terms: Terms, posts: &[&Post<usize>], accepted: &[&Record]) -> Checked {
    let prices: Vec<_> = posts.iter().map(|post| post.price).collect();
    check!(prices.is_sorted_by(|a, b| a < b), "posts rise", "{prices:?}");
    let window = terms.period().filter(|_| terms.policy() == Policy::Batch);
    for (post, number) in posts.iter().zip(1..) {
        let is_its_bid = |record: &&Record| record.bid == Bid::new(post.bidder, post.price);
        check!(accepted.iter().any(is_its_bid), "only accepted bids are posted", "{post:?}");
        check!(
            window.is_none_or(|window| post.at == window * number),
            "windows never drift",
            "post {number} was {post:?}"
        );
    }
    for record in accepted {
        // The first post to reach a bid is its own, or under `batch` its window's.
        let is_timely = posts.iter().find(|post| post.price >= record.bid.amount).is_some_and(|post| {
            let is_own = window.is_some() || post.price == record.bid.amount;
            is_own && record.began <= post.at && post.at <= record.returned + window.unwrap_or_default()
        });
        check!(
            is_timely,
            "an accepted bid is posted at once, or at its window's end",
            "{record}, and the posts were {posts:?}"
        );
    }
    Ok(())
}

fn result(terms: Terms, end: &Outcome<usize>, posts: &[&Post<usize>], accepted: &[&Record]) -> Checked {
    let best = accepted.iter().map(|record| record.bid).max_by_key(|bid| bid.amount);
    let due = (best.map_or(terms.minimum(), |bid| bid.amount), best.map(|bid| bid.bidder));
    check!(
        (end.price, end.winner) == due,
        "the best accepted bid wins",
        "{end:?}, though the best was {best:?}"
    );
    if let Some(period) = terms.period() {
        let deadline = posts.last().map_or(Duration::ZERO, |post| post.at) + period;
        let closed = end.closed_at;
        check!(
            closed == deadline,
            "the auction closes one period after its last post",
            "it closed at {closed:?}, not at {deadline:?}"
        );
    }
    Ok(())
}
