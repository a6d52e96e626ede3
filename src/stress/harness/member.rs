//! A case's thread as the watchdog sees it, and the strategy through which it is seen and disturbed.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use fastrand::Rng;

use super::crew::{Crew, Post, raise};
use super::{perturbation, plan};
use crate::Error;
use crate::machine::os::{self, ThreadId};
use crate::sync::lock;
use crate::wait::{AnyWait, WaitStrategy};

struct Member {
    crew: Arc<Crew>,
    post: Arc<Post>,
    random: Rng,
}

thread_local! {
    static MEMBER: RefCell<Option<Member>> = const { RefCell::new(None) };
}

/// Does nothing on a thread that belongs to no case.
fn as_member(act: impl FnOnce(&mut Member)) {
    MEMBER.with_borrow_mut(|member| member.as_mut().map(act));
}

/// Makes the calling thread the crew's `index`-th member.
pub(super) fn join(crew: &Arc<Crew>, post: &Arc<Post>, index: usize, random: Rng) {
    crew.pin(index);
    post.thread.get_or_init(ThreadId::current);
    MEMBER.set(Some(Member { crew: crew.clone(), post: post.clone(), random }));
}

/// Records that the calling thread has got to `place`.
pub(crate) fn reach(place: usize) {
    as_member(|member| {
        member.post.place.store(place as u64, Relaxed);
        raise(&member.post.progress);
    });
}

/// Declares that the calling thread only waits for its fellows from now on, between its steps.
pub(crate) fn wait_throughout() {
    as_member(|member| member.post.is_waiting.store(true, Relaxed));
}

/// Polls `is_ready`, and yields if that takes long. Returns false if the case is given up first.
pub(crate) fn spin_until(mut is_ready: impl FnMut() -> bool) -> bool {
    let mut is_over = false;
    while !is_over {
        if (0..300).any(|_| is_ready()) {
            return true;
        }
        std::thread::yield_now();
        as_member(|member| is_over = member.crew.over.is_cancelled());
    }
    false
}

/// Lets the calling thread, and those that it starts, use all of the case's CPUs while the result lives.
pub(crate) fn roam() -> impl Sized {
    MEMBER.with_borrow(|member| os::confine(member.as_ref()?.crew.cpus.get()?))
}

/// Voids the case, and ends the run with `error`.
pub(crate) fn lack(error: Error) {
    as_member(|member| {
        *lock(&member.crew.shortage) = Some(error);
        member.crew.over.cancel();
    });
}

/// Disturbs the calling thread, as often as its case's plan says.
pub(crate) fn perturb() {
    as_member(|member| perturbation::between_steps(&member.crew, &mut member.random));
}

/// A strategy that shows its waits to the watchdog, and disturbs its callers around them. So the
/// code under test needs no hooks beyond the strategy that it already takes.
pub(super) struct Watched {
    inner: Arc<AnyWait>,
    crew: Arc<Crew>,
}

impl Watched {
    pub(super) fn new(strategy: AnyWait, crew: Arc<Crew>) -> Self {
        let inner = Arc::new(strategy);
        lock(&crew.waits).push(inner.clone());
        Self { inner, crew }
    }
}

impl WaitStrategy for Watched {
    const NAME: &'static str = "watched";

    fn wait(&self, mut ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        as_member(|member| member.post.is_waiting.store(true, Relaxed));
        let polled = || {
            let is_ready = ready();
            as_member(|member| {
                raise(&member.post.polls);
                plan::after_poll(&member.crew.plan, &mut member.random);
            });
            is_ready
        };
        let outcome = self.inner.wait(polled, deadline);
        as_member(|member| {
            member.post.is_waiting.store(false, Relaxed);
            raise(&member.post.progress);
        });
        outcome
    }

    fn notify(&self) {
        perturb();
        self.inner.notify();
    }

    fn notify_one(&self) {
        perturb();
        self.inner.notify_one();
    }

    fn another(&self) -> Option<Self> {
        Some(Self::new(self.inner.another()?, self.crew.clone()))
    }
}
