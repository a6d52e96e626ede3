//! The wait strategy of a case: bare, or held to the trait's contract and disturbed.

use std::sync::Arc;
use std::time::{Duration, Instant};

use fastrand::Rng;

use super::crew::Crew;
use super::finding::{Checked, check};
use super::member;
use crate::sync::lock;
use crate::wait::{AnyWait, Factory, Pace, Tuning, WaitStrategy};

/// The watchdog's list is cleared of strategies that are out of use when it is this long.
const MOST_LISTED: usize = 64;

/// Makes values of one strategy, with one setting.
#[derive(Clone, Copy)]
pub(crate) struct Waits {
    pub(crate) factory: Factory,
    tuning: Tuning,
    is_basic: bool,
}

impl Waits {
    pub(crate) fn draw(factory: Factory, random: &mut Rng) -> Self {
        let variants: Vec<Pace> = Pace::from_nanos(random.f64() * 100.0).variants().collect();
        let pace = random.choice(variants).unwrap_or_default();
        let tuning = Tuning { pace, spin: Some(Duration::from_nanos(random.u64(..20_000))) };
        Self { factory, tuning, is_basic: random.u8(..12) == 0 }
    }

    /// The strategy with no check or disturbance around it.
    pub(crate) fn bare(self) -> AnyWait {
        let wait = (self.factory.make)(self.tuning);
        if self.is_basic { AnyWait::new(Basic(wait)) } else { wait }
    }

    /// With the longest spin that a setting can ask for.
    pub(crate) fn patient(self) -> AnyWait {
        (self.factory.make)(Tuning { spin: Some(Duration::MAX), ..self.tuning })
    }

    pub(crate) fn watched(self, crew: &Arc<Crew>) -> AnyWait {
        AnyWait::new(Watched::new(self.bare(), crew.clone()))
    }
}

/// A strategy as most users write one: all but `wait` and `notify` is left to the trait.
struct Basic(AnyWait);

impl WaitStrategy for Basic {
    const NAME: &'static str = "the strategy";

    fn wait(&self, ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        self.0.wait(ready, deadline)
    }

    fn notify(&self) {
        self.0.notify();
    }
}

/// One call of `wait`, held to the contract of [`WaitStrategy::wait`].
pub(crate) fn checked_wait(
    strategy: &AnyWait,
    mut ready: impl FnMut() -> bool,
    deadline: Option<Instant>,
) -> Checked<bool> {
    let mut polls = 0u64;
    let mut first_true = None;
    let poll = || {
        polls += 1;
        let holds = ready();
        if holds {
            first_true.get_or_insert(polls);
        }
        holds
    };
    let is_ready = strategy.wait(poll, deadline);
    let name = strategy.name();
    check!(
        first_true.is_none_or(|first| first == polls),
        "a strategy polls no more once its condition has held",
        "{name} polled again"
    );
    check!(
        is_ready == first_true.is_some(),
        "a wait gives true if its last poll did, and only then",
        "{name} gave {is_ready} after {polls} poll(s)"
    );
    check!(
        is_ready || (polls > 0 && deadline.is_some_and(|deadline| Instant::now() >= deadline)),
        "a wait gives false only after a poll and its deadline",
        "{name} gave it sooner, after {polls} poll(s)"
    );
    Ok(is_ready)
}

/// A strategy that checks each wait, shows it to the watchdog, and disturbs its callers around it. So the
/// code under test needs no hooks beyond the strategy that it already takes.
struct Watched {
    inner: Arc<AnyWait>,
    crew: Arc<Crew>,
}

impl Watched {
    fn new(strategy: AnyWait, crew: Arc<Crew>) -> Self {
        let inner = Arc::new(strategy);
        let mut waits = lock(&crew.waits);
        if waits.len() >= MOST_LISTED {
            waits.retain(|wait| Arc::strong_count(wait) > 1);
        }
        waits.push(inner.clone());
        drop(waits);
        Self { inner, crew }
    }
}

impl WaitStrategy for Watched {
    const NAME: &'static str = "watched";

    fn wait(&self, mut ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        member::visit(&self.crew);
        let was_waiting = member::set_waiting(true);
        member::perturb();
        let poll = || {
            let is_ready = ready();
            member::after_poll(is_ready);
            is_ready
        };
        let outcome = checked_wait(&self.inner, poll, deadline);
        member::set_waiting(was_waiting);
        member::perturb();
        outcome.unwrap_or_else(|finding| {
            self.crew.note_in_time(Err(finding));
            false
        })
    }

    fn notify(&self) {
        member::perturb();
        self.inner.notify();
        member::perturb();
    }

    fn notify_one(&self) {
        member::perturb();
        self.inner.notify_one();
        member::perturb();
    }

    fn another(&self) -> Option<Self> {
        Some(Self::new(self.inner.another()?, self.crew.clone()))
    }
}
