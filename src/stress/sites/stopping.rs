//! Every blocking call under every kind of limit, on a waiter that nothing else will wake.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use fastrand::Rng;

use super::model::Model;
use super::subject::{Kind, Subject};
use crate::machine::os::ThreadId;
use crate::sites::{FirstOf, Lazy, Lock, Majority, NoAnswer, Semaphore, SemaphoreLock, timer};
use crate::stress::harness::{Case, Checked, Stalls, any_scale, check, dawdle, member};
use crate::sync::lock;
use crate::wait::{AnyWait, Cancel, Limit, Stopped, WaitStrategy};
use crate::{Error, Result};

const HOUR: Duration = Duration::from_secs(3600);
const LONGEST_WAIT: Duration = Duration::from_micros(400);

/// What the other thread does to one call: some signals, each after a delay, and then perhaps a cancel.
struct Order {
    target: ThreadId,
    signals: u8,
    cancel: Option<Cancel>,
}

#[derive(Default)]
struct Desk {
    /// `None` dismisses the other thread.
    order: Mutex<Option<Order>>,
    /// Release and Acquire pair on each of these, between the two threads.
    given: AtomicUsize,
    served: AtomicUsize,
}

impl Desk {
    fn give(&self, order: Option<Order>) {
        if member::spin_until(|| self.served.load(Acquire) == self.given.load(Acquire)) {
            *lock(&self.order) = order;
            self.given.fetch_add(1, Release);
        }
    }

    fn serve(&self, mut random: Rng) {
        while member::spin_until(|| self.given.load(Acquire) > self.served.load(Acquire)) {
            let Some(order) = lock(&self.order).take() else { return };
            for _ in 0..order.signals {
                dawdle(LONGEST_WAIT.mul_f64(random.f64() / 4.0));
                order.target.interrupt();
            }
            if let Some(cancel) = order.cancel {
                dawdle(any_scale(&mut random, LONGEST_WAIT));
                cancel.cancel();
            }
            self.served.fetch_add(1, Release);
        }
    }

    /// Makes a call that only its limit can end. One part of the limit does, among up to two that never would.
    fn stop(&self, random: &mut Rng, what: &str, call: impl FnOnce(&Limit) -> Option<Stopped>) -> Checked {
        let (cancel, reason) =
            (Cancel::new(), if random.bool() { Stopped::TimedOut } else { Stopped::Cancelled });
        if random.u8(..8) == 0 {
            cancel.cancel();
        }
        let deadline = Instant::now() + any_scale(random, LONGEST_WAIT).max(any_scale(random, LONGEST_WAIT));
        let parts = random.usize(1..=3);
        let (mut limit, effective) = (Limit::none(), random.usize(..parts));
        for part in 0..parts {
            limit = match (part == effective, reason) {
                (true, Stopped::TimedOut) => limit.or_deadline(deadline),
                (true, _) => limit.or_cancel(&cancel),
                _ if random.bool() => limit.or_deadline(deadline + HOUR),
                _ => limit.or_cancel(&Cancel::new()),
            };
        }
        // Throwing a switch again would wake a waiter that missed the first time.
        let thrown =
            Some(cancel.clone()).filter(|cancel| reason == Stopped::Cancelled && !cancel.is_cancelled());
        self.give(Some(Order {
            target: ThreadId::current(),
            signals: random.u8(..6).saturating_sub(3),
            cancel: thrown,
        }));
        dawdle(Duration::from_nanos(random.u64(..600)));

        let outcome = call(&limit);
        let is_due =
            if reason == Stopped::TimedOut { Instant::now() >= deadline } else { cancel.is_cancelled() };
        check!(outcome == Some(reason), format!("{what} is {reason} by its limit"), "it gave {outcome:?}");
        check!(is_due, "a call gives up only at its limit", "{what} was {reason} before that");
        Ok(())
    }

    fn stop_site(&self, site: &Subject, random: &mut Rng) -> Checked {
        let room = match site.model {
            Model::Queue(capacity) if capacity < usize::MAX => Some(capacity as u64),
            Model::Rendezvous => Some(0),
            _ => None,
        };
        let mut held = 0;
        if let Some(room) = room.filter(|_| random.bool()) {
            held = room;
            for value in 1..=held {
                let _ = (site.put)(value, &Limit::NONE);
            }
            let put = |limit: &Limit| {
                (site.put)(99, limit).err().filter(|(value, _)| *value == 99).map(|(_, why)| why)
            };
            self.stop(random, &format!("a put on a full {}", site.name), put)?;
        } else {
            self.stop(random, &format!("a get on an empty {}", site.name), |limit| (site.get)(limit).err())?;
            if room != Some(0) {
                held = 1;
                let _ = (site.put)(1, &Limit::NONE);
            }
        }
        let cancelled = Cancel::new();
        cancelled.cancel();
        let got = (site.get)(&Limit::none().or_cancel(&cancelled));
        check!(
            got == Err(Stopped::Cancelled),
            "a cancelled call takes nothing",
            "a {} gave {got:?}",
            site.name
        );
        let left = site.drain();
        let is_intact = left.iter().copied().eq((1..=held).map(|value| site.as_recorded(value)));
        check!(
            is_intact,
            "a call that gives up changes nothing",
            "a {} with {held} value(s) held {left:?}",
            site.name
        );
        Ok(())
    }

    /// The sites that can be made full. All others start empty.
    fn stop_full(&self, waits: impl Fn() -> AnyWait + Copy, random: &mut Rng) -> Checked {
        let (lock, built, semaphore) = (
            Lock::with_wait(true, waits),
            SemaphoreLock::with_wait(true, waits),
            Semaphore::with_wait(true, waits),
        );
        self.stop(random, "a put on a lock made full", |limit| lock.put_within(limit).err())?;
        self.stop(random, "a put on a lock from semaphores made full", |limit| {
            built.put_within(limit).err()
        })?;
        lock.get();
        built.get();
        semaphore.p();
        self.stop(random, "a second p on a semaphore made with 1", |limit| semaphore.p_within(limit).err())
    }

    /// The trait's own promises about a deadline.
    fn stop_strategy(&self, wait: &AnyWait, random: &mut Rng) -> Checked {
        let deadline = Instant::now() + any_scale(random, LONGEST_WAIT);
        let (mut polls, true_at) = (0, if random.bool() { random.u32(1..4) } else { u32::MAX });
        self.give(Some(Order { target: ThreadId::current(), signals: 2, cancel: None }));
        let ready = || {
            polls += 1;
            polls == true_at
        };
        let is_ready = wait.wait(ready, Some(deadline));
        let is_kept = if is_ready {
            polls == true_at
        } else {
            (1..true_at).contains(&polls) && Instant::now() >= deadline
        };
        check!(
            is_kept,
            "a wait ends with the first poll that holds, or after a poll and its deadline",
            "it gave {is_ready} after {polls} poll(s)"
        );
        Ok(())
    }

    fn stop_any(&self, waits: impl Fn() -> AnyWait + Copy, random: &mut Rng) -> Checked {
        let reason = |error| match error {
            NoAnswer::Stopped(reason) => Some(reason),
            NoAnswer::NoThread => {
                member::lack(Error::no_thread(std::io::ErrorKind::WouldBlock.into()));
                None
            }
            _ => None,
        };
        let never = |limit: &Limit| timer(Instant::now() + HOUR, limit).ok();
        match random.u8(..16) {
            0 => self.stop(random, "a timer", |limit| timer(Instant::now() + HOUR, limit).err()),
            1 => self.stop(random, "a first-of", |limit| {
                FirstOf::with_wait(waits).or(never).run_within(limit).err().and_then(reason)
            }),
            2 => self.stop(random, "a majority", |limit| {
                let calls = Majority::with_wait(waits).or(never).or(|_| Some(()));
                calls.run_within(limit).err().and_then(|error| reason(error.reason))
            }),
            3 => {
                let (_hold, gate) = crossbeam_channel::bounded::<()>(0);
                let lazy = Lazy::with_wait(move || gate.recv(), waits);
                self.stop(random, "a lazy value", |limit| lazy.get_within(limit).err().and_then(reason))
            }
            4 | 5 => self.stop_strategy(&waits(), random),
            6 => self.stop_full(waits, random),
            _ => match Subject::new(Kind::waiting(random.usize(..)), random.usize(1..=3), waits) {
                Ok(site) => self.stop_site(&site, random),
                Err(error) => {
                    member::lack(error);
                    Ok(())
                }
            },
        }
    }
}

pub(crate) fn run(case: &mut Case<'_>) -> Result<()> {
    case.description = format!("calls that only their limits can end, with bare {}", case.strategy.name);
    case.occupy(2, false);
    case.slice = Duration::from_millis(8);
    let (desk, waits, stop) = (Arc::new(Desk::default()), case.bare_waits(), case.crew.stop.clone());
    let other = desk.clone();
    let calls = case.spawn("waiter".into(), move |mut random| {
        member::wait_throughout();
        let mut calls = 0;
        while !stop.is_cancelled() {
            desk.stop_any(waits, &mut random)?;
            calls += 1;
            member::reach(calls);
        }
        desk.give(None);
        Ok(calls as u64)
    })?;
    case.spawn("canceller".into(), move |random| {
        member::wait_throughout();
        other.serve(random);
        Ok(())
    })?;
    if case.supervise(Stalls::Visible) {
        case.operations = calls.try_recv().unwrap_or(0);
    }
    Ok(())
}
