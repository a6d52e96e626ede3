//! One thread's way of calling an object, in long traffic.

use std::ops::RangeInclusive;
use std::time::{Duration, Instant};

use fastrand::Rng;

use super::harness::{Checked, Finding, any_scale, check, member};
use super::objects::{Act, Kind, Outcome, Port, Request};
use crate::sites::{FirstOf, timer};
use crate::wait::{Cancel, Limit};

/// Each starts two threads, so a caller runs few.
const RACES: u32 = 40;
/// What a getter gets at the end of its stream.
pub(super) const END: u32 = u32::MAX;

/// What the callers of one object share.
pub(super) struct Bounds {
    pub(super) capacity: usize,
    /// It is never thrown.
    pub(super) cancel: Cancel,
    /// Whether they make their first calls in races against timers.
    pub(super) has_races: bool,
}

/// Half of all callers only ever wait. The others first make attempts that may fail.
pub(super) struct Caller {
    port: Port,
    random: Rng,
    tries: bool,
    races_left: u32,
    forms: RangeInclusive<u8>,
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
            races_left: if bounds.has_races && kind.can_race(waits) { RACES } else { 0 },
            // The highest forms go through a clone of the end.
            forms: if does(true) { 192..=255 } else { 0..=191 },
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
        let outcome = self.call([Act::Get, Act::TryGet], 0)?;
        if outcome == Outcome::Closed { Ok(END) } else { number(outcome) }
    }

    fn race(&mut self, act: Act, value: u32, form: u8) -> Outcome {
        let _roaming = member::roam();
        let port = self.port.clone();
        let call = move |limit: &Limit| port(&Request { form, limit, ..Request::plain(act, value, 0) });
        let deadline = Instant::now() + Duration::from_micros(self.random.u64(..150));
        let race = FirstOf::new()
            .or(move |limit| Some(call(limit)).filter(|&outcome| outcome != Outcome::Cancelled))
            .or(move |limit| timer(deadline, limit).ok().map(|()| Outcome::NotNow));
        match race.run().unwrap_or_else(Outcome::from) {
            Outcome::NoThread => Outcome::NotNow,
            outcome => outcome,
        }
    }

    fn call(&mut self, [waits, tries]: [Act; 2], value: u32) -> Checked<Outcome> {
        let form = self.random.u8(self.forms.clone());
        while self.races_left > 0 {
            self.races_left -= 1;
            match self.race(waits, value, form) {
                Outcome::NotNow => {}
                outcome => return Ok(outcome),
            }
        }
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
