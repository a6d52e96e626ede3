//! All threads take turns in a short critical section.
//!
//! Until it is stopped, each thread takes the lock, computes and raises a count, lets go, and computes
//! outside. Only the lock orders the count, whose accesses are Relaxed, so it equals the sum of all
//! turns only if the lock has held. Threads that are queued at the stop still take their turn.

use std::any::TypeId;
use std::hint::black_box;
use std::str::FromStr;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use crossbeam_utils::CachePadded;

use crate::custom;
use crate::locks::{self, AnyLock, Custom, Exclusion, PerLock};
use crate::measure::harness::job::{Job, require_count};
use crate::measure::harness::meter::Meter;
use crate::wait::{Cancel, Pause, Tuning, WaitStrategy, Yield};
use crate::{Error, Result};

/// A lock that a sweep can measure and a stress test can try: a built-in one by name, or your own by type.
#[derive(Clone, Copy, Debug)]
pub struct LockKind {
    name: &'static str,
    /// Whether it waits with the chosen strategy.
    pub(crate) waits: bool,
    pub(crate) custom: Option<CustomLock>,
}

/// The code that is compiled for a user's lock.
#[derive(Clone, Copy, Debug)]
pub(crate) struct CustomLock {
    id: TypeId,
    most_threads: usize,
    pub(crate) erased: fn(usize) -> AnyLock,
    job: fn(LockLoad) -> Arc<dyn Job>,
}

impl PartialEq for LockKind {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name && self.custom.map(|custom| custom.id) == other.custom.map(|custom| custom.id)
    }
}

impl Eq for LockKind {}

impl LockKind {
    /// [Your own lock](custom::Lock) `L`.
    pub fn of<L: custom::Lock>() -> Self {
        let custom = CustomLock {
            id: TypeId::of::<L>(),
            most_threads: L::MOST_THREADS,
            erased: |threads| locks::erased(Custom::<L>::new(threads, || ())),
            job: |load| <Maker<()> as PerLock<()>>::of::<Custom<L>>().1(load, &|| ()),
        };
        Self { name: L::NAME, waits: false, custom: Some(custom) }
    }

    pub(crate) fn most_threads(self) -> usize {
        self.custom.map_or(usize::MAX, |custom| custom.most_threads)
    }

    /// Every built-in lock.
    pub fn all() -> Vec<Self> {
        locks::all::<Pause, Self>()
    }

    /// The name on the command line and in saved results.
    pub const fn name(self) -> &'static str {
        self.name
    }
}

impl<W> PerLock<W> for LockKind {
    fn of<L: Exclusion<W>>() -> Self {
        Self { name: L::NAME, waits: L::WAITS, custom: None }
    }
}

impl FromStr for LockKind {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let found = Self::all().into_iter().find(|lock| lock.name == name.trim());
        found.ok_or_else(|| Error::unknown_name("lock", name, Self::all().iter().map(|lock| lock.name)))
    }
}

/// A chain of multiplications, each of which waits for the one before. Unlike an empty loop, it takes
/// as long wherever it lies in the code, so it favours no lock.
#[inline(never)]
fn compute(seed: usize, steps: u32) -> usize {
    (0..steps).fold(seed, |value, _| value.wrapping_mul(value) ^ 0x9e37_79b9)
}

/// What a thread computes in each turn, in steps of [`compute`].
#[derive(Clone, Copy, Default)]
pub(crate) struct Work {
    inside: u32,
    outside: u32,
}

impl Work {
    pub(crate) fn new(inside: Duration, outside: Duration) -> Self {
        const STEPS: u32 = 50_000;
        static TIME: LazyLock<Duration> = LazyLock::new(|| {
            let once = |_| {
                let start = Instant::now();
                black_box(compute(black_box(1), black_box(STEPS)));
                start.elapsed()
            };
            (0..15).map(once).min().unwrap_or_default().max(Duration::from_micros(1))
        });
        let steps = |time: Duration| (time.div_duration_f64(*TIME) * f64::from(STEPS)) as u32;
        Self { inside: steps(inside), outside: steps(outside) }
    }
}

/// One sample of a lock, before the lock is made.
pub(crate) struct LockLoad {
    pub(crate) lock: LockKind,
    pub(crate) threads: usize,
    pub(crate) work: Work,
    pub(crate) metered: bool,
    pub(crate) stop: Cancel,
}

/// Makes the job for one lock.
struct Maker<W>(&'static str, fn(LockLoad, &dyn Fn() -> W) -> Arc<dyn Job>);

impl<W> PerLock<W> for Maker<W> {
    fn of<L: Exclusion<W>>() -> Self {
        Self(L::NAME, |load, wait| {
            let lock = CachePadded::new(L::new(load.threads, wait));
            let take_turns = move |section: &Section, role| {
                section.take_turns(
                    || lock.with(role, || section.work()),
                    || lock.with(role, || section.timed_work()),
                )
            };
            Arc::new(Turns(Section { load, count: CachePadded::default() }, Box::new(take_turns)))
        })
    }
}

impl LockLoad {
    pub(crate) fn job<W: WaitStrategy + Default>(self, tuning: Tuning) -> Arc<dyn Job> {
        if let Some(custom) = self.lock.custom {
            return (custom.job)(self);
        }
        let name = self.lock.name;
        let stop = self.stop.clone();
        let maker = locks::all::<Draining<W>, Maker<_>>().into_iter().find(|maker| maker.0 == name);
        let wait = || Draining { inner: tuning.build::<W>(), stop: stop.clone() };
        maker.expect("every kind comes from that list").1(self, &wait)
    }
}

/// What the lock protects.
struct Section {
    load: LockLoad,
    /// It is read and written in two steps, so it comes out short if two threads were ever inside.
    count: CachePadded<AtomicUsize>,
}

impl Section {
    #[inline(always)]
    fn work(&self) -> usize {
        let count = self.count.load(Relaxed);
        let result = black_box(compute(count, self.load.work.inside));
        self.count.store(count.wrapping_add(1), Relaxed);
        result
    }

    /// Also returns when it began.
    fn timed_work(&self) -> (Instant, usize) {
        (Instant::now(), self.work())
    }

    #[inline(always)]
    fn take_turns(&self, turn: impl Fn() -> usize, timed_turn: impl Fn() -> (Instant, usize)) -> u64 {
        let LockLoad { work, metered, ref stop, .. } = self.load;
        let mut turns = 0;
        while !stop.is_cancelled() {
            let result = if metered {
                let asked = Instant::now();
                let (entered, result) = timed_turn();
                Meter::record(entered.saturating_duration_since(asked));
                result
            } else {
                turn()
            };
            // It starts from the result, or the processor would run both pieces of work at once.
            black_box(compute(result, work.outside));
            turns += 1;
        }
        turns
    }
}

/// A thread's whole loop, compiled for one lock.
type Loop = dyn Fn(&Section, usize) -> u64 + Send + Sync;

struct Turns(Section, Box<Loop>);

impl Job for Turns {
    fn run(&self, role: usize) -> u64 {
        self.1(&self.0, role)
    }

    fn verify(&self, operations: &[u64]) -> Result<()> {
        require_count(&self.0.count, operations.iter().sum())
    }
}

/// Waits as `W` does until the sample is over, and then yields. Otherwise each spinner in a queue
/// would cost every other a time slice before the last got out.
struct Draining<W> {
    inner: W,
    stop: Cancel,
}

impl<W: WaitStrategy> WaitStrategy for Draining<W> {
    const NAME: &'static str = W::NAME;

    #[inline(always)]
    fn wait(&self, mut ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        let mut has_held = false;
        let is_over = || {
            has_held = has_held || ready();
            has_held || self.stop.is_cancelled()
        };
        self.inner.wait(is_over, deadline);
        has_held || Yield::default().wait(ready, deadline)
    }

    #[inline(always)]
    fn notify(&self) {
        self.inner.notify();
    }

    #[inline(always)]
    fn notify_one(&self) {
        self.inner.notify_one();
    }

    fn another(&self) -> Option<Self> {
        Some(Self { inner: self.inner.another()?, stop: self.stop.clone() })
    }
}
