//! Stops a thread at whatever instruction a timer's signal finds it.

use std::sync::LazyLock;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU32, AtomicU64};
use std::thread::LocalKey;
use std::time::{Duration, Instant};

use super::Stall;

/// What a thread shares with its own signal handler. Relaxed: no other thread sees it.
struct Orders {
    timer: AtomicPtr<libc::c_void>,
    stalls_left: AtomicU32,
    gap_nanos: AtomicU32,
    is_brief: AtomicBool,
    /// Those of the present crawl.
    steps_left: AtomicU32,
    seed: AtomicU64,
}

/// A thread's timer, which signals only that thread.
struct Timer(libc::timer_t);

thread_local! {
    // Being constant and without a destructor, it may be used in a signal handler.
    static ORDERS: Orders = const {
        Orders {
            timer: AtomicPtr::new(std::ptr::null_mut()),
            stalls_left: AtomicU32::new(0),
            gap_nanos: AtomicU32::new(0),
            is_brief: AtomicBool::new(false),
            steps_left: AtomicU32::new(0),
            seed: AtomicU64::new(0),
        }
    };
    static TIMER: Option<Timer> = stall_signal().and_then(Timer::new);
    static CRAWL_TIMER: Option<Timer> = crawl_signal().and_then(Timer::new);
}

fn stall_signal() -> Option<libc::c_int> {
    static HAS_HANDLER: LazyLock<bool> = LazyLock::new(|| {
        // SAFETY: `stall` takes no lock and allocates nothing. It reads the clock, sleeps and sets a timer.
        unsafe { signal_hook::low_level::register(libc::SIGURG, stall) }.is_ok()
    });
    HAS_HANDLER.then_some(libc::SIGURG)
}

fn crawl_signal() -> Option<libc::c_int> {
    #[cfg(target_arch = "x86_64")]
    return super::crawl::signal();
    #[cfg(not(target_arch = "x86_64"))]
    None
}

impl Timer {
    fn new(signal: libc::c_int) -> Option<Self> {
        let mut timer = std::ptr::null_mut();
        // SAFETY: a zeroed `sigset_t` or `sigevent` is valid, and all pointers are to live values.
        let is_made = unsafe {
            // The thread has inherited its mask, and a program that waits for its signals blocks them all.
            let mut signals: libc::sigset_t = std::mem::zeroed();
            libc::sigaddset(&raw mut signals, signal);
            libc::pthread_sigmask(libc::SIG_UNBLOCK, &raw const signals, std::ptr::null_mut());

            let mut event: libc::sigevent = std::mem::zeroed();
            event.sigev_notify = libc::SIGEV_THREAD_ID;
            event.sigev_signo = signal;
            event.sigev_notify_thread_id = rustix::thread::gettid().as_raw_pid();
            libc::timer_create(libc::CLOCK_MONOTONIC, &raw mut event, &raw mut timer) == 0
        };
        is_made.then(|| Self(timer))
    }
}

impl Drop for Timer {
    fn drop(&mut self) {
        ORDERS.with(|orders| orders.stalls_left.store(0, Relaxed));
        // SAFETY: the timer is this value's, and the handler no longer sets it.
        unsafe { libc::timer_delete(self.0) };
    }
}

impl Orders {
    fn set_timer(&self, random: &mut fastrand::Rng) {
        let scale = random.u32(7..=10);
        self.steps_left.store(random.u32(..1 << scale), Relaxed);
        // SAFETY: a zeroed `itimerspec` is valid, and the timer lives while stalls are left.
        unsafe {
            let mut setting: libc::itimerspec = std::mem::zeroed();
            setting.it_value.tv_nsec = self.gap_nanos.load(Relaxed).max(1) as _;
            libc::timer_settime(self.timer.load(Relaxed), 0, &raw const setting, std::ptr::null_mut());
        }
    }
}

/// Counts a step of the calling thread's crawl, if it has one left.
#[cfg(target_arch = "x86_64")]
pub(super) fn take_step() -> bool {
    ORDERS.with(|orders| orders.steps_left.try_update(Relaxed, Relaxed, |left| left.checked_sub(1)).is_ok())
}

/// QEMU 7.2 enters an x86 handler with its stack misaligned, which a wide local mends.
#[inline(never)]
pub(super) fn stall() {
    #[repr(align(32))]
    struct Wide(#[expect(dead_code)] u8);

    let wide = Wide(0);
    stall_on_aligned_stack();
    std::hint::black_box(&wide);
}

#[inline(never)]
fn stall_on_aligned_stack() {
    ORDERS.with(|orders| {
        let Some(left) = orders.stalls_left.load(Relaxed).checked_sub(1) else { return };
        orders.stalls_left.store(left, Relaxed);
        let mut random = fastrand::Rng::with_seed(orders.seed.load(Relaxed).wrapping_add(left.into()));
        if orders.is_brief.load(Relaxed) || random.bool() {
            let until =
                Instant::now() + Duration::from_nanos(4000 + random.u64(..26_000).min(random.u64(..26_000)));
            while Instant::now() < until {}
        } else {
            std::thread::sleep(Duration::from_micros(1 << random.u32(..=8)));
        }
        if left > 0 {
            orders.set_timer(&mut random);
        }
    });
}

/// Whether the calling thread has a stall to come.
pub(crate) fn is_stall_due() -> bool {
    ORDERS.with(|orders| orders.stalls_left.load(Relaxed) > 0)
}

/// Stalls the calling thread so many times, each after it has gone on for `gap`, which is under a second.
/// It does nothing if the system refuses a timer.
pub(crate) fn stall_soon(times: u32, gap: Duration, kind: Stall, seed: u64) {
    let own = |key: &'static LocalKey<Option<Timer>>| key.try_with(|timer| Some(timer.as_ref()?.0)).ok()?;
    let crawler = if kind == Stall::AfterCrawl { own(&CRAWL_TIMER) } else { None };
    let Some(timer) = crawler.or_else(|| own(&TIMER)) else { return };
    ORDERS.with(|orders| {
        orders.timer.store(timer, Relaxed);
        orders.gap_nanos.store(gap.subsec_nanos(), Relaxed);
        orders.is_brief.store(kind == Stall::Brief, Relaxed);
        orders.seed.store(seed, Relaxed);
        orders.stalls_left.store(times, Relaxed);
        orders.set_timer(&mut fastrand::Rng::with_seed(seed));
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_thread_in_a_loop_without_hooks_is_stalled_whatever_its_mask_and_then_left_in_peace() {
        // SAFETY: a zeroed `sigset_t` is valid, and the mask is only this thread's.
        unsafe {
            let mut signals: libc::sigset_t = std::mem::zeroed();
            libc::sigaddset(&raw mut signals, libc::SIGURG);
            libc::sigaddset(&raw mut signals, libc::SIGTRAP);
            libc::pthread_sigmask(libc::SIG_BLOCK, &raw const signals, std::ptr::null_mut());
        }
        for kind in [Stall::Long, Stall::AfterCrawl] {
            let started = Instant::now();
            stall_soon(3, Duration::from_millis(200), kind, 1);
            while is_stall_due() && started.elapsed() < Duration::from_secs(60) {}
            assert!(!is_stall_due() && started.elapsed() > Duration::from_millis(600));
        }
    }

    #[test]
    fn a_crawling_thread_can_start_threads() {
        let start_and_end = |number| {
            stall_soon(50, Duration::from_micros(10), Stall::AfterCrawl, number);
            std::thread::spawn(move || number).join().unwrap()
        };
        assert_eq!((0..100).map(start_and_end).sum::<u64>(), 4950);
    }
}
