//! Sleeps until just before the next event is due, then spins.
//!
//! A wait asks the [`Predictor`] for the next time window in which an event is likely. It sleeps until the
//! window opens, in steps that the [`SleepPlanner`] chooses, and spins until the window closes. It repeats
//! this for each window, and blocks when there are no more. The [`ContentionDetector`] turns spinning off
//! while another thread is competing for the CPU.
//!
//! Every sleep is a wait on the same futex, so a notification always ends it. The predictions only decide
//! when the waiter is awake: a wrong one costs latency or CPU time, but cannot lose a wake-up.
//!
//! All `i64` times are in nanoseconds. Points in time count from the strategy's creation.

mod contention;
mod history;
mod last_cpu;
mod predictor;
mod retry;
mod sleep_planner;

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicI64, AtomicU8};
use std::sync::{Mutex, MutexGuard};
use std::time::{Duration, Instant};

use crossbeam_utils::CachePadded;

use self::contention::ContentionDetector;
use self::last_cpu::LastCpu;
use self::predictor::Predictor;
use self::retry::RetryBackoff;
use self::sleep_planner::SleepPlanner;
use super::deadline::{earlier, has_passed, spin_briefly};
use super::futex::Whom;
use super::{Futex, WaitStrategy};
use crate::sync::MODEL_CHECKING;
use crate::sys;

/// A wait up to this long counts as short: sleeping would cost about as much as spinning through it.
const SHORT_WAIT: i64 = 20_000;
/// While at least this many of the last eight waits (a majority) were short, each wait begins with a spin,
/// whether or not an event is predicted.
const SHORT_WAITS_TO_SPIN: u32 = 5;
/// The value of `pending_delay` when there is no delay to record. Real delays are never negative.
const NO_DELAY: i64 = -1;

/// Learns the rhythm of events from its own waits, sleeps until just before the next is due, then spins.
///
/// Use it for one waiter whose events have a rhythm: a steady rate, a pattern of up to 40 events that
/// repeats, a few interleaved clocks, or a clock that skips ticks. It then responds as quickly as a spinning
/// waiter, for a few percent of a CPU. It sleeps like [`Futex`], so an unexpected event still wakes it, with
/// that strategy's latency. If most waits last 20 µs or less, it spins through them even without a rhythm.
/// While a busy thread competes for its CPU it mostly sleeps, but each attempt to spin can delay an event by
/// a time slice. It takes about 2 KiB of memory.
///
/// Spinning is useless on the CPU that the sender needs, and Linux often wakes a thread on just that CPU.
/// So use [`Predictive::unpinned`], unless the two threads are pinned to different CPUs.
///
/// On Linux it lowers the thread's timer slack during its own timed sleeps, and puts it back.
#[derive(Debug)]
pub struct Predictive {
    /// The zero of all `i64` times.
    origin: Instant,
    /// Whether a waiter may change its affinity to get off the notifier's CPU.
    may_migrate: bool,
    sleepers: Futex,
    /// When a notifier last found a sleeping waiter.
    notified_at: AtomicI64,
    /// The CPU on which that notifier ran.
    notifier_cpu: LastCpu,
    /// Waiters write this, so it is padded to keep it off the cache line that every notifier reads.
    state: CachePadded<WaiterState>,
}

/// What the waiters have learnt from earlier waits.
///
/// The atomics here and in [`Predictive`] are Relaxed and pair with nothing. They are only hints, and a
/// stale value can at worst cause a needless spin or sleep.
#[derive(Debug, Default)]
struct WaiterState {
    /// The time of the event that ended the last wait, or 0 if none did. It is added to the model at the
    /// start of the next wait, so that updating the model does not delay the response to the event.
    pending_event: AtomicI64,
    /// How long after that event the wait returned, or `NO_DELAY` if the wait had fallen back to blocking.
    pending_delay: AtomicI64,
    /// A bit for each of the last eight waits, set if it was short.
    short_waits: AtomicU8,
    /// Limits attempts to change CPU, which take system calls, to one in 16 while they keep failing.
    migration: RetryBackoff<2>,
    model: Mutex<Model>,
}

#[derive(Debug, Default)]
struct Model {
    predictor: Predictor,
    planner: SleepPlanner,
    contention: ContentionDetector,
}

impl Default for Predictive {
    /// For threads that are pinned to different CPUs. It never touches a thread's affinity.
    fn default() -> Self {
        Self {
            origin: Instant::now(),
            may_migrate: false,
            sleepers: Futex::default(),
            notified_at: AtomicI64::new(0),
            notifier_cpu: LastCpu::default(),
            state: CachePadded::default(),
        }
    }
}

impl Predictive {
    /// For threads that are not pinned: a waiter that is about to spin on its sender's CPU leaves it.
    ///
    /// To leave, the waiting thread takes that CPU out of its own affinity mask, and at once puts it back.
    /// A thread that is allowed one CPU stays there, and so does one whose request is refused; both then
    /// wait like [`Futex`]. Threads move only on Linux. A sandbox that kills a process for calling
    /// `sched_setaffinity`, instead of refusing, needs that call allowed, or [`Predictive::default`].
    pub fn unpinned() -> Self {
        Self { may_migrate: true, ..Self::default() }
    }

    fn now(&self) -> i64 {
        self.origin.elapsed().as_nanos() as i64
    }

    fn instant(&self, nanos: i64) -> Option<Instant> {
        self.origin.checked_add(Duration::from_nanos(nanos.max(0).unsigned_abs()))
    }

    /// Locks the model, or returns `None` if another waiter holds it. A prediction is not worth blocking
    /// for.
    fn model(&self) -> Option<MutexGuard<'_, Model>> {
        self.state.model.try_lock().ok()
    }

    /// Moves this thread off the notifier's CPU, if it is there and may move. Returns whether the two are
    /// now on different CPUs.
    fn avoid_notifier_cpu(&self) -> bool {
        let Some(cpu) = self.notifier_cpu.if_current() else { return true };
        let migration = &self.state.migration;
        if !self.may_migrate || !migration.is_due() {
            return false;
        }
        let began = self.now();
        let has_moved = migration.record(sys::leave_cpu(cpu));
        if has_moved && let Some(mut model) = self.model() {
            model.contention.record_delay(self.now() - began);
        }
        has_moved
    }

    /// Blocks until `ready` holds or `until` passes, and returns the time of the event if there was one.
    ///
    /// If a notifier woke this thread after `since`, that is the notifier's timestamp, because the current
    /// time would include the wake-up latency.
    fn block(&self, ready: &mut impl FnMut() -> bool, since: i64, until: Option<Instant>) -> Option<i64> {
        if !self.sleepers.block(ready, until) {
            return None;
        }
        let notified_at = self.notified_at.load(Relaxed);
        Some(if notified_at > since { notified_at } else { self.now() })
    }

    /// Sleeps until just before `opens`, or until the deadline. Returns the event's time if it came first.
    fn sleep(
        &self,
        ready: &mut impl FnMut() -> bool,
        [began, opens]: [i64; 2],
        deadline: Option<Instant>,
    ) -> Option<i64> {
        let mut slack_guard = None;
        let mut now = self.now();
        while let Some(length) =
            self.model().and_then(|model| model.planner.next_sleep(opens - now, opens - began))
        {
            slack_guard.get_or_insert_with(sys::lower_timer_slack);
            let wake_at = now + length;
            let event = self.block(ready, now, earlier(self.instant(wake_at), deadline));
            now = self.now();
            // If an event ended the sleep after `wake_at`, this gives a lower bound on the timer's
            // lateness.
            let woken = event.unwrap_or(now);
            if woken > wake_at
                && let Some(mut model) = self.model()
            {
                model.planner.record_sleep(length, woken - wake_at);
            }
            if event.is_some() || has_passed(deadline) {
                return event;
            }
        }
        None
    }

    /// Spins until `closes`, or until the deadline. Returns the event's time if it came first.
    #[inline(always)]
    fn spin(
        &self,
        ready: &mut impl FnMut() -> bool,
        [mut now, closes]: [i64; 2],
        deadline: Option<Instant>,
    ) -> Option<i64> {
        while now <= closes && deadline.is_none_or(|deadline| self.instant(now) < Some(deadline)) {
            if spin_briefly(ready) {
                // `now` is a few polls old. That is accurate enough, and saves a clock read.
                return Some(now);
            }
            now = self.now();
        }
        None
    }

    /// Sleeps until each predicted window and spins through it. Returns the time of the event, or `None` if
    /// the deadline passed or there is no further window to spin in.
    #[inline(always)]
    fn wait_in_windows(
        &self,
        ready: &mut impl FnMut() -> bool,
        began: i64,
        deadline: Option<Instant>,
    ) -> Option<i64> {
        if self.state.short_waits.load(Relaxed).count_ones() >= SHORT_WAITS_TO_SPIN
            && self.avoid_notifier_cpu()
            && let Some(event) = self.spin(ready, [began, began + 2 * SHORT_WAIT], deadline)
        {
            return Some(event);
        }
        while !has_passed(deadline)
            && let Some([opens, closes]) =
                self.model().and_then(|mut model| model.predictor.next_window(self.now()))
            && self.avoid_notifier_cpu()
        {
            if let Some(event) = self.sleep(ready, [began, opens], deadline) {
                return Some(event);
            }
            if let Some(event) = self.spin(ready, [self.now(), closes], deadline) {
                return Some(event);
            }
        }
        None
    }

    /// Adds the previous wait's outcome to the model, and returns whether this wait may spin.
    fn update_model(&self) -> bool {
        let Some(mut model) = self.model() else { return false };
        let event = self.state.pending_event.load(Relaxed);
        if event != 0 {
            model.predictor.record_event(event);
            let delay = self.state.pending_delay.load(Relaxed);
            if delay != NO_DELAY {
                model.contention.record_delay(delay);
            }
        }
        model.contention.allows_spinning()
    }

    #[inline(always)]
    fn wake(&self, whom: Whom) {
        self.sleepers.notify_after(whom, || self.record_notification());
    }

    fn record_notification(&self) {
        self.notified_at.store(self.now(), Relaxed);
        self.notifier_cpu.record_current();
    }

    fn wait_slow(&self, mut ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        let state = &*self.state;
        let may_spin = self.update_model();
        // Loaded before the wait, because after a long sleep the load would miss the cache and delay the
        // caller.
        let short_waits = state.short_waits.load(Relaxed);
        let began = self.now();
        let caught = if may_spin { self.wait_in_windows(&mut ready, began, deadline) } else { None };
        state.pending_delay.store(caught.map_or(NO_DELAY, |event| self.now() - event), Relaxed);
        let event = caught.or_else(|| self.block(&mut ready, began, deadline));
        let is_short = event.is_some_and(|event| event - began <= SHORT_WAIT);
        state.short_waits.store(short_waits << 1 | u8::from(is_short), Relaxed);
        state.pending_event.store(event.unwrap_or(0), Relaxed);
        event.is_some()
    }
}

impl WaitStrategy for Predictive {
    const NAME: &'static str = "predictive";

    #[inline]
    fn wait(&self, mut ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        if MODEL_CHECKING {
            // Loom has no clock. Timed sleeps and spins add no synchronisation beyond that of this call.
            return self.sleepers.wait(ready, deadline);
        }
        ready() || self.wait_slow(ready, deadline)
    }

    #[inline]
    fn notify(&self) {
        self.wake(Whom::All);
    }

    #[inline]
    fn notify_one(&self) {
        self.wake(Whom::One);
    }

    #[inline]
    fn notify_one_fenced(&self) -> bool {
        self.sleepers.notify_fenced(Whom::One, || self.record_notification())
    }

    #[inline]
    fn has_sleepers(&self) -> Option<bool> {
        self.sleepers.has_sleepers()
    }

    fn another(&self) -> Option<Self> {
        Some(Self { may_migrate: self.may_migrate, ..Self::default() })
    }

    fn for_unpinned_threads() -> Option<Self> {
        Some(Self::unpinned())
    }
}

#[cfg(all(test, target_os = "linux", not(zipstep_portable), not(zipstep_loom)))]
mod tests {
    use super::*;

    fn mask() -> String {
        let status = std::fs::read_to_string("/proc/thread-self/status").unwrap();
        status.lines().find(|line| line.starts_with("Cpus_allowed:")).unwrap().to_owned()
    }

    /// Whether the thread leaves its CPU when the notifier is recorded as being there. Also asserts that
    /// the affinity mask is unchanged afterwards.
    fn leaves(waiters: &Predictive) -> bool {
        let before = mask();
        // The scheduler may move the thread by itself, so the majority counts.
        let tries = (0..9).filter(|_| {
            waiters.notifier_cpu.record_current();
            waiters.avoid_notifier_cpu()
        });
        let has_left = tries.count() > 4;
        assert_eq!(mask(), before);
        has_left
    }

    /// Installs a seccomp filter that makes this thread's `sched_setaffinity` calls fail. Returns whether
    /// the filter was installed.
    fn refuse_affinity() -> bool {
        use libc::{BPF_ABS, BPF_JEQ, BPF_JMP, BPF_LD, BPF_RET, BPF_W};

        let step = |code: u32, jf, k| libc::sock_filter { code: code as u16, jt: 0, jf, k };
        let mut steps = [
            step(BPF_LD | BPF_W | BPF_ABS, 0, 0),
            step(BPF_JMP | BPF_JEQ, 1, libc::SYS_sched_setaffinity as u32),
            step(BPF_RET, 0, libc::SECCOMP_RET_ERRNO | libc::EPERM as u32),
            step(BPF_RET, 0, libc::SECCOMP_RET_ALLOW),
        ];
        let filter = libc::sock_fprog { len: 4, filter: steps.as_mut_ptr() };
        // SAFETY: the calls take integers, and a pointer to a whole filter, which the kernel copies.
        unsafe {
            libc::prctl(libc::PR_SET_NO_NEW_PRIVS, 1usize, 0usize, 0usize, 0usize) == 0
                && libc::prctl(libc::PR_SET_SECCOMP, libc::SECCOMP_MODE_FILTER, &raw const filter) == 0
        }
    }

    fn on_a_new_thread(test: fn()) {
        std::thread::spawn(test).join().unwrap();
    }

    #[test]
    fn only_an_unpinned_waiter_with_another_cpu_leaves_its_senders() {
        on_a_new_thread(|| {
            assert!(!leaves(&Predictive::default()));
            assert_eq!(leaves(&Predictive::unpinned()), sys::mask::get(0).unwrap().len() > 1);
            assert!(sys::mask::set(&sys::mask::get(0).unwrap()[..1]));
            assert!(!leaves(&Predictive::unpinned()));
        });
    }

    #[test]
    fn a_refusal_to_move_is_harmless() {
        on_a_new_thread(|| assert!(!refuse_affinity() || !leaves(&Predictive::unpinned())));
    }

    #[test]
    fn the_timer_slack_is_low_during_a_timed_sleep_and_put_back_after_it() {
        use rustix::thread::{current_timer_slack, set_current_timer_slack};

        on_a_new_thread(|| {
            set_current_timer_slack(std::num::NonZeroU64::new(20_000_000)).unwrap();
            let waiters = Predictive::default();
            let mut during = 0;
            let mut ready = || {
                during = current_timer_slack().unwrap();
                true
            };
            assert!(waiters.sleep(&mut ready, [0, 3_600_000_000_000], None).is_some());
            assert_eq!((during, current_timer_slack()), (1, Ok(20_000_000)));
        });
    }
}
