//! A case's thread as the watchdog sees it, and the strategy through which it is seen and disturbed.

use std::cell::RefCell;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use fastrand::Rng;

use super::case::Crew;
use super::perturbation;
use crate::machine::os::{self, ThreadId};
use crate::wait::{AnyWait, WaitStrategy};

/// What one thread shows of itself. Only that thread writes it. All is Relaxed and pairs with
/// nothing, so that watching adds no ordering that could hide a bug.
#[derive(Default)]
#[repr(align(128))]
pub(super) struct Post {
    pub(super) name: String,
    pub(super) thread: OnceLock<ThreadId>,
    /// Rises with each step of its work and each wait that ends.
    pub(super) progress: AtomicU64,
    /// The cell, call, bid or trial that it has reached.
    pub(super) place: AtomicU64,
    pub(super) polls: AtomicU64,
    pub(super) is_waiting: AtomicBool,
    pub(super) is_finished: AtomicBool,
}

impl Post {
    pub(super) fn new(name: String) -> Self {
        Self { name, ..Self::default() }
    }

    pub(super) fn finish(&self) {
        self.is_finished.store(true, Relaxed);
        raise(&self.progress);
    }
}

fn raise(count: &AtomicU64) {
    count.store(count.load(Relaxed) + 1, Relaxed);
}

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
    // A CPU may have gone offline, and the test is still a test elsewhere.
    let _ = crew.cpus.get().is_some_and(|cpus| os::pin(cpus[index % cpus.len()]));
    post.thread.get_or_init(ThreadId::current);
    MEMBER.set(Some(Member { crew: crew.clone(), post: post.clone(), random }));
}

/// Records that the calling thread has got to `place`.
pub(super) fn reach(place: usize) {
    as_member(|member| {
        member.post.place.store(place as u64, Relaxed);
        raise(&member.post.progress);
    });
}

/// Disturbs the calling thread, as often as its case's plan says.
pub(super) fn perturb() {
    as_member(|member| perturbation::between_steps(&member.crew, &mut member.random));
}

/// A strategy that shows its waits to the watchdog, and disturbs its callers around them. So the
/// code under test needs no hooks beyond the strategy that it already takes.
pub(super) struct Watched(pub(super) Arc<AnyWait>);

impl WaitStrategy for Watched {
    const NAME: &'static str = "watched";

    fn wait(&self, mut ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        as_member(|member| member.post.is_waiting.store(true, Relaxed));
        let polled = || {
            let is_ready = ready();
            as_member(|member| {
                raise(&member.post.polls);
                perturbation::after_poll(&member.crew.plan, &mut member.random);
            });
            is_ready
        };
        let outcome = self.0.wait(polled, deadline);
        as_member(|member| {
            member.post.is_waiting.store(false, Relaxed);
            raise(&member.post.progress);
        });
        outcome
    }

    fn notify(&self) {
        perturb();
        self.0.notify();
    }
}
