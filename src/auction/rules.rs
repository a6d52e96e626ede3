//! The rules of all three policies, as one state machine without threads or a clock.

use std::time::Duration;

use super::{Amount, Bid, Event, Outcome, Post, Tally, Verdict};
use crate::Result;
use crate::error::require;
use crate::named::named_enum;

named_enum! {
    /// When an auction posts and when it closes.
    pub enum Policy as "policy" {
        /// Posts each accepted bid, and closes only when its owner closes it or its input ends.
        Open = "open",
        /// Posts each accepted bid, and closes one period after the last of them, or after opening.
        Quiet = "quiet",
        /// Posts the best bid at the end of each period, and closes after a period with none accepted.
        Batch = "batch",
    }
}

/// What an auction advertises.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Terms {
    policy: Policy,
    period: Duration,
    minimum: Amount,
}

impl Terms {
    const LONGEST_PERIOD: Duration = Duration::from_secs(100 * 366 * 86_400);

    /// Fails unless the period is above zero and at most 100 years. [`Policy::Open`] ignores it.
    pub fn new(policy: Policy, period: Duration, minimum: Amount) -> Result<Self> {
        let is_usable = !period.is_zero() && period <= Self::LONGEST_PERIOD;
        require!(
            policy == Policy::Open || is_usable,
            "a {policy} auction needs a period above zero, of at most 100 years"
        );
        Ok(Self { policy, period: if policy == Policy::Open { Duration::ZERO } else { period }, minimum })
    }

    /// The terms of an auction without a timer.
    pub const fn open(minimum: Amount) -> Self {
        Self { policy: Policy::Open, period: Duration::ZERO, minimum }
    }

    /// The same terms with another minimum.
    #[must_use]
    pub const fn with_minimum(self, minimum: Amount) -> Self {
        Self { minimum, ..self }
    }

    /// The policy.
    pub const fn policy(&self) -> Policy {
        self.policy
    }

    /// The period, unless the policy is [`Policy::Open`].
    pub fn period(&self) -> Option<Duration> {
        (self.policy != Policy::Open).then_some(self.period)
    }

    /// The amount that a first bid must exceed.
    pub const fn minimum(&self) -> Amount {
        self.minimum
    }
}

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
        let (closed_at, bids) = (self.closed_at?, Tally { late: 0, ..self.tally });
        Some(Outcome { price: self.price, winner: self.leader.clone(), closed_at, bids })
    }

    /// Lets time pass, and gives `post` what falls due up to and including `now`.
    #[inline]
    pub fn advance(&mut self, now: Duration, mut post: impl FnMut(Event<B>)) {
        self.now = self.now.max(now);
        while let Some(due) = self.deadline.filter(|&due| due <= self.now) {
            if self.unposted {
                self.post_best(due, &mut post);
                self.deadline = due.checked_add(self.terms.period);
            } else {
                self.finish(due, &mut post);
            }
        }
    }

    /// Lets time pass until `at`, and then judges a bid.
    #[inline]
    pub fn bid(&mut self, at: Duration, bid: Bid<B>, mut post: impl FnMut(Event<B>)) -> Verdict {
        self.advance(at, &mut post);
        let verdict = match self.closed_at {
            Some(_) => Verdict::Late,
            None if bid.amount > self.price => Verdict::Accepted,
            None => Verdict::TooLow,
        };
        self.tally.count(verdict);
        if verdict == Verdict::Accepted {
            (self.price, self.leader) = (bid.amount, Some(bid.bidder));
            match self.terms.policy {
                Policy::Open => self.post_best(self.now, &mut post),
                Policy::Quiet => {
                    self.restart_timer();
                    self.post_best(self.now, &mut post);
                }
                Policy::Batch => self.unposted = true,
            }
        }
        verdict
    }

    /// Judges `bids` as [`bid`](Self::bid) would one by one, but leaves those that are to be posted
    /// in the list. Returns the time of their posts.
    #[inline]
    fn bid_all(&mut self, at: Duration, bids: &mut Vec<Bid<B>>, post: impl FnMut(Event<B>)) -> Duration {
        self.advance(at, post);
        let (count, mut price) = (bids.len() as u64, self.price);
        if self.closed_at.is_some() {
            self.tally.late += count;
            bids.clear();
            return self.now;
        }
        bids.retain(|bid| {
            let is_accepted = bid.amount > price;
            if is_accepted {
                price = bid.amount;
            }
            is_accepted
        });
        self.tally.accepted += bids.len() as u64;
        self.tally.too_low += count - bids.len() as u64;
        if let Some(best) = bids.last() {
            (self.price, self.leader) = (price, Some(best.bidder.clone()));
            match self.terms.policy {
                Policy::Open => {}
                Policy::Quiet => self.restart_timer(),
                Policy::Batch => {
                    self.unposted = true;
                    bids.clear();
                }
            }
        }
        self.now
    }

    /// Lets time pass until `at`, and then closes the auction if it is still open. A `batch` window
    /// that is cut short posts its best bid first.
    pub fn close(&mut self, at: Duration, mut post: impl FnMut(Event<B>)) {
        self.advance(at, &mut post);
        if self.unposted {
            self.post_best(self.now, &mut post);
        }
        if self.closed_at.is_none() {
            self.finish(self.now, &mut post);
        }
    }

    pub(crate) fn restart_timer(&mut self) {
        self.deadline = self.now.checked_add(self.terms.period);
    }

    #[inline(always)]
    fn post_best(&mut self, at: Duration, post: &mut impl FnMut(Event<B>)) {
        self.unposted = false;
        if let Some(bidder) = self.leader.clone() {
            post(Event::Next(Post { price: self.price, bidder, at }));
        }
    }

    #[cold]
    fn finish(&mut self, at: Duration, post: &mut impl FnMut(Event<B>)) {
        (self.deadline, self.closed_at) = (None, Some(at));
        self.outcome().into_iter().for_each(|outcome| post(Event::Final(outcome)));
    }
}

/// What the engine judges with: [`Rules`], or rules with a fault that the stress test has planted.
pub(crate) trait Referee<B: Clone>: Send + 'static {
    fn new(terms: Terms) -> Self;

    fn rules(&mut self) -> &mut Rules<B>;

    #[inline]
    fn judge(&mut self, at: Duration, bid: Bid<B>, post: impl FnMut(Event<B>)) -> Verdict {
        self.rules().bid(at, bid, post)
    }

    /// Judges bids in order. Those left in the list have yet to be posted, at the time returned.
    #[inline]
    fn judge_all(&mut self, at: Duration, bids: &mut Vec<Bid<B>>, post: impl FnMut(Event<B>)) -> Duration {
        self.rules().bid_all(at, bids, post)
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
                let at = at_once.bid_all(at, &mut bids, |event| found.push(event));
                found.extend(
                    bids.iter().map(|bid| Event::Next(Post { price: bid.amount, bidder: bid.bidder, at })),
                );
            }
            assert_eq!((found, at_once.tally, at_once.deadline), (expected, singly.tally, singly.deadline));
        }
    }
}
