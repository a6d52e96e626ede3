//! Sleeps until just before the next event is due, then spins.
//!
//! A wait asks the [`Predictor`] for the next window in which an event is likely, sleeps until it opens
//! as the [`SleepPlanner`] says, and spins until it closes. Then it goes on to the next window, and when
//! there is none it blocks. Every sleep is on the one futex, so an event always ends it. What is learnt
//! only decides when the waiter is awake, and can never lose a wake-up.

mod contention;
mod history;
pub(super) mod last_cpu;
mod predictor;
pub(super) mod retry;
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

/// A wait of up to this many nanoseconds is short: a sleep would cost about as much as spinning through it.
const SHORT_WAIT: i64 = 20_000;
/// While this many of the last eight waits were short, each begins with a spin, rhythm or not.
const SHORT_WAITS_TO_SPIN: u32 = 5;
const NO_DELAY: i64 = -1;

/// Learns the rhythm of events from its own waits, sleeps until just before the next is due, then spins.
///
/// Use it for one waiter whose events have a rhythm: a steady rate, a pattern of up to 40 events that
/// repeats, a few interleaved clocks, or a clock that skips ticks. It then answers as soon as a spinner,
/// for a few percent of a CPU. It sleeps like [`Futex`], so an unforeseen event wakes it, and without
/// a rhythm it answers as late as that. Waits of up to 20 µs it spins through, rhythm or not. While a busy
/// thread keeps it from its CPU it mostly sleeps, but each try at spinning can cost an event a time slice.
/// It holds about 2 KiB.
///
/// A spin is of no use on the CPU that the sender needs, and Linux likes to wake a thread just there.
/// So take [`Predictive::unpinned`], unless the two threads are pinned to different CPUs.
///
/// On Linux it lowers the thread's timer slack during its own timed sleeps, and puts it back.
#[derive(Debug)]
pub struct Predictive {
    origin: Instant,
    may_migrate: bool,
    sleepers: Futex,
    /// When a notifier last found a sleeper, and on which CPU.
    notified_at: AtomicI64,
    notifier_cpu: LastCpu,
    /// Waiters write this, so it stays off the line that every notifier reads.
    state: CachePadded<WaiterState>,
}

/// The atomics here and in [`Predictive`] are Relaxed and pair with nothing: they only steer.
#[derive(Debug, Default)]
struct WaiterState {
    /// The time of the event that ended the last wait, or 0. The next wait learns from it, when nobody
    /// is kept waiting by that.
    pending_event: AtomicI64,
    /// How long after that event the wait ended, or `NO_DELAY` if it was not one to spin in.
    pending_delay: AtomicI64,
    /// A bit for each of the last eight waits, set if it was short.
    short_waits: AtomicU8,
    /// A thread that could not leave its CPU tries again only now and then.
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
    /// wait like [`Futex`]. Only Linux is asked. A sandbox that kills a process for calling
    /// `sched_setaffinity`, in place of refusing, needs that call allowed, or [`Predictive::default`].
    pub fn unpinned() -> Self {
        Self { may_migrate: true, ..Self::default() }
    }

    fn now(&self) -> i64 {
        self.origin.elapsed().as_nanos() as i64
    }

    fn instant(&self, nanos: i64) -> Option<Instant> {
        self.origin.checked_add(Duration::from_nanos(nanos.max(0).unsigned_abs()))
    }

    /// `None` while another waiter has it: a forecast is not worth a wait.
    fn model(&self) -> Option<MutexGuard<'_, Model>> {
        self.state.model.try_lock().ok()
    }

    /// Whether this thread is off the notifier's CPU, if need be by leaving it.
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

    /// Blocks, and returns the event's time: the notifier's own if it woke this thread, since waking is slow.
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
            // An event that comes first hides how late the sleep would have been, but not that it was late.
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
                // A few polls old, which is near enough, and spares the caller a clock read.
                return Some(now);
            }
            now = self.now();
        }
        None
    }

    /// Spins wherever an event is likely. Returns its time, if it came before the last window closed.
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

    /// Learns from the last wait, and says whether this one may spin.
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
        self.sleepers.notify_after(whom, || {
            self.notified_at.store(self.now(), Relaxed);
            self.notifier_cpu.record_current();
        });
    }

    fn wait_slow(&self, mut ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        let state = &*self.state;
        let may_spin = self.update_model();
        // Read now, since after a long sleep it would miss the cache and delay the caller.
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
            // Loom has no clock. A timed sleep and a spin only repeat these steps.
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

    /// Whether the thread gets off its CPU when the notifier is said to be there. It checks the mask.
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

    /// Has the kernel refuse this thread's `sched_setaffinity` from now on, if it can.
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
