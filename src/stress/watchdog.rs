//! Ends a case when its time is up, and tells threads that are stuck from a machine that is slow.
//!
//! Time alone proves nothing on a loaded or suspended machine. Threads are stuck only if, with no
//! progress anywhere, each has had its chance twice over: it is in a wait, and has polled, or has
//! burnt CPU time, or has slept throughout although its CPU serves other sleepers. A thread that
//! waits for a CPU has had no chance.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvTimeoutError};

use super::case::{Crew, Finding};
use super::member::Post;
use crate::machine::os::{self, Activity};
use crate::sync::lock;
use crate::wait::{Cancel, WaitStrategy};

/// A case that is making progress is stopped after this long.
const SLICE: Duration = Duration::from_millis(15);
/// The watchdog counts its own looks and not the clock, which runs on while the process is stopped.
const TICK: Duration = Duration::from_millis(5);
/// The looks in each of the two rounds in which every thread must have had its chance.
const TICKS_A_ROUND: u32 = 50;
/// The looks after which threads whose waits cannot be seen are taken to be stuck: a minute at least.
const TICKS_UNSEEN: u32 = 12_000;
/// The looks that threads get to end once the run is over, or to respond to a wake-up.
const TICKS_OF_GRACE: u32 = 50;

/// How to know that a case's threads are stuck.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stalls {
    /// They wait only for each other, in the case's strategy.
    Visible,
    /// They wait in other ways, so only a very long silence tells.
    Hidden,
}

struct Watchdog<'a> {
    crew: &'a Crew,
    posts: Vec<Arc<Post>>,
    ended: &'a Receiver<()>,
    halt: &'a Cancel,
}

/// Returns whether all threads ended. Those that have not are left behind.
pub(super) fn watch(crew: &Crew, ended: &Receiver<()>, halt: &Cancel, stalls: Stalls) -> bool {
    let watchdog = Watchdog { crew, posts: lock(&crew.posts).clone(), ended, halt };
    let (started, mut seen, mut silent_ticks) = (Instant::now(), 0, 0);
    while !halt.is_cancelled() && lock(&crew.finding).is_none() {
        if watchdog.all_end_within_a_tick() {
            return true;
        }
        if watchdog.progress() != seen {
            (seen, silent_ticks) = (watchdog.progress(), 0);
            // Stopping wakes the threads, so a case that is silent is not stopped: that could hide a lost wake-up.
            if started.elapsed() > SLICE && !crew.stop.is_cancelled() && watchdog.is_moving() {
                crew.stop.cancel();
            }
            continue;
        }
        silent_ticks += 1;
        if stalls == Stalls::Visible && watchdog.is_stuck(seen) || silent_ticks > TICKS_UNSEEN {
            crew.note(Err(watchdog.diagnose(seen)));
        }
    }
    crew.stop.cancel();
    (0..TICKS_OF_GRACE).any(|_| watchdog.all_end_within_a_tick())
}

impl Watchdog<'_> {
    fn all_end_within_a_tick(&self) -> bool {
        self.ended.recv_timeout(TICK) == Err(RecvTimeoutError::Disconnected)
    }

    fn progress(&self) -> u64 {
        self.posts.iter().map(|post| post.progress.load(Relaxed)).sum()
    }

    fn unfinished(&self) -> impl Iterator<Item = &Arc<Post>> {
        self.posts.iter().filter(|post| !post.is_finished.load(Relaxed))
    }

    /// Whether a thread is outside its waits, or does not sleep in one.
    fn is_moving(&self) -> bool {
        self.unfinished().any(|post| {
            !post.is_waiting.load(Relaxed) || activity(post).is_none_or(|activity| !activity.is_asleep)
        })
    }

    fn is_silent(&self, progress: u64) -> bool {
        self.progress() == progress && !self.halt.is_cancelled()
    }

    /// A thread's last poll of the first round may have succeeded unseen, hence the second.
    fn is_stuck(&self, progress: u64) -> bool {
        self.unfinished().next().is_some()
            && self.each_has_its_chance(progress)
            && self.cpus_serve_sleepers(progress)
            && self.each_has_its_chance(progress)
    }

    fn each_has_its_chance(&self, progress: u64) -> bool {
        let mut threads: Vec<_> =
            self.unfinished().map(|post| (post, post.polls.load(Relaxed), activity(post), true)).collect();
        // Where the system does not say who sleeps, a long silence stands in for that.
        let is_blind = threads.iter().any(|(_, _, activity, _)| activity.is_none());
        for _ in 0..TICKS_A_ROUND * if is_blind { 20 } else { 1 } {
            if self.all_end_within_a_tick() || !self.is_silent(progress) {
                return false;
            }
            for (post, _, _, has_slept) in &mut threads {
                *has_slept &= activity(post).is_none_or(|activity| activity.is_asleep);
            }
        }
        let had_chance = |(post, polls, before, has_slept): &(&Arc<Post>, u64, Option<Activity>, bool)| {
            let burnt =
                activity(post).zip(*before).map(|(now, before)| now.cpu_time.saturating_sub(before.cpu_time));
            let has_tried = post.polls.load(Relaxed) > polls + 1 || burnt > Some(Duration::from_millis(30));
            post.is_waiting.load(Relaxed) && (has_tried || *has_slept)
        };
        threads.iter().all(had_chance) && self.is_silent(progress)
    }

    /// A hypervisor can hold back a CPU, and with it the timers of those who sleep there.
    fn cpus_serve_sleepers(&self, progress: u64) -> bool {
        let (awake, all_woke) = crossbeam_channel::bounded::<()>(0);
        for &cpu in self.crew.cpus.get().into_iter().flatten() {
            let awake = awake.clone();
            let _ = std::thread::Builder::new().spawn(move || {
                let (_awake, _) = (awake, os::pin(cpu));
                std::thread::sleep(TICK);
            });
        }
        drop(awake);
        while self.is_silent(progress) && all_woke.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {}
        self.is_silent(progress)
    }

    /// Wakes every waiter. Threads that then go on had lost a wake-up.
    fn diagnose(&self, progress: u64) -> Finding {
        let positions = self.posts.iter().map(|post| position(post)).collect();
        let polls: Vec<_> = self.unfinished().map(|post| (post, post.polls.load(Relaxed))).collect();
        lock(&self.crew.waits).clone().iter().for_each(|wait| wait.notify());
        let all_looked = || polls.iter().all(|(post, polls)| post.polls.load(Relaxed) > *polls);
        let went_on =
            (0..TICKS_OF_GRACE).any(|_| self.all_end_within_a_tick() || self.progress() != progress);
        let seen = match went_on {
            true => "a lost wake-up: the threads were stuck until the watchdog woke them",
            false if all_looked() => "a deadlock: every thread waits, and no guard holds",
            false => "the threads are stuck, and a wake-up does not reach them all",
        };
        Finding { positions, ..Finding::new("some thread can always go on", seen.to_owned()) }
    }
}

fn activity(post: &Post) -> Option<Activity> {
    post.thread.get()?.activity()
}

fn position(post: &Post) -> String {
    let state = match activity(post) {
        _ if post.is_finished.load(Relaxed) => "has finished",
        _ if !post.is_waiting.load(Relaxed) => "is outside the wait strategy",
        Some(activity) if activity.is_asleep => "sleeps in a wait",
        _ => "polls in a wait",
    };
    format!(
        "{} {state}, after step {} and {} polls",
        post.name,
        post.place.load(Relaxed),
        post.polls.load(Relaxed)
    )
}
