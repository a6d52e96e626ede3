//! A panic in the rules leaves them as some series of calls without one would.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::time::Duration;

use zipstep::auction::{Amount, Bid, Event, Policy, Rules, Tally, Terms};

/// Makes one chosen run of the user's code panic.
struct Fuse(Cell<i32>);

impl Fuse {
    fn burn(&self) {
        if self.0.replace(self.0.get() - 1) == 0 {
            resume_unwind(Box::new(()));
        }
    }
}

struct Bidder<'a>(u64, &'a Fuse);

impl Clone for Bidder<'_> {
    fn clone(&self) -> Self {
        self.1.burn();
        Self(self.0, self.1)
    }
}

impl Drop for Bidder<'_> {
    fn drop(&mut self) {
        self.1.burn();
    }
}

/// Whether it is the final post, and its time, price and bidder.
type Posted = (bool, Duration, Amount, Option<u64>);

/// Holds an auction, and repeats each bid that a panic has left uncounted.
fn hold(policy: Policy, fuse: &Fuse) -> (Vec<Posted>, Tally) {
    let secs = Duration::from_secs;
    let mut rules = Rules::new(Terms::new(policy, secs(10), 0.into()).unwrap());
    let mut posted = Vec::new();
    let mut post = |event: Event<Bidder<'_>>| {
        posted.push(match &event {
            Event::Next(next) => (false, next.at, next.price, Some(next.bidder.0)),
            Event::Final(end) => (true, end.closed_at, end.price, end.winner.as_ref().map(|winner| winner.0)),
            _ => unreachable!(),
        });
        fuse.burn();
    };
    for (count, (at, amount)) in (1..).zip([(1, 5), (2, 3), (10, 7), (11, 8), (20, 9)]) {
        while rules.tally().total() < count {
            let bid = Bid::new(Bidder(amount, fuse), amount.into());
            let _ = catch_unwind(AssertUnwindSafe(|| rules.bid(secs(at), bid, &mut post)));
        }
    }
    for _ in 0..2 {
        let _ = catch_unwind(AssertUnwindSafe(|| rules.close(secs(21), &mut post)));
    }
    let tally = rules.tally();
    let _ = catch_unwind(AssertUnwindSafe(|| drop(rules)));
    (posted, tally)
}

#[test]
fn no_panic_of_a_post_a_clone_or_a_drop_changes_the_events() {
    for &policy in Policy::ALL {
        let never = Fuse(Cell::new(-1));
        let expected = hold(policy, &never);
        assert_eq!(expected.1.accepted, 4);
        let runs = -1 - never.0.get();
        for failing in 0..runs {
            assert_eq!(hold(policy, &Fuse(Cell::new(failing))), expected, "{policy}, run {failing}");
        }
    }
}

#[test]
fn a_close_stands_though_its_first_post_panics() {
    let secs = Duration::from_secs;
    let mut rules = Rules::new(Terms::new(Policy::Batch, secs(10), 0.into()).unwrap());
    rules.bid(secs(1), Bid::new('a', 5.into()), drop);
    let closing = AssertUnwindSafe(|| rules.close(secs(2), |_| resume_unwind(Box::new(()))));
    assert!(catch_unwind(closing).is_err());
    let mut events = Vec::new();
    rules.bid(secs(3), Bid::new('b', 9.into()), |event| events.push(event));
    assert!(
        matches!(&events[..], [Event::Final(end)] if end.winner == Some('a') && end.closed_at == secs(2))
    );
}
