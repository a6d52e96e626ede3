//! One thread's way of calling an object, in long traffic.

use std::time::{Duration, Instant};

use fastrand::Rng;

use super::harness::{Checked, Finding, any_scale, check};
use super::objects::{Act, Kind, Outcome, Port, Request};
use crate::wait::{Cancel, Limit};

/// What the callers of one object share.
pub(super) struct Bounds {
    pub(super) capacity: usize,
    /// It is never thrown.
    pub(super) cancel: Cancel,
}

/// Half of all callers only ever wait. The others first make attempts that may fail.
pub(super) struct Caller {
    port: Port,
    random: Rng,
    tries: bool,
    /// The longest time-out of an attempt.
    patience: Option<Duration>,
    /// The most that `len` may give, if it asks between its calls.
    capacity: Option<usize>,
    limit: Limit,
}

impl Caller {
    pub(super) fn new(kind: &Kind, port: &Port, side: usize, bounds: &Bounds, random: &mut Rng) -> Self {
        let [waits, tries] = [[Act::Put, Act::TryPut], [Act::Get, Act::TryGet]][side];
        let is_plain = random.bool();
        let mut does = |is_able: bool| is_able && !is_plain && random.bool();
        let takes_limit = kind.limited.contains(&waits);
        Self {
            port: port.clone(),
            tries: does(kind.acts.contains(&tries)),
            capacity: does(kind.acts.contains(&Act::Len)).then_some(bounds.capacity),
            limit: if does(takes_limit) { Limit::NONE.or_cancel(&bounds.cancel) } else { Limit::NONE },
            patience: does(takes_limit).then(|| Duration::from_nanos(1000 << random.u32(..8))),
            random: random.fork(),
        }
    }

    pub(super) fn put(&mut self, value: u32) -> Checked {
        let outcome = self.call([Act::Put, Act::TryPut], value)?;
        check!(outcome == Outcome::Done, "a put that nothing stops succeeds", "it gave {outcome:?}");
        Ok(())
    }

    pub(super) fn get(&mut self) -> Checked<u32> {
        number(self.call([Act::Get, Act::TryGet], 0)?)
    }

    fn call(&mut self, [waits, tries]: [Act; 2], value: u32) -> Checked<Outcome> {
        let form = self.random.u8(..192);
        let call =
            |act, limit: &Limit| (self.port)(&Request { form, limit, ..Request::plain(act, value, 0) });
        if let Some(capacity) = self.capacity {
            for _ in 0..8 {
                let length = number(call(Act::Len, &Limit::NONE))?;
                let most = capacity.min(1 << 24);
                check!(length as usize <= most, "a length is one that a queue can have", "it was {length}");
            }
        }
        let mut outcome = if self.tries { call(tries, &Limit::NONE) } else { Outcome::NotNow };
        if let Some(patience) = self.patience.filter(|_| outcome == Outcome::NotNow) {
            let deadline = Instant::now() + any_scale(&mut self.random, patience);
            outcome = call(waits, &self.limit.clone().or_deadline(deadline));
            let is_early = outcome == Outcome::NotNow && Instant::now() < deadline;
            check!(!is_early, "a call times out only after its deadline", "it timed out before");
        }
        Ok(if outcome == Outcome::NotNow { call(waits, &self.limit) } else { outcome })
    }
}

pub(super) fn number(outcome: Outcome) -> Checked<u32> {
    match outcome {
        Outcome::Got(number) => Ok(number),
        Outcome::Wrong(why) => Err(Finding::new("each call fits its object's model", why.to_owned())),
        _ => Err(Finding::new("a get that nothing stops succeeds", format!("it gave {outcome:?}"))),
    }
}
