//! The sites behind one interface, and a strategy that shows and disturbs its calls.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use zipstep_core::sites::{BoundedChannel, Channel, Lock, Merge, Rendezvous, Semaphore, SemaphoreLock, Word};
use zipstep_core::wait::{AnyWait, Limit, WaitStrategy};

/// The strategies that can wake one waiter.
pub const SLEEPERS: [&str; 7] = ["futex", "park", "condvar", "channel", "adaptive", "hybrid", "predictive"];

/// Long enough for anything that happens at all.
pub fn patiently() -> Limit {
    Limit::timeout(Duration::from_secs(30))
}

pub fn at_once() -> Limit {
    Limit::timeout(Duration::ZERO)
}

pub fn until(holds: impl Fn() -> bool) {
    let limit = patiently();
    while !holds() {
        limit.check().expect("it never came to pass");
        std::thread::sleep(Duration::from_micros(200));
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Step {
    BeforeWait,
    AfterWait,
    BeforeNotify,
    AfterNotify,
}

/// A strategy that calls a hook around each of its calls, and counts its waiters.
pub struct Probe {
    inner: AnyWait,
    pub shared: Arc<Shared>,
}

pub struct Shared {
    hook: Box<dyn Fn(Step) + Send + Sync>,
    pub waiting: AtomicUsize,
}

impl Probe {
    pub fn new(strategy: &str, hook: impl Fn(Step) + Send + Sync + 'static) -> Self {
        Self {
            inner: strategy.parse().unwrap(),
            shared: Arc::new(Shared { hook: Box::new(hook), waiting: 0.into() }),
        }
    }

    pub fn maker(&self) -> impl FnMut() -> Self {
        || self.another().unwrap()
    }

    pub fn until_waiting(&self, count: usize) {
        until(|| self.shared.waiting.load(SeqCst) == count);
    }

    fn around_notify(&self, notify: impl FnOnce()) {
        (self.shared.hook)(Step::BeforeNotify);
        notify();
        (self.shared.hook)(Step::AfterNotify);
    }
}

impl WaitStrategy for Probe {
    const NAME: &'static str = "probe";

    fn wait(&self, ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        (self.shared.hook)(Step::BeforeWait);
        self.shared.waiting.fetch_add(1, SeqCst);
        let is_ready = self.inner.wait(ready, deadline);
        self.shared.waiting.fetch_sub(1, SeqCst);
        (self.shared.hook)(Step::AfterWait);
        is_ready
    }

    fn notify(&self) {
        self.around_notify(|| self.inner.notify());
    }

    fn notify_one(&self) {
        self.around_notify(|| self.inner.notify_one());
    }

    fn another(&self) -> Option<Self> {
        Some(Self { inner: self.inner.another()?, shared: self.shared.clone() })
    }
}

type Call = Box<dyn Fn(&Limit) -> bool + Send + Sync>;

/// An empty site. Its calls say whether they succeeded.
pub struct Site {
    pub name: &'static str,
    pub put: Call,
    pub get: Call,
}

fn site<S: Send + Sync + 'static>(
    name: &'static str,
    site: S,
    put: fn(&S, &Limit) -> bool,
    get: fn(&S, &Limit) -> bool,
) -> Site {
    let site = Arc::new(site);
    let same = site.clone();
    Site {
        name,
        put: Box::new(move |limit| put(&site, limit)),
        get: Box::new(move |limit| get(&same, limit)),
    }
}

/// Every site that holds what is put, and then the rendezvous.
pub fn sites<W: WaitStrategy>(mut wait: impl FnMut() -> W) -> Vec<Site> {
    macro_rules! buffer {
        ($name:literal, $site:expr $(, $value:expr)?) => {
            site($name, $site, |site, limit| site.put_within($($value,)? limit).is_ok(), |site, limit| site.get_within(limit).is_ok())
        };
    }
    let (merge, [input, _]) = Merge::with_wait(&mut wait);
    let input = std::sync::Mutex::new((input, 0));
    vec![
        buffer!("word", Word::with_wait(&mut wait), ()),
        buffer!("bounded channel", BoundedChannel::with_wait(1, &mut wait).unwrap(), ()),
        buffer!("lock", Lock::with_wait(false, &mut wait)),
        buffer!("semaphore lock", SemaphoreLock::with_wait(false, &mut wait)),
        site(
            "semaphore",
            Semaphore::with_wait(false, &mut wait),
            |site, _| {
                site.v();
                true
            },
            |site, limit| site.p_within(limit).is_ok(),
        ),
        site(
            "channel",
            Channel::with_wait(&mut wait),
            |site, _| {
                site.put(());
                true
            },
            |site, limit| site.get_within(limit).is_ok(),
        ),
        site(
            "merge",
            (merge, input),
            |(_, input), _| {
                let (input, last) = &mut *input.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
                *last += 1;
                input.put(*last).is_ok()
            },
            |(merge, _), limit| merge.get_within(limit).is_ok(),
        ),
        buffer!("rendezvous", Rendezvous::with_wait(&mut wait), ()),
    ]
}
