//! A delay that is too short to time with a clock, and the way to poll after it.

use std::cell::Cell;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use crate::sys::{self, hint};

/// What a waiter does between two polls.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(not(feature = "measuring"), allow(dead_code, reason = "only calibration picks the others"))]
pub(crate) enum Polling {
    /// The processor's spin-loop hint.
    #[default]
    Pause,
    /// A speculation barrier, so that only one poll is in flight at a time.
    Barrier,
    /// Nothing.
    Bare,
}

/// A delay of up to a few hundred nanoseconds, spent in a counted loop without reading a clock, and
/// a way to poll after it. `zipstep::measure::calibrate` finds the best for two CPUs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Pace {
    /// The number of iterations of the delay loop.
    pub(super) steps: u32,
    /// The length of the delay in picoseconds, on the CPU for which `steps` was computed.
    picos: u64,
    pub(super) polling: Polling,
    /// Whether the delay starts without first waiting for the thread's store buffer to drain.
    skips_drain: bool,
}

impl Pace {
    /// No delay.
    pub const NONE: Self = Self::of_steps(0);

    /// The pace that lasts about `delay` on the calling thread's CPU, and on others of its kind. Where the
    /// cores differ, call it on a thread that will wait.
    pub fn new(delay: Duration) -> Self {
        Self::from_step_time(delay.as_nanos() as f64, picos_per_step())
    }

    /// Like [`new`](Self::new), but for a CPU that the thread ran on recently, which may not be the current
    /// one. That makes it cheap enough to call during a wait.
    #[doc(hidden)]
    pub fn from_nanos(nanos: f64) -> Self {
        Self::from_step_time(nanos, cached_picos_per_step())
    }

    fn from_step_time(nanos: f64, step: u32) -> Self {
        let steps = (nanos * 1e3 / f64::from(step)).round() as u32;
        Self { picos: u64::from(steps) * u64::from(step), ..Self::of_steps(steps) }
    }

    pub(super) const fn of_steps(steps: u32) -> Self {
        Self { steps, picos: 0, polling: Polling::Pause, skips_drain: false }
    }

    #[inline(always)]
    pub(super) fn drains_stores(self) -> bool {
        self.steps > 0 && !self.skips_drain
    }

    /// Busy-waits for the delay. Instructions before and after it do not overlap it.
    #[inline(always)]
    pub fn delay(self) {
        if self.steps > 0 {
            hint::stop_speculation();
            hint::idle(self.steps);
            hint::stop_speculation();
        }
    }
}

/// What the calibration needs to search for the best pace and to report it.
#[cfg(feature = "measuring")]
#[doc(hidden)]
impl Pace {
    /// This delay with every way of polling, both with and without draining the store buffer first.
    pub fn variants(self) -> impl Iterator<Item = Self> {
        let drain_choices = [false, true].into_iter().take(if self.steps == 0 { 1 } else { 2 });
        drain_choices.flat_map(move |skips_drain| {
            [Polling::Pause, Polling::Barrier, Polling::Bare].map(|polling| Self {
                polling,
                skips_drain,
                ..self
            })
        })
    }

    /// The same way to poll, after a delay `factor` times as long.
    pub fn scaled(self, factor: f64) -> Self {
        let steps = (f64::from(self.steps) * factor).round() as u32;
        Self { steps, picos: self.picos / u64::from(self.steps.max(1)) * u64::from(steps), ..self }
    }

    /// The name of the way of polling, as it appears in results.
    pub fn polling_name(self) -> String {
        let between = ["pause", "barrier", "bare"][self.polling as usize];
        if self.drains_stores() { format!("drain, {between}") } else { between.to_owned() }
    }

    /// The length of the delay on the CPU for which it was computed.
    pub fn as_nanos(self) -> f64 {
        self.picos as f64 / 1e3
    }
}

/// [`picos_per_step`], cached for each thread. Finding the current CPU is a system call on Arm, so the
/// value is refreshed only when an 8-bit counter wraps: once in 256 calls.
fn cached_picos_per_step() -> u32 {
    thread_local!(static CACHED: Cell<(u32, u8)> = const { Cell::new((0, 0)) });
    let (cached, uses) = CACHED.get();
    let picos = if uses == 0 { picos_per_step() } else { cached };
    CACHED.set((picos, uses.wrapping_add(1)));
    picos
}

/// The time of one step of the delay loop on the calling thread's CPU. A machine's cores can differ in
/// speed, so each CPU is measured separately.
fn picos_per_step() -> u32 {
    /// Zero until measured. Relaxed: each entry is independent, and pairs with nothing. The size is that of
    /// libc's CPU set, and CPUs with higher numbers share entries.
    static BY_CPU: [AtomicU32; 1024] = [const { AtomicU32::new(0) }; 1024];
    let cpu = sys::current_cpu();
    let known = &BY_CPU[cpu.unwrap_or(0) % BY_CPU.len()];
    let mut picos = known.load(Relaxed);
    if picos == 0 {
        picos = measure_step();
        if sys::current_cpu() == cpu {
            known.store(picos, Relaxed);
        }
    }
    picos
}

/// Times the delay loop. It takes the fastest of five runs, since an interruption can only add time.
#[cold]
fn measure_step() -> u32 {
    // Long enough to dwarf a clock read, but brief, because this can run in the middle of a wait.
    const STEPS: u32 = 20_000;
    let time = |_| {
        let start = Instant::now();
        hint::idle(STEPS);
        start.elapsed().as_nanos() as f64 * 1e3 / f64::from(STEPS)
    };
    ((0..5).map(time).fold(f64::INFINITY, f64::min) as u32).max(1)
}

#[cfg(all(test, feature = "measuring"))]
mod tests {
    use super::*;

    #[test]
    fn a_pace_keeps_the_length_that_it_has_on_its_own_cpu() {
        // A hundred steps of 4 ns, which no CPU that runs this test takes.
        let slow = Pace { picos: 400_000, ..Pace::of_steps(100) };
        assert_eq!([slow.as_nanos(), slow.scaled(0.25).as_nanos()], [400.0, 100.0]);
        assert_eq!([slow.scaled(0.0), Pace::new(Duration::ZERO)], [Pace::NONE; 2]);
    }
}
