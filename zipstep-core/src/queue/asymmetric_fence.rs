//! Lets the one notifier of a one-to-one channel leave out its fence while nobody sleeps.
//!
//! A notifier must order its change before its look for a sleeper, and in a stream that fence costs more than
//! the rest of the call. So after many calls that woke nobody it stops. A waiter that then wants to sleep asks
//! for the fences back. The call that crosses this request may have missed it while its change was still in
//! the store buffer, so until the notifier has answered, the waiter sleeps with a time-out and looks for
//! itself. That needs no system call such as `membarrier`, and interrupts no other thread.
//!
//! | Mode | The notifier | The waiter |
//! |---|---|---|
//! | `FENCED` | fences and notifies; may go to `UNFENCED`, and then wakes the waiter | sleeps until woken |
//! | `UNFENCED` | does nothing | goes to `REQUESTED` before it sleeps |
//! | `REQUESTED` | fences, notifies and goes to `FENCED` | sleeps for ever longer naps |

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::compiler_fence;
use std::time::{Duration, Instant};

use super::Strategy;
use crate::sync::{AtomicU8, MODEL_CHECKING, fence, thread};
use crate::wait::deadline::{earlier, has_passed, spin_briefly};
use crate::wait::{Adaptive, AnyWait, WaitStrategy, deadline_after};

const FENCED: u8 = 0;
const UNFENCED: u8 = 1;
const REQUESTED: u8 = 2;

/// The fences of so many calls cost about as much as the naps that follow once they are left out.
const CALLS_BEFORE_UNFENCING: u32 = if MODEL_CHECKING { 2 } else { 1024 };
/// Hundreds of times what a store takes to become visible. It bounds the delay of the call that crossed.
const FIRST_NAP: Duration = Duration::from_micros(100);
/// A waiter that stays idle for an hour wakes seven times.
const NAP_GROWTH: u32 = 16;

/// Where one end of the channel waits. A strategy of the user's choice is always notified.
pub(super) struct AsymmetricFence {
    mode: AtomicU8,
    /// How many naps have run their length since the last request. Relaxed: only the waiter uses it.
    naps: AtomicU8,
    strategy: Strategy<AnyWait>,
}

impl AsymmetricFence {
    pub(super) fn new(strategy: Strategy<AnyWait>) -> Self {
        Self { mode: AtomicU8::new(FENCED), naps: AtomicU8::new(0), strategy }
    }

    /// Wakes the waiter after a change. `quiet_calls` is the notifier's count of its calls that woke nobody.
    #[inline(always)]
    pub(super) fn wake(&self, quiet_calls: &mut u32) {
        // The change must at least have been issued before the mode is read.
        compiler_fence(SeqCst);
        // Relaxed: a request that is missed here is covered by the waiter's naps.
        if self.mode.load(Relaxed) != UNFENCED {
            *quiet_calls = self.wake_with_fence(*quiet_calls);
        }
    }

    /// Returns the new count of quiet calls.
    #[cold]
    #[inline(never)]
    fn wake_with_fence(&self, quiet_calls: u32) -> u32 {
        let Strategy::Default(adaptive) = &self.strategy else {
            self.strategy.notify_one();
            return 0;
        };
        // Pairs with the waiter's fence on its way to sleep.
        fence(SeqCst);
        let has_woken = adaptive.notify_one_fenced();
        // Only this thread leaves `REQUESTED` or `FENCED`, so it need not exchange.
        if self.mode.load(Relaxed) == REQUESTED {
            // Pairs with the Acquire in `sleep`, which then sees every change that went without a fence.
            self.mode.store(FENCED, Release);
        } else if !has_woken && quiet_calls + 1 < CALLS_BEFORE_UNFENCING {
            return quiet_calls + 1;
        } else if !has_woken {
            // Relaxed: the notification orders it. A waiter that counts on the fences must hear that they stop.
            self.mode.store(UNFENCED, Relaxed);
            adaptive.notify();
        }
        0
    }

    #[cold]
    fn sleep(&self, adaptive: &Adaptive, mut ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        loop {
            // Pairs with the Release in `wake_with_fence`.
            let request = self.mode.compare_exchange(UNFENCED, REQUESTED, Acquire, Acquire);
            if request == Err(FENCED) {
                adaptive.sleep(|| ready() || self.mode.load(Relaxed) != FENCED, deadline);
            } else if MODEL_CHECKING {
                // Loom has no clock. A nap that ends by itself is to it a yield.
                thread::yield_now();
            } else {
                let naps = if request.is_ok() { 0 } else { self.naps.load(Relaxed) };
                let nap_ends =
                    deadline_after(FIRST_NAP.saturating_mul(NAP_GROWTH.saturating_pow(naps.into())));
                // A change that crossed the request nearly always shows within these first polls.
                let is_ready =
                    spin_briefly(&mut ready) || adaptive.sleep(&mut ready, earlier(nap_ends, deadline));
                self.naps.store(naps.saturating_add(has_passed(nap_ends).into()), Relaxed);
                if is_ready {
                    return true;
                }
            }
            if ready() {
                return true;
            }
            if has_passed(deadline) {
                return false;
            }
        }
    }
}

impl WaitStrategy for AsymmetricFence {
    const NAME: &'static str = "asymmetric fence";

    /// Unlike other strategies, it may call `ready` again after that has returned true.
    #[inline(always)]
    fn wait(&self, mut ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        match &self.strategy {
            Strategy::Default(adaptive) => {
                adaptive.poll(&mut ready, deadline)
                    || (!has_passed(deadline) && self.sleep(adaptive, ready, deadline))
            }
            chosen => chosen.wait(ready, deadline),
        }
    }

    /// It always fences, so any thread may call it.
    fn notify(&self) {
        self.strategy.notify();
    }
}
