//! Spins, stays awake, then sleeps. This file carries out the steps that [`Policy`] chooses.

mod policy;
#[cfg(test)]
mod simulation;

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicI32, AtomicUsize};
use std::time::{Duration, Instant};

use super::deadline::{earlier, has_passed, spin_briefly, spin_eagerly};
use super::{Futex, WaitStrategy};
use crate::sync::{MODEL_CHECKING, thread};
use policy::{Budget, Nanos, Outcome, Policy, StayAwake};

/// Spins, then yields, then blocks like [`Futex`], and skips the steps that have not been paying. Use it when
/// you do not control the machine.
///
/// # The rule
///
/// A wait spins for about a microsecond. Then it stays awake, with a yield between polls, and sleeps as soon as 50 µs
/// of real time have passed. After a wake-up that it could not use, it starts again. Spinning, staying awake and
/// yielding each have a budget of time. A step is charged for the time that it wastes, and credited for each wait
/// that it ends with what the next step would have cost. When its budget runs out, the step *rests*: it is left out,
/// and each wait that does without it repays a sixteenth of one such credit. When the debt is repaid, the step is
/// tried again. So staying awake in vain costs, on average, little more than the sleeps that it saves.
///
/// | Step | Is charged | Is credited | State: active | State: resting |
/// |---|---|---|---|---|
/// | spinning | 1 µs for a spin that fails | 1 µs | the wait begins with a spin | it does not |
/// | staying awake | its CPU time | 10 µs, the cost of a sleep | for what is left of the budget, at most 50 µs | for 3 µs, or not at all if yielding rests too |
/// | yielding | each time slice that a yield gives to a busy thread | 10 µs | it yields between polls | it pauses between polls |
///
/// There is one exception. While staying awake is active and other threads wait at the same place, it always yields
/// and is not charged, because those threads take the events while it has no CPU.
///
/// So it stays awake for events less than about 10 µs apart, and sleeps between slower ones. Each value learns
/// for itself, and shares nothing with any other. Notifying costs a fence, and a system call if a waiter sleeps.
#[derive(Debug, Default)]
pub struct Adaptive {
    policy: SharedPolicy,
    /// The [`thread_id`] of the last waiter whose spin failed, or 0. Relaxed, like the policy.
    last_waiter: AtomicUsize,
    sleepers: Futex,
}

/// The [`Policy`] of all the waiters at one place. Relaxed throughout: a lost update costs at most a poor
/// choice of step, and never a wake-up.
#[derive(Debug)]
struct SharedPolicy([AtomicI32; 3]);

#[inline(always)]
fn balances(policy: Policy) -> [Nanos; 3] {
    [policy.spinning.0, policy.staying_awake.0, policy.yielding.0]
}

impl Default for SharedPolicy {
    #[inline]
    fn default() -> Self {
        Self(balances(Policy::NEW).map(AtomicI32::new))
    }
}

impl SharedPolicy {
    #[inline(always)]
    fn load(&self) -> Policy {
        let [spinning, staying_awake, yielding] = &self.0;
        Policy {
            spinning: Budget(spinning.load(Relaxed)),
            staying_awake: Budget(staying_awake.load(Relaxed)),
            yielding: Budget(yielding.load(Relaxed)),
        }
    }

    /// Stores only the balances that change, so that a steady exchange writes nothing here.
    #[inline(always)]
    fn update(&self, change: impl FnOnce(Policy) -> Policy) {
        let old = self.load();
        for ((shared, old), new) in self.0.iter().zip(balances(old)).zip(balances(change(old))) {
            if new != old {
                shared.store(new, Relaxed);
            }
        }
    }
}

/// Differs between any two live threads, and is never 0.
fn thread_id() -> usize {
    thread_local!(static MARKER: u8 = const { 0 });
    MARKER.with(|marker| std::ptr::from_ref(marker).addr())
}

impl Adaptive {
    /// The steps before a sleep. Returns whether `ready` came true in them.
    #[inline(always)]
    pub(crate) fn poll(&self, ready: &mut impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        if ready() {
            return true;
        }
        let is_ready = self.policy.load().should_spin() && (spin_eagerly(ready) || spin_briefly(ready));
        self.policy.update(|policy| policy.after_spinning(is_ready));
        is_ready || (!has_passed(deadline) && self.stay_awake(ready, deadline))
    }

    #[cold]
    fn stay_awake(&self, ready: &mut impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        let own_id = thread_id();
        let waiter_before = self.last_waiter.load(Relaxed);
        if waiter_before != own_id {
            self.last_waiter.store(own_id, Relaxed);
        }
        let had_other_waiters = waiter_before != own_id && waiter_before != 0;
        let mut outcome = poll_for(self.policy.load().stay_awake(had_other_waiters), ready, deadline);
        outcome.has_other_waiters = had_other_waiters || self.last_waiter.load(Relaxed) != own_id;
        self.policy.update(|policy| policy.after_staying_awake(outcome));
        outcome.has_succeeded
    }

    /// The last step. It returns after one wake-up, with the answer that `ready` then gave.
    pub(crate) fn sleep(&self, ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        self.sleepers.sleep_once(ready, deadline)
    }
}

fn poll_for(plan: StayAwake, ready: &mut impl FnMut() -> bool, deadline: Option<Instant>) -> Outcome {
    let mut outcome = Outcome::default();
    if MODEL_CHECKING {
        // Loom has no clock. One poll stands for any number.
        return Outcome { has_succeeded: ready(), ..outcome };
    }
    let start = Instant::now();
    let end = earlier(Some(start + Duration::from_nanos(plan.length.unsigned_abs().into())), deadline);
    let mut now = start;
    while !outcome.has_succeeded && Some(now) < end {
        outcome.has_succeeded = if plan.yields {
            thread::yield_now();
            ready()
        } else {
            spin_briefly(ready)
        };
        outcome.rounds += 1;
        now = Instant::now();
    }
    Outcome { elapsed: Nanos::try_from((now - start).as_nanos()).unwrap_or(Nanos::MAX), ..outcome }
}

impl WaitStrategy for Adaptive {
    const NAME: &'static str = "adaptive";

    #[inline(always)]
    fn wait(&self, mut ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        loop {
            if self.poll(&mut ready, deadline) || self.sleep(&mut ready, deadline) {
                return true;
            }
            if has_passed(deadline) {
                return false;
            }
        }
    }

    #[inline(always)]
    fn notify(&self) {
        self.sleepers.notify();
    }

    #[inline(always)]
    fn notify_one(&self) {
        self.sleepers.notify_one();
    }

    #[inline(always)]
    fn notify_one_fenced(&self) -> bool {
        self.sleepers.notify_one_fenced()
    }

    #[inline(always)]
    fn has_sleepers(&self) -> Option<bool> {
        self.sleepers.has_sleepers()
    }

    fn another(&self) -> Option<Self> {
        Some(Self::default())
    }
}
