//! Sleeps until just before the next event is due, then spins.
//!
//! A wait asks the [`Rhythm`] for the next window in which an event is likely, sleeps until it opens
//! as the [`Alarm`] says, and spins until it closes. Then it goes on to the next window, and when
//! there is none it blocks. Every sleep is on the one futex, so an event always ends it. What is learnt
//! only decides when the waiter is awake, and can never lose a wake-up.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicI64, AtomicU8, AtomicUsize};
use std::sync::{Mutex, MutexGuard};
use std::time::{Duration, Instant};

use crossbeam_utils::CachePadded;

use super::alarm::Alarm;
use super::deadline::{earlier, has_passed, spin_briefly};
use super::rhythm::Rhythm;
use super::stage::Stage;
use super::{Futex, WaitStrategy};
use crate::machine::os;
use crate::sync::MODEL_CHECKING;

/// A wait of up to this many nanoseconds is short: a sleep would cost about as much as spinning through it.
const SHORT_WAIT: i64 = 20_000;
/// While this many of the last eight waits were short, each begins with a spin, rhythm or not.
const MOSTLY: u32 = 5;
const NO_CPU: usize = usize::MAX;

/// Learns the rhythm of events from its own waits, sleeps until just before the next is due, then spins.
///
/// Use it for one waiter whose events have a rhythm: a steady rate, a pattern of up to 40 events that
/// repeats, a few interleaved clocks, or a clock that skips ticks. It then answers as soon as a spinner,
/// for a few percent of a CPU. It sleeps like [`Futex`], so an unforeseen event wakes it, and without
/// a rhythm it is no different. Gaps too short to sleep in it spins through. It holds under 2 KiB.
///
/// A spin is of no use on the CPU that the sender needs, and Linux likes to wake a thread just there.
/// So take [`Predictive::unpinned`], unless the two threads are pinned to different CPUs.
///
/// On Linux it lowers the thread's timer slack during its own timed sleeps, and puts it back.
#[derive(Debug)]
pub struct Predictive {
    origin: Instant,
    may_move: bool,
    sleepers: Futex,
    /// When a notifier last found a sleeper, and on which CPU.
    notified_at: AtomicI64,
    notifier_cpu: AtomicUsize,
    /// Waiters write this, so it stays off the line that every notifier reads.
    learnt: CachePadded<Learnt>,
}

/// The atomics here and in [`Predictive`] are Relaxed and pair with nothing: they only steer.
#[derive(Debug, Default)]
struct Learnt {
    /// The time of the event that ended the last wait, or 0. The next wait learns from it, when nobody
    /// is kept waiting by that.
    unlearnt_event: AtomicI64,
    /// A bit for each of the last eight waits, set if it was short.
    short_waits: AtomicU8,
    /// A thread that could not leave its CPU tries again only now and then.
    moving: Stage<2>,
    model: Mutex<Model>,
}

#[derive(Debug, Default)]
struct Model {
    rhythm: Rhythm,
    alarm: Alarm,
}

impl Default for Predictive {
    /// For threads that are pinned to different CPUs. It never touches a thread's affinity.
    fn default() -> Self {
        Self {
            origin: Instant::now(),
            may_move: false,
            sleepers: Futex::default(),
            notified_at: AtomicI64::new(0),
            notifier_cpu: AtomicUsize::new(NO_CPU),
            learnt: CachePadded::default(),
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
        Self { may_move: true, ..Self::default() }
    }

    fn now(&self) -> i64 {
        self.origin.elapsed().as_nanos() as i64
    }

    fn instant(&self, nanos: i64) -> Option<Instant> {
        self.origin.checked_add(Duration::from_nanos(nanos.max(0).unsigned_abs()))
    }

    /// `None` while another waiter has it: a forecast is not worth a wait.
    fn model(&self) -> Option<MutexGuard<'_, Model>> {
        self.learnt.model.try_lock().ok()
    }

    /// Whether this thread is off the notifier's CPU, if need be by leaving it.
    fn keep_apart(&self) -> bool {
        let cpu = self.notifier_cpu.load(Relaxed);
        if os::current_cpu() != Some(cpu) {
            return true;
        }
        let moving = &self.learnt.moving;
        self.may_move && moving.is_due() && moving.note(os::leave_cpu(cpu))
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
        let mut on_time = None;
        let mut now = self.now();
        while let Some(length) =
            self.model().and_then(|model| model.alarm.next_sleep(opens - now, opens - began))
        {
            on_time.get_or_insert_with(os::sharpen_timers);
            let alarm = now + length;
            let event = self.block(ready, now, earlier(self.instant(alarm), deadline));
            now = self.now();
            // An event that comes first hides how late the sleep would have been, but not that it was late.
            let woken = event.unwrap_or(now);
            if woken > alarm
                && let Some(mut model) = self.model()
            {
                model.alarm.note_sleep(length, woken - alarm);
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

    /// Returns the time of the event, unless the deadline came first.
    #[inline(always)]
    fn await_event(
        &self,
        ready: &mut impl FnMut() -> bool,
        began: i64,
        deadline: Option<Instant>,
    ) -> Option<i64> {
        if self.learnt.short_waits.load(Relaxed).count_ones() >= MOSTLY
            && self.keep_apart()
            && let Some(event) = self.spin(ready, [began, began + 2 * SHORT_WAIT], deadline)
        {
            return Some(event);
        }
        while !has_passed(deadline)
            && let Some([opens, closes]) =
                self.model().and_then(|mut model| model.rhythm.next_window(self.now()))
            && self.keep_apart()
        {
            if let Some(event) = self.sleep(ready, [began, opens], deadline) {
                return Some(event);
            }
            if let Some(event) = self.spin(ready, [self.now(), closes], deadline) {
                return Some(event);
            }
        }
        self.block(ready, began, deadline)
    }

    fn wait_longer(&self, mut ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        let learnt = &*self.learnt;
        let unlearnt = learnt.unlearnt_event.load(Relaxed);
        if unlearnt != 0
            && let Some(mut model) = self.model()
        {
            model.rhythm.note_event(unlearnt);
        }
        let began = self.now();
        let event = self.await_event(&mut ready, began, deadline);
        let is_short = event.is_some_and(|event| event - began <= SHORT_WAIT);
        learnt.short_waits.store(learnt.short_waits.load(Relaxed) << 1 | u8::from(is_short), Relaxed);
        learnt.unlearnt_event.store(event.unwrap_or(0), Relaxed);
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
        ready() || self.wait_longer(ready, deadline)
    }

    #[inline]
    fn notify(&self) {
        self.sleepers.notify_after(|| {
            self.notified_at.store(self.now(), Relaxed);
            self.notifier_cpu.store(os::current_cpu().unwrap_or(NO_CPU), Relaxed);
        });
    }

    fn for_unpinned_threads() -> Option<Self> {
        Some(Self::unpinned())
    }
}
