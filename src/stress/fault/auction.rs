//! The real engine, judging by rules with one thing wrong.

use std::time::Duration;

use super::kind::Fault;
use crate::Result;
use crate::auction::{Amount, Bid, Engine, EngineConfig, Policy, Referee, Rules, Sink, Terms, Verdict};
use crate::wait::AnyWait;

/// An engine with `fault`, if that is one of an auction's.
pub(in crate::stress) fn engine(
    config: &EngineConfig,
    fault: Option<Fault>,
    wait: impl FnMut() -> Option<AnyWait>,
) -> Result<Engine<usize>> {
    match fault {
        Some(Fault::SwallowedBid) => config.start_with::<_, Crooked<{ Fault::SwallowedBid as u8 }>>(wait),
        Some(Fault::LateBid) => config.start_with::<_, Crooked<{ Fault::LateBid as u8 }>>(wait),
        Some(Fault::LowBidRestart) => config.start_with::<_, Crooked<{ Fault::LowBidRestart as u8 }>>(wait),
        _ => config.start_with::<_, Rules<_>>(wait),
    }
}

struct Crooked<const FAULT: u8> {
    rules: Rules<usize>,
    terms: Terms,
    /// The deadline as the previous bid left it.
    deadline: Option<Duration>,
}

impl<const FAULT: u8> Referee<usize> for Crooked<FAULT> {
    fn new(terms: Terms) -> Self {
        Self { rules: Rules::new(terms), terms, deadline: terms.period() }
    }

    fn rules(&mut self) -> &mut Rules<usize> {
        &mut self.rules
    }

    fn judge(&mut self, at: Duration, mut bid: Bid<usize>, sink: &mut impl Sink<usize>) -> Verdict {
        let (fault, policy) = (Fault::ALL[usize::from(FAULT)], self.terms.policy());
        // The abandoned getter of the window before gets the bid, and the auction sees nothing of it.
        if fault == Fault::SwallowedBid
            && policy == Policy::Batch
            && self.deadline.is_some_and(|edge| at >= edge)
        {
            bid.amount = Amount::ZERO;
        }
        let verdict = self.rules.bid_with(at, bid, sink);
        self.deadline = self.rules.deadline();
        match (fault, verdict, self.rules.outcome()) {
            (Fault::LowBidRestart, Verdict::TooLow, _) if policy == Policy::Quiet => {
                self.rules.restart_timer()
            }
            (Fault::LateBid, _, Some(end))
                if bid.amount > end.price && at < end.closed_at + Duration::from_micros(200) =>
            {
                return Verdict::Accepted;
            }
            _ => {}
        }
        verdict
    }
}
