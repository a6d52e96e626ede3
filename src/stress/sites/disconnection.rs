//! The last end of a channel goes while those at the other are on their way to sleep.
//!
//! Each round has a new channel. The *leaver* makes a few calls and drops its ends, after delays of every
//! scale. The *stayers* call until they are told of that, and nothing else ever wakes them.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{AcqRel, Relaxed};
use std::time::Duration;

use fastrand::Rng;

use super::ends::{DISCONNECTED, Flavour};
use super::model::Model;
use super::subject::Subject;
use crate::Result;
use crate::stress::harness::{Case, Checked, Stalls, any_scale, check, dawdle, member};
use crate::wait::{Adaptive, Cancel, Limit, Stopped};

const ROUNDS: usize = 48;
/// Every built-in strategy that ever blocks does so within this time.
const LONGEST_DELAY: Duration = Duration::from_micros(150);
const HOUR: Duration = Duration::from_secs(3600);

/// A send or a receive, which owns its end.
type Call = Box<dyn Fn(&Limit) -> Result<(), Stopped> + Send + Sync>;

/// The leaver's two ends. The second is only dropped.
type Leaving = (Call, Box<dyn Send>);

/// Where a count is Relaxed, the channel must order it, or it only steers, or the threads have ended.
struct Round {
    stayers_call: Call,
    /// How many of the stayers' calls can succeed beyond the leaver's.
    room: usize,
    arrived: AtomicUsize,
    leavers_calls: AtomicUsize,
    stayers_calls: AtomicUsize,
    dropped_ends: AtomicUsize,
}

impl Round {
    fn new(channel: Subject, random: &mut Rng) -> (Self, Leaving) {
        let Subject { model, put, get, try_put, try_get, .. } = channel;
        let send: Call = Box::new(move |limit| put(0, limit).map_err(|(_, reason)| reason));
        let receive: Call = Box::new(move |limit| get(limit).map(drop));
        let (stayers_call, room, leaving): (_, _, Leaving) = match model {
            // The senders of an unbounded channel never wait.
            Model::Queue(room) if room < usize::MAX && random.bool() => {
                (send, room, (receive, Box::new(try_get)))
            }
            Model::Rendezvous if random.bool() => (send, 0, (receive, Box::new(try_get))),
            _ => (receive, 0, (send, Box::new(try_put))),
        };
        let [arrived, leavers_calls, stayers_calls, dropped_ends] = Default::default();
        (Self { stayers_call, room, arrived, leavers_calls, stayers_calls, dropped_ends }, leaving)
    }

    fn leave(&self, (call, clone): Leaving, random: &mut Rng) -> Checked {
        self.dropped_ends.fetch_add(1, Relaxed);
        drop(clone);
        for _ in 0..random.u8(..5).saturating_sub(2) {
            dawdle(any_scale(random, LONGEST_DELAY));
            self.leavers_calls.fetch_add(1, Relaxed);
            check!(
                call(&Limit::NONE).is_ok(),
                "a channel is connected while it has both ends",
                "a call failed"
            );
        }
        dawdle(if random.bool() {
            any_scale(random, LONGEST_DELAY)
        } else {
            LONGEST_DELAY.mul_f64(random.f64())
        });
        self.dropped_ends.fetch_add(1, Relaxed);
        drop(call);
        Ok(())
    }

    fn stay(&self, random: &mut Rng) -> Checked {
        self.arrived.fetch_add(1, Relaxed);
        loop {
            // Most calls wait for as long as it takes, so that a lost wake-up is not covered by a time-out.
            let limit = match random.u8(..6) {
                0 => Limit::timeout(any_scale(random, LONGEST_DELAY)),
                1 => Limit::timeout(HOUR),
                2 => Limit::none().or_cancel(&Cancel::new()),
                _ => Limit::none(),
            };
            match (self.stayers_call)(&limit) {
                // Pairs with the other stayers' own, so this one sees the leaver's calls that they have met.
                Ok(()) => self.check_calls(self.stayers_calls.fetch_add(1, AcqRel) + 1, 0)?,
                Err(DISCONNECTED) => break,
                Err(_) => {
                    check!(
                        limit.check().is_err(),
                        "a call gives up only at its limit",
                        "one timed out before"
                    );
                }
            }
        }
        check!(self.dropped_ends.load(Relaxed) == 2, "only the last end disconnects", "an end was left");
        Ok(())
    }

    fn check_calls(&self, succeeded: usize, least: usize) -> Checked {
        let matched = self.leavers_calls.load(Relaxed);
        check!(
            (least..=matched + self.room).contains(&succeeded),
            "a disconnection neither loses nor makes a value",
            "{succeeded} call(s) succeeded against {matched} at the end that went"
        );
        Ok(())
    }
}

pub(crate) fn run(case: &mut Case<'_>) -> Result<()> {
    let flavour = Flavour::ALL[case.turn % Flavour::ALL.len()];
    let stayers = case.random.usize(1..=3);
    let is_watched = case.random.bool();
    let (bare, watched) = (case.bare_waits(), case.watched_waits());
    let (mut rounds, mut leavings) = (Vec::new(), Vec::new());
    for _ in 0..ROUNDS {
        let capacity = case.random.usize(1..=4);
        let channel = match is_watched {
            true => flavour.subject(capacity, watched()),
            false if case.strategy.makes::<Adaptive>() => flavour.subject(capacity, Adaptive::default()),
            false => flavour.subject(capacity, bare()),
        };
        case.description =
            format!("disconnecting a {} from {stayers} waiter(s), with {}", channel.name, case.strategy.name);
        let (round, leaving) = Round::new(channel, &mut case.random);
        rounds.push(round);
        leavings.push(leaving);
    }
    case.occupy(stayers + 1, true);

    let rounds = Arc::new(rounds);
    let (shared, stop) = (rounds.clone(), case.crew.stop.clone());
    let played = case.spawn("leaver".into(), move |mut random| {
        let mut played = 0;
        for (round, leaving) in shared.iter().zip(leavings) {
            member::wait_throughout();
            if member::spin_until(|| round.arrived.load(Relaxed) == stayers) && !stop.is_cancelled() {
                round.leave(leaving, &mut random)?;
                played += 1;
                member::reach(played);
                continue;
            }
            // The rounds that are left end before they begin.
            for round in &shared[played..] {
                round.dropped_ends.store(2, Relaxed);
            }
            break;
        }
        Ok(played as u64)
    })?;
    for stayer in 0..stayers {
        let rounds = rounds.clone();
        case.spawn(format!("stayer {stayer}"), move |mut random| {
            for (number, round) in rounds.iter().enumerate() {
                member::wait_throughout();
                member::reach(number);
                round.stay(&mut random)?;
            }
            Ok(())
        })?;
    }
    if case.supervise(Stalls::Visible) {
        case.operations = played.try_recv().unwrap_or(0);
        for round in rounds.iter() {
            case.crew.note(
                round.check_calls(round.stayers_calls.load(Relaxed), round.leavers_calls.load(Relaxed)),
            );
        }
    }
    Ok(())
}
