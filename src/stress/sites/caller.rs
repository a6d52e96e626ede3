//! One thread's calls on the site under test, each with a limit drawn at random.

use std::io::ErrorKind;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use fastrand::Rng;

use super::model::{Call, Effect, Model};
use super::subject::Subject;
use crate::Error;
use crate::sites::{BoundedChannel, FirstOf, NoAnswer, timer};
use crate::stress::harness::{Case, Finding, check, member};
use crate::sync::lock;
use crate::wait::{AnyWait, Cancel, Limit, Stopped};

/// The most values in an unbounded channel, which keeps the search for a serial order short.
const MOST_QUEUED: usize = 4;

pub(super) struct Session {
    pub(super) subject: Subject,
    /// Stamps the start and the end of each call. SeqCst: stamps must agree with what happened before what.
    clock: AtomicU64,
    /// For each caller, the switch with which the others may cancel its current call.
    switches: Vec<Mutex<Cancel>>,
    /// A place for each value that is in an unbounded channel.
    room: Option<BoundedChannel<(), AnyWait>>,
    stop: Cancel,
}

impl Session {
    pub(super) fn new(subject: Subject, callers: usize, case: &mut Case<'_>) -> crate::Result<Self> {
        let room = (subject.model == Model::Queue(usize::MAX))
            .then(|| BoundedChannel::with_wait(MOST_QUEUED, case.watched_waits()))
            .transpose()?;
        let switches = std::iter::repeat_with(Mutex::default).take(callers).collect();
        Ok(Self { subject, clock: AtomicU64::new(0), switches, room, stop: case.crew.stop.clone() })
    }

    /// Puts or gets until `quota` calls have succeeded, and returns the calls.
    pub(super) fn call(
        self: &Arc<Self>,
        caller: usize,
        puts: bool,
        quota: usize,
        mut random: Rng,
    ) -> Result<Vec<Call>, Finding> {
        let (mut calls, mut successes, mut has_room) = (Vec::new(), 0, false);
        let patient = Limit::none().or_cancel(&self.stop);
        while successes < quota && !self.stop.is_cancelled() {
            member::reach(calls.len());
            member::perturb();
            if puts
                && !has_room
                && self.room.as_ref().is_some_and(|room| room.put_within((), &patient).is_err())
            {
                break;
            }
            let limit = self.draw_limit(caller, &mut random);
            let began = self.clock.fetch_add(1, SeqCst);
            let value = (calls.len() * 10 + 10 + caller) as u64;
            let effect =
                if puts { self.put(value, &limit, &mut random) } else { self.get(&limit, &mut random) }?;
            calls.push(Call { effect, began, ended: self.clock.fetch_add(1, SeqCst) });

            let succeeded = matches!(effect, Effect::Put(_) | Effect::Got(_));
            has_room = !succeeded;
            // Many `V`s may count as one, so a `P` has done its part by trying.
            successes += usize::from(succeeded || self.subject.model == Model::Semaphore);
            if let Some(room) = self.room.as_ref().filter(|_| succeeded && !puts) {
                let _ = room.get_within(&patient);
            }
        }
        Ok(calls)
    }

    /// Most calls wait for as long as it takes, so that a lost wake-up is not covered by a time-out.
    fn draw_limit(&self, caller: usize, random: &mut Rng) -> Limit {
        if random.u8(..4) == 0 {
            let switch = lock(&self.switches[random.usize(..self.switches.len())]).clone();
            switch.cancel();
        }
        let (patient, scale) = (Limit::none().or_cancel(&self.stop), random.u32(..18));
        let brief = Instant::now() + Duration::from_nanos(random.u64(..=1 << scale));
        match random.u8(..6) {
            _ if self.subject.model == Model::Semaphore => patient.or_deadline(brief),
            0 => patient.or_deadline(brief),
            1 => {
                let switch = Cancel::new();
                *lock(&self.switches[caller]) = switch.clone();
                patient.or_cancel(&switch)
            }
            _ => patient,
        }
    }

    fn put(&self, value: u64, limit: &Limit, random: &mut Rng) -> Result<Effect, Finding> {
        let recorded = self.subject.as_recorded(value);
        if let Some(try_put) = self.subject.try_put.as_ref().filter(|_| random.u8(..4) == 0) {
            return Ok(if try_put(value) { Effect::Put(recorded) } else { Effect::Full });
        }
        let Err((returned, reason)) = (self.subject.put)(value, limit) else {
            return Ok(Effect::Put(recorded));
        };
        check!(
            returned == value,
            "a put that gives up returns its own value",
            "the put of {value} returned {returned}"
        );
        gave_up(limit, reason)
    }

    fn get(self: &Arc<Self>, limit: &Limit, random: &mut Rng) -> Result<Effect, Finding> {
        match (&self.subject.try_get, random.u8(..64)) {
            (Some(try_get), 0..16) => Ok(try_get().map_or(Effect::Empty, Effect::Got)),
            (_, 16) => Ok(self
                .get_or_timer(Duration::from_micros(random.u64(..150)))
                .map_or(Effect::GaveUp, Effect::Got)),
            _ => (self.subject.get)(limit)
                .map_or_else(|reason| gave_up(limit, reason), |value| Ok(Effect::Got(value))),
        }
    }

    /// A `get` that races a timer. It waits for the `get` to end, which the watchdog cannot see.
    fn get_or_timer(self: &Arc<Self>, time: Duration) -> Option<u64> {
        let (session, deadline, (getting, has_ended)) =
            (self.clone(), Instant::now() + time, crossbeam_channel::bounded::<()>(0));
        let get = move |limit: &Limit| {
            let _getting = getting;
            (session.subject.get)(limit).ok().map(Some)
        };
        let first = FirstOf::new().or(get).or(move |limit| timer(deadline, limit).ok().map(|()| None)).run();
        let _ = has_ended.recv();
        if first == Err(NoAnswer::NoThread) {
            member::lack(Error::no_thread(ErrorKind::WouldBlock.into()));
        }
        first.ok().flatten()
    }
}

fn gave_up(limit: &Limit, reason: Stopped) -> Result<Effect, Finding> {
    check!(limit.check().is_err(), "a call gives up only at its limit", "a call was {reason} before that");
    Ok(Effect::GaveUp)
}
