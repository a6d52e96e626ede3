//! The rules of all three policies, as one state machine without threads or a clock.
//!
//! Each step has three parts: it clones the bidder for its event, changes the state, and only then posts
//! the event and drops a bidder. The user's code runs in the first and the last, so a panic finds the
//! step either not begun or complete.

use std::mem::needs_drop;
use std::time::Duration;

use super::{Amount, Bid, Event, Outcome, Policy, Post, Tally, Terms, Verdict};

/// One auction. Times count from its opening, and the caller says what time it is. A time that is
/// earlier than one already given counts as that one.
///
/// ```
/// use std::time::Duration;
/// use zipstep::auction::{Bid, Policy, Rules, Terms, Verdict};
///
/// let second = Duration::from_secs(1);
/// let mut rules = Rules::new(Terms::new(Policy::Quiet, 2 * second, 0.into())?);
/// assert_eq!(rules.bid(second, Bid::new("ada", 5.into()), drop), Verdict::Accepted);
/// assert_eq!(rules.bid(3 * second, Bid::new("bob", 9.into()), drop), Verdict::Late);
/// assert_eq!(rules.outcome().unwrap().winner, Some("ada"));
/// # Ok::<(), zipstep::Error>(())
/// ```
///
/// # Panics and progress
///
/// No call waits, and each takes constant time. A call is a series of steps: each deadline that has
/// passed, and then the bid or the close. If `post` or a bidder's `drop` panics, its step is complete and
/// its event counts as posted. If a bidder's `clone` panics, its step has not begun. Either way the rules
/// stay usable, the call's later steps are not taken, and the next call catches up with the deadlines.
#[derive(Clone, Debug)]
pub struct Rules<B> {
    terms: Terms,
    now: Duration,
    price: Amount,
    leader: Option<B>,
    /// Whether a `batch` window has an accepted bid to post.
    unposted: bool,
    deadline: Option<Duration>,
    closed_at: Option<Duration>,
    tally: Tally,
}

impl<B: Clone> Rules<B> {
    /// An auction that has just opened.
    pub fn new(terms: Terms) -> Self {
        Self {
            terms,
            now: Duration::ZERO,
            price: terms.minimum,
            leader: None,
            unposted: false,
            deadline: terms.period(),
            closed_at: None,
            tally: Tally::default(),
        }
    }

    /// When the timer is next due, if one is running. Bids never make it earlier.
    pub fn deadline(&self) -> Option<Duration> {
        self.deadline
    }

    /// The verdicts so far.
    pub fn tally(&self) -> Tally {
        self.tally
    }

    /// The result, once the auction has closed.
    pub fn outcome(&self) -> Option<Outcome<B>> {
        let closed_at = self.closed_at?;
        Some(self.outcome_of(self.leader.clone(), closed_at))
    }

    /// Lets time pass, and gives `post` what falls due up to and including `now`.
    #[inline]
    pub fn advance(&mut self, now: Duration, post: impl FnMut(Event<B>)) {
        self.advance_with(now, &mut Direct(post));
    }

    /// Lets time pass until `at`, and then judges a bid.
    #[inline]
    pub fn bid(&mut self, at: Duration, bid: Bid<B>, post: impl FnMut(Event<B>)) -> Verdict {
        self.bid_with(at, bid, &mut Direct(post))
    }

    /// Lets time pass until `at`, and then closes the auction if it is still open. A `batch` window
    /// that is cut short posts its best bid first.
    pub fn close(&mut self, at: Duration, post: impl FnMut(Event<B>)) {
        self.close_with(at, &mut Direct(post));
    }

    #[inline]
    pub(crate) fn advance_with(&mut self, now: Duration, sink: &mut impl Sink<B>) {
        self.now = self.now.max(now);
        while let Some(due) = self.deadline.filter(|&due| due <= self.now) {
            if self.unposted {
                self.end_window(due, due.checked_add(self.terms.period), sink);
            } else {
                self.finish(due, sink);
            }
        }
    }

    #[inline]
    pub(crate) fn bid_with(&mut self, at: Duration, bid: Bid<B>, sink: &mut impl Sink<B>) -> Verdict {
        self.advance_with(at, sink);
        let verdict = match self.closed_at {
            Some(_) => Verdict::Late,
            None if bid.amount > self.price => Verdict::Accepted,
            None => Verdict::TooLow,
        };
        if verdict != Verdict::Accepted {
            self.tally.count(verdict);
            sink.discard(bid.bidder);
            return verdict;
        }
        let to_post = if self.terms.policy == Policy::Batch { None } else { sink.try_clone(&bid.bidder) };
        self.tally.count(verdict);
        let outbid = self.take_the_lead(bid);
        if let Some(bidder) = to_post {
            sink.post(Event::Next(Post { price: self.price, bidder, at: self.now }));
        }
        if let Some(outbid) = outbid {
            sink.discard(outbid);
        }
        verdict
    }

    /// Judges `bids` as [`bid`](Self::bid) would one by one, but leaves those that are to be posted
    /// in the list. Returns the time of their posts. The sink must not panic.
    #[inline]
    pub(crate) fn bid_all(
        &mut self,
        at: Duration,
        bids: &mut Vec<Bid<B>>,
        sink: &mut impl Sink<B>,
    ) -> Duration {
        self.advance_with(at, sink);
        let count = bids.len() as u64;
        if self.is_closed() {
            self.tally.late += count;
            keep_bids(bids, |_| false, sink);
            return self.now;
        }
        let mut price = self.price;
        let is_accepted = |amount| {
            let is_higher = amount > price;
            if is_higher {
                price = amount;
            }
            is_higher
        };
        keep_bids(bids, is_accepted, sink);
        self.tally.accepted += bids.len() as u64;
        self.tally.too_low += count - bids.len() as u64;

        let Some(best) = bids.pop() else { return self.now };
        if self.terms.policy == Policy::Batch {
            keep_bids(bids, |_| false, sink);
        } else if let Some(bidder) = sink.try_clone(&best.bidder) {
            bids.push(Bid::new(bidder, best.amount));
        }
        if let Some(outbid) = self.take_the_lead(best) {
            sink.discard(outbid);
        }
        self.now
    }

    pub(crate) fn close_with(&mut self, at: Duration, sink: &mut impl Sink<B>) {
        self.advance_with(at, sink);
        if self.unposted {
            // The next deadline is now, so that the close stands even if this post panics.
            self.end_window(self.now, Some(self.now), sink);
        }
        if !self.is_closed() {
            self.finish(self.now, sink);
        }
    }

    pub(crate) fn is_closed(&self) -> bool {
        self.closed_at.is_some()
    }

    /// The result, unless the auction is open or its winner cannot be cloned.
    pub(crate) fn outcome_with(&self, sink: &mut impl Sink<B>) -> Option<Outcome<B>> {
        let closed_at = self.closed_at?;
        let winner = match self.tally.accepted {
            0 => None,
            _ => Some(sink.try_clone(self.leader.as_ref()?)?),
        };
        Some(self.outcome_of(winner, closed_at))
    }

    /// Gives up the best bidder, for an owner that is done with the rules.
    pub(crate) fn take_leader(&mut self) -> Option<B> {
        self.leader.take()
    }

    pub(crate) fn restart_timer(&mut self) {
        self.deadline = self.now.checked_add(self.terms.period);
    }

    fn outcome_of(&self, winner: Option<B>, closed_at: Duration) -> Outcome<B> {
        Outcome { price: self.price, winner, closed_at, bids: Tally { late: 0, ..self.tally } }
    }

    /// Makes an accepted bid the best, and returns the bidder who was.
    #[inline(always)]
    fn take_the_lead(&mut self, bid: Bid<B>) -> Option<B> {
        match self.terms.policy {
            Policy::Open => {}
            Policy::Quiet => self.restart_timer(),
            Policy::Batch => self.unposted = true,
        }
        self.price = bid.amount;
        self.leader.replace(bid.bidder)
    }

    /// Posts the best bid of a `batch` window.
    fn end_window(&mut self, at: Duration, next_deadline: Option<Duration>, sink: &mut impl Sink<B>) {
        let to_post = self.leader.as_ref().and_then(|leader| sink.try_clone(leader));
        self.unposted = false;
        self.deadline = next_deadline;
        if let Some(bidder) = to_post {
            sink.post(Event::Next(Post { price: self.price, bidder, at }));
        }
    }

    #[cold]
    fn finish(&mut self, at: Duration, sink: &mut impl Sink<B>) {
        // The final post must name the winner. If a second clone fails too, it gets the original.
        let mut clone = || sink.try_clone(self.leader.as_ref()?);
        let winner = clone().or_else(clone).or_else(|| self.leader.take());
        self.deadline = None;
        self.closed_at = Some(at);
        sink.post(Event::Final(self.outcome_of(winner, at)));
    }
}

/// Keeps the bids whose amounts `is_kept` chooses, in order, and discards the others.
#[inline(always)]
fn keep_bids<B>(bids: &mut Vec<Bid<B>>, mut is_kept: impl FnMut(Amount) -> bool, sink: &mut impl Sink<B>) {
    if needs_drop::<B>() {
        for bid in bids.extract_if(.., |bid| !is_kept(bid.amount)) {
            sink.discard(bid.bidder);
        }
    } else {
        bids.retain(|bid| is_kept(bid.amount));
    }
}

/// The rules' only way to the user's code.
pub(crate) trait Sink<B> {
    fn post(&mut self, event: Event<B>);

    /// `None` if the clone panicked and the sink caught that. The rules then go on without the event.
    fn try_clone(&mut self, bidder: &B) -> Option<B>;

    /// Takes a bidder that the rules have no more use for.
    fn discard(&mut self, bidder: B);
}

/// Runs the user's code at once, and lets its panics through.
struct Direct<F>(F);

impl<B: Clone, F: FnMut(Event<B>)> Sink<B> for Direct<F> {
    #[inline(always)]
    fn post(&mut self, event: Event<B>) {
        (self.0)(event);
    }

    #[inline(always)]
    fn try_clone(&mut self, bidder: &B) -> Option<B> {
        Some(bidder.clone())
    }

    #[inline(always)]
    fn discard(&mut self, bidder: B) {
        drop(bidder);
    }
}

/// What the engine judges with: [`Rules`], or rules with a fault that the stress test has planted.
pub(crate) trait Referee<B: Clone>: Send + 'static {
    fn new(terms: Terms) -> Self;

    fn rules(&mut self) -> &mut Rules<B>;

    #[inline]
    fn judge(&mut self, at: Duration, bid: Bid<B>, sink: &mut impl Sink<B>) -> Verdict {
        self.rules().bid_with(at, bid, sink)
    }
}

impl<B: Clone + Send + 'static> Referee<B> for Rules<B> {
    fn new(terms: Terms) -> Self {
        Self::new(terms)
    }

    fn rules(&mut self) -> &mut Self {
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_batch_is_judged_as_its_bids_are_one_by_one() {
        let mut random = fastrand::Rng::with_seed(1);
        for &policy in Policy::ALL.iter().cycle().take(300) {
            let terms = Terms::new(policy, Duration::from_secs(5), 3.into()).unwrap();
            let (mut singly, mut at_once) = (Rules::new(terms), Rules::new(terms));
            let (mut expected, mut found, mut at) = (Vec::new(), Vec::new(), Duration::ZERO);
            for round in 0..12 {
                at += Duration::from_secs(random.u64(..4));
                let mut bids: Vec<_> = (0..random.u8(..6))
                    .map(|bidder| Bid::new(bidder, random.u64(..3 * round + 5).into()))
                    .collect();
                singly.advance(at, |event| expected.push(event));
                for &bid in &bids {
                    singly.bid(at, bid, |event| expected.push(event));
                }
                let at = at_once.bid_all(at, &mut bids, &mut Direct(|event| found.push(event)));
                found.extend(
                    bids.iter().map(|bid| Event::Next(Post { price: bid.amount, bidder: bid.bidder, at })),
                );
            }
            assert_eq!((found, at_once.tally, at_once.deadline), (expected, singly.tally, singly.deadline));
        }
    }
}
