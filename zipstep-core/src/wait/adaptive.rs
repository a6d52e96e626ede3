//! Spins, then yields, then blocks, and skips the stages that have not been paying.

use std::sync::LazyLock;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};
use std::time::{Duration, Instant};

use crossbeam_utils::CachePadded;

use super::deadline::{earlier, has_passed, spin_briefly, spin_eagerly};
use super::futex::Whom;
use super::heed::Heed;
use super::holdback::Holdback;
use super::predictive::last_cpu::LastCpu;
use super::predictive::retry::RetryBackoff as Stage;
use super::traffic::Traffic;
use super::{Futex, Pause, WaitStrategy, deadline_after};
use crate::sync::{MODEL_CHECKING, thread};

/// It outlasts a few context switches, so that two threads on crowded CPUs come to run at the same time.
const SPIN: Duration = Duration::from_micros(3);
/// On crowded CPUs most spins fail, and one that succeeds starts a time slice of quick hand-offs.
/// So this many may fail before spinning is skipped, and each quick hand-off that is sampled forgives some.
const FAILED_SPINS_TOLERATED: u32 = 1024;
const FAILED_SPINS_FORGIVEN: u32 = 128;
/// A spin counts as this many where it could not have succeeded: the notifier needed its CPU, or came late.
const HOPELESS_SPIN: u32 = 128;
/// The time of a yield that one step of the CPU's [`Traffic`] accounts for.
const TRAFFIC_STEP: Duration = Duration::from_micros(100);
/// How long a waiter stays awake at least, and at most where wake-ups are slow.
const LEAST_PATIENCE: Duration = Duration::from_micros(50);
const MOST_PATIENCE: Duration = Duration::from_millis(2);
/// What a yield costs its caller at most. The rest of its time is other threads' work.
const YIELD_COST: Duration = Duration::from_micros(1);
/// A yield that took longer gave a whole time slice to a thread that does not yield.
const LONGEST_YIELD: Duration = Duration::from_micros(700);

/// How often a sleeper looks for itself, if it cannot be sure of a notification.
const UNFENCED_NAP: Duration = Duration::from_millis(10);

/// Spins, then yields, then blocks like [`Futex`], learning from recent waits which stages to skip.
/// Use it when you do not control the machine. It stays near [`Yield`](super::Yield) where threads
/// share CPUs, and near [`Futex`] when waits are long. On dedicated cores it stays near
/// [`Paced`](super::Paced), with a delay that it finds for itself.
///
/// On Linux a notification costs one load while nobody has slept for some time. The next sleeper then pays
/// for a `membarrier`, which interrupts the process's running threads. The first value that a process makes
/// registers it for that call, which can take some milliseconds. Elsewhere, where the call is refused, and
/// with `ZIPSTEP_NO_MEMBARRIER` in the environment, each notification costs a fence. Set that variable in a
/// sandbox that kills for the call.
#[derive(Debug, Default)]
pub struct Adaptive {
    /// Waiters write this, so it stays off the line that every notifier reads.
    learnt: CachePadded<Learnt>,
    heed: Heed,
    sleepers: Futex,
    /// When sleepers were last woken, by [`clock`].
    woken_at: AtomicU64,
    /// That of the last notifier that had to look for sleepers.
    notifier_cpu: LastCpu,
}

/// All atomics here, and `woken_at`, are Relaxed and pair with nothing: they only steer.
#[derive(Debug, Default)]
struct Learnt {
    holdback: Holdback,
    spinning: Stage<3>,
    /// Failed spins that have not counted against `spinning`, less those that quick hand-offs have paid for.
    failed_spins: AtomicU32,
    lingering: Stage<6>,
    yielding: Stage<7>,
    /// The nanoseconds to linger for, if more than [`LEAST_PATIENCE`].
    patience: AtomicU64,
}

fn clock() -> Duration {
    static ORIGIN: LazyLock<Instant> = LazyLock::new(Instant::now);
    ORIGIN.elapsed()
}

impl Learnt {
    #[inline(always)]
    fn spin_paced(&self, ready: &mut impl FnMut() -> bool, notifier_cpu: &LastCpu) -> bool {
        let is_sampled = Holdback::is_sample_due();
        self.holdback.delay();
        let is_ready =
            if is_sampled { self.spin_timed(ready) } else { spin_eagerly(ready) || spin_briefly(ready) };
        if !is_ready {
            return self.spin_on(ready, notifier_cpu);
        }
        self.spinning.hit();
        true
    }

    #[cold]
    fn spin_on(&self, ready: &mut impl FnMut() -> bool, notifier_cpu: &LastCpu) -> bool {
        let is_hopeless = notifier_cpu.if_current().is_some();
        let is_ready = !is_hopeless && Pause.wait(ready, deadline_after(SPIN));
        if is_ready || !self.tolerates_failed_spins(if is_hopeless { HOPELESS_SPIN } else { 1 }) {
            self.spinning.record(is_ready);
        }
        is_ready
    }

    /// Counts so many, and says whether they are still within what is tolerated.
    fn tolerates_failed_spins(&self, count: u32) -> bool {
        let before = self.failed_spins.load(Relaxed);
        if before < FAILED_SPINS_TOLERATED {
            self.failed_spins.store(before + count, Relaxed);
        }
        before < FAILED_SPINS_TOLERATED
    }

    #[cold]
    fn spin_timed(&self, ready: &mut impl FnMut() -> bool) -> bool {
        let is_ready = spin_briefly(&mut || self.holdback.time(&mut *ready));
        if is_ready {
            Traffic::here().raise();
            let misses = self.failed_spins.load(Relaxed);
            self.failed_spins.store(misses.saturating_sub(FAILED_SPINS_FORGIVEN), Relaxed);
        }
        is_ready
    }

    /// Stays awake for a while. Yielding is a spin where the CPU is free, and lets a peer run where it is not.
    fn linger(&self, may_yield: bool, ready: &mut impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        let patience = Duration::from_nanos(self.patience.swap(0, Relaxed)).max(LEAST_PATIENCE);
        if !may_yield {
            return Pause.wait(ready, earlier(deadline_after(patience), deadline));
        }
        let mut spent = Duration::ZERO;
        let mut before = Instant::now();
        while spent < patience && !has_passed(deadline) {
            let traffic = Traffic::here();
            traffic.raise();
            let count = traffic.count();
            thread::yield_now();
            let is_ready = ready();
            let after = Instant::now();
            // Time that went to other waiters was well spent, and a wake-up would break into their hand-offs.
            let explained = TRAFFIC_STEP * traffic.count().wrapping_sub(count);
            if after - before > LONGEST_YIELD + explained {
                self.yielding.miss();
                return is_ready;
            }
            if is_ready {
                self.yielding.hit();
                return true;
            }
            spent += (after - before).min(YIELD_COST);
            before = after;
        }
        false
    }

    /// Learns from a sleep that was ended after `waited`, and whose wake-up then took `waking`.
    ///
    /// Two threads that have both blocked each wait for the other's wake-up, however quick their
    /// answers are. So a wait that a wake-up would explain is lingered through next time.
    fn note_sleep(&self, waited: Duration, waking: Duration) {
        if waited < 2 * waking && waited < MOST_PATIENCE {
            self.patience.store((2 * waited.max(waking)).min(MOST_PATIENCE).as_nanos() as u64, Relaxed);
            self.lingering.hit();
            self.spinning.hit();
        }
    }
}

impl Adaptive {
    /// One for which [`is_heeded`](Self::is_heeded) always holds.
    pub(crate) fn always_heeded() -> Self {
        Self { heed: Heed::always(), ..Self::default() }
    }

    /// Whether a thread that has just made a change must notify.
    #[inline(always)]
    pub(crate) fn is_heeded(&self) -> bool {
        self.heed.is_needed()
    }

    #[inline(always)]
    fn wake(&self, whom: Whom) {
        if self.is_heeded() {
            self.wake_sleepers(whom);
        }
    }

    #[cold]
    #[inline(never)]
    fn wake_sleepers(&self, whom: Whom) {
        self.notifier_cpu.record_current();
        if !self.sleepers.notify_after(whom, || self.note_waking()) {
            self.heed.note_needless();
        }
    }

    /// Wake-ups in quick succession show that staying awake would pay, however long each sleeper has slept.
    fn note_waking(&self) {
        let now = clock();
        let before = Duration::from_nanos(self.woken_at.swap(now.as_nanos() as u64, Relaxed));
        if now.saturating_sub(before) < LEAST_PATIENCE / 2 {
            self.learnt.lingering.hit();
        }
    }

    fn block(&self, mut ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        let heeded = self.heed.demand();
        // A sandbox has begun to refuse the fence, so a change may show late and with no notification.
        while !heeded.is_certain && !has_passed(deadline) {
            if self.sleepers.block(&mut ready, earlier(deadline_after(UNFENCED_NAP), deadline)) {
                return true;
            }
        }
        self.sleepers.block(ready, deadline)
    }

    #[cold]
    fn wait_longer(&self, mut ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        let learnt = &*self.learnt;
        let began = clock();
        // Every wait counts toward both stages. Were one counted only inside the other, their skips would multiply.
        let may_yield = learnt.yielding.is_due();
        // Without yielding, to linger on the notifier's CPU only keeps it from running.
        let may_linger = may_yield || self.notifier_cpu.if_current().is_none();
        if may_linger
            && learnt.lingering.is_due()
            && learnt.lingering.record(learnt.linger(may_yield, &mut ready, deadline))
        {
            return true;
        }
        learnt.tolerates_failed_spins(HOPELESS_SPIN);
        let is_ready = self.block(ready, deadline);
        let woken_at = Duration::from_nanos(self.woken_at.load(Relaxed));
        if is_ready && woken_at > began {
            learnt.note_sleep(woken_at - began, clock().saturating_sub(woken_at));
        }
        is_ready
    }
}

impl WaitStrategy for Adaptive {
    const NAME: &'static str = "adaptive";

    #[inline(always)]
    fn wait(&self, mut ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        if ready() {
            return true;
        }
        if MODEL_CHECKING {
            // The timed stages only repeat the poll above.
            return self.sleepers.block(ready, deadline);
        }
        let spinning = &self.learnt.spinning;
        (spinning.is_due() && self.learnt.spin_paced(&mut ready, &self.notifier_cpu))
            || self.wait_longer(ready, deadline)
    }

    #[inline(always)]
    fn notify(&self) {
        self.wake(Whom::All);
    }

    #[inline(always)]
    fn notify_one(&self) {
        self.wake(Whom::One);
    }

    fn another(&self) -> Option<Self> {
        Some(Self::default())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn stuck_in_blocking() -> Learnt {
        let learnt = Learnt::default();
        for _ in 0..10 {
            learnt.spinning.miss();
            learnt.lingering.miss();
        }
        learnt
    }

    #[test]
    fn a_wait_that_a_slow_wake_up_explains_is_stayed_awake_for_next_time() {
        let learnt = stuck_in_blocking();
        learnt.note_sleep(Duration::from_micros(210), Duration::from_micros(200));
        assert!(learnt.spinning.is_due() && learnt.lingering.is_due());
        assert_eq!(learnt.patience.load(Relaxed), 420_000);
    }

    #[test]
    fn yielding_is_due_again_within_its_own_count_of_waits() {
        let adaptive = Adaptive { learnt: stuck_in_blocking().into(), ..Adaptive::default() };
        for _ in 0..10 {
            adaptive.learnt.yielding.miss();
        }
        for _ in 0..4u32.pow(7) {
            adaptive.wait(|| false, Some(Instant::now()));
        }
        assert!(adaptive.learnt.yielding.is_due());
    }

    #[test]
    fn a_wait_for_a_slow_peer_keeps_blocking() {
        let learnt = stuck_in_blocking();
        learnt.note_sleep(Duration::from_millis(1), Duration::from_micros(40));
        assert!(!learnt.spinning.is_due() && !learnt.lingering.is_due());
    }
}
