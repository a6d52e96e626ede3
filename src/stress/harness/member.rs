//! A case's thread, as the watchdog sees it and as its plan disturbs it.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use fastrand::Rng;

use super::crew::{Crew, Post, raise};
use super::plan::{self, any_scale, dawdle};
use super::{mishap, perturbation};
use crate::machine::os::{self, ThreadId};
use crate::machine::signals::{self, Stall};

/// A thread whose progress only a gauge shows is stalled this often. Others earn their stalls one by one.
const UNEARNED_STALLS: u32 = 40;
/// A crawl takes about a millisecond, so a thread has few.
const MOST_CRAWLS: u32 = 6;
/// A thread yields after so many polls, or a spinner would cost its fellow on the same CPU a time slice.
const POLLS_A_YIELD: u64 = 32;

/// What a panic carries that the test itself has caused.
pub(crate) struct PlannedPanic;

struct Member {
    crew: Arc<Crew>,
    post: Arc<Post>,
    random: Rng,
    /// Whether the code under test started it.
    is_guest: bool,
    /// Some threads are spared, since a stall's signal also wakes one that has lost a wake-up.
    stall_gap: Option<Duration>,
    crawls_left: u32,
    is_calm: bool,
    panics_when_ready: bool,
}

impl Member {
    fn next_stall(&mut self) -> Stall {
        let Some(left) = self.crawls_left.checked_sub(1).filter(|_| self.random.bool()) else {
            return Stall::Long;
        };
        self.crawls_left = left;
        Stall::AfterCrawl
    }

    fn stall_soon(&mut self, times: u32) {
        let Some(gap) = self.stall_gap else { return };
        let stall = if times == 1 { self.next_stall() } else { Stall::Long };
        signals::stall_soon(times, gap.mul_f64(0.3 + 0.7 * self.random.f64()), stall, self.random.u64(..));
    }
}

thread_local! {
    static MEMBER: RefCell<Option<Member>> = const { RefCell::new(None) };
}

/// Does nothing on a thread that belongs to no case.
fn as_member<T>(act: impl FnOnce(&mut Member) -> T) -> Option<T> {
    MEMBER.try_with(|member| member.borrow_mut().as_mut().map(act)).ok().flatten()
}

fn enrol(crew: &Arc<Crew>, post: Arc<Post>, mut random: Rng, is_guest: bool) {
    mishap::belong_to(crew);
    let stall_gap = crew.plan.stall_gap.filter(|_| random.u8(..3) > 0);
    let crawls_left = if crew.plan.crawls { MOST_CRAWLS } else { 0 };
    let stalls = if crew.gauge.get().is_some() { UNEARNED_STALLS } else { 1 };
    let crew = crew.clone();
    let mut member = Member {
        crew,
        post,
        random,
        is_guest,
        stall_gap,
        crawls_left,
        is_calm: false,
        panics_when_ready: false,
    };
    member.stall_soon(stalls);
    MEMBER.set(Some(member));
}

/// Makes the calling thread the crew's `index`-th member.
pub(super) fn join(crew: &Arc<Crew>, post: &Arc<Post>, index: usize, random: Rng) {
    crew.pin(index);
    post.thread.get_or_init(ThreadId::current);
    enrol(crew, post.clone(), random, false);
}

/// Has a thread that the code under test has started disturbed like the crew's own. Each visit is its progress.
pub(crate) fn visit(crew: &Arc<Crew>) {
    match as_member(|member| member.is_guest) {
        None => enrol(crew, Arc::default(), Rng::new(), true),
        Some(true) => reach(0),
        Some(false) => {}
    }
}

/// Records that the calling thread has got to `place`. Only this earns it another stall, so that no signal
/// rescues a thread that is stuck.
pub(crate) fn reach(place: usize) {
    as_member(|member| {
        member.post.place.store(place as u64, Relaxed);
        raise(&member.post.progress);
        if !signals::is_stall_due() {
            member.stall_soon(1);
        }
    });
}

/// Returns just before a stall, if the plan has them, so that it falls within the caller's next step.
pub(crate) fn aim_stall() {
    match as_member(|member| {
        (member.stall_gap.is_some() && member.random.bool()).then(|| member.next_stall())
    }) {
        Some(Some(Stall::AfterCrawl)) => crawl(),
        Some(Some(stall)) => await_stall(stall),
        _ => {}
    }
}

/// Takes the caller's next step in slow motion, whatever the plan. It is for steps that are rare.
pub(crate) fn crawl() {
    as_member(|member| signals::stall_soon(1, Duration::ZERO, Stall::AfterCrawl, member.random.u64(..)));
}

/// Returns when a stall is about to come.
pub(crate) fn await_stall(stall: Stall) {
    const GAP: Duration = Duration::from_micros(4);
    /// The nanoseconds after which three stalls in four are still to come. Relaxed: it only steers.
    static AIM: AtomicU32 = AtomicU32::new(0);
    as_member(|member| {
        let aim = AIM.load(Relaxed);
        signals::stall_soon(1, GAP, stall, member.random.u64(..));
        dawdle(Duration::from_nanos(aim.into()));
        let is_early = signals::is_stall_due();
        AIM.store(if is_early { 30_000.min(aim + 20) } else { aim.saturating_sub(60) }, Relaxed);
    });
}

/// Declares whether the calling thread only waits for its fellows, between its steps. Returns what it did.
pub(crate) fn set_waiting(is_waiting: bool) -> bool {
    let swap = |member: &mut Member| {
        let was_waiting = member.post.is_waiting.load(Relaxed);
        member.post.is_waiting.store(is_waiting, Relaxed);
        was_waiting
    };
    as_member(swap).unwrap_or(false)
}

/// Polls `is_ready`, and yields if that takes long. Returns false if the case is given up first.
pub(crate) fn spin_until(mut is_ready: impl FnMut() -> bool) -> bool {
    while !(0..300).any(|_| is_ready()) {
        std::thread::yield_now();
        if as_member(|member| member.crew.over.is_raised()) == Some(true) {
            return false;
        }
    }
    true
}

/// Lets the calling thread, and those that it starts, use all of the case's CPUs while the result lives.
pub(crate) fn roam() -> impl Sized {
    as_member(|member| os::confine(member.crew.cpus.get()?))
}

/// Disturbs the calling thread, as often as its case's plan says.
pub(crate) fn perturb() {
    as_member(|member| {
        if !member.is_calm {
            perturbation::between_steps(&member.crew, &mut member.random);
        }
    });
}

/// Runs `work` without [`perturb`].
pub(crate) fn calmly<T>(work: impl FnOnce() -> T) -> T {
    as_member(|member| member.is_calm = true);
    let result = work();
    as_member(|member| member.is_calm = false);
    result
}

/// Sets whether the calling thread's next poll that holds ends in a [`PlannedPanic`].
pub(crate) fn panic_when_ready(panics: bool) {
    as_member(|member| member.panics_when_ready = panics);
}

/// Widens the gap after a poll. A thread whose case has been given up unwinds from here.
pub(super) fn after_poll(is_ready: bool) {
    let unwinds = as_member(|member| {
        raise(&member.post.polls);
        if member.post.polls.load(Relaxed).is_multiple_of(POLLS_A_YIELD) {
            std::thread::yield_now();
        }
        if !member.is_calm {
            plan::after_poll(&member.crew.plan, &mut member.random);
        }
        let is_abandoned = member.crew.over.is_raised() && !member.is_guest;
        is_abandoned || (is_ready && std::mem::take(&mut member.panics_when_ready))
    });
    if unwinds == Some(true) && !std::thread::panicking() {
        // Unlike a panic, this prints nothing.
        std::panic::resume_unwind(Box::new(PlannedPanic));
    }
}

/// Passes a time of any scale up to `most`: busy, or now and then asleep.
pub(crate) fn linger(most: Duration, random: &mut Rng) {
    match random.u8(..4) {
        0 if most > Duration::from_micros(50) => std::thread::sleep(most.mul_f64(random.f64() / 2.0)),
        1 => dawdle(most.mul_f64(random.f64())),
        _ => dawdle(any_scale(random, most)),
    }
}
