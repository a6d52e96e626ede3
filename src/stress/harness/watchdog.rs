//! Ends a case when its time is up, and tells threads that are stuck from a machine that is slow.
//!
//! Time alone proves nothing on a loaded or suspended machine. Threads are stuck only if, with no
//! progress anywhere, each has had its chance twice over: it is in a wait, and has polled, or has
//! burnt CPU time, or has slept throughout although its CPU serves other sleepers. A thread that
//! waits for a CPU has had no chance. Threads that cannot be seen have had theirs when a newcomer
//! on each of their CPUs has been given a second of it.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvTimeoutError};

use super::crew::{Crew, Post};
use super::finding::Finding;
use super::flag::Flag;
use super::mishap;
use super::venue::Venue;
use crate::machine::os::{self, Activity, Usage};
use crate::sync::lock;

/// The watchdog counts its own looks and not the clock, which runs on while the process is stopped.
const TICK: Duration = Duration::from_millis(5);
/// The looks in each of the two rounds in which every thread must have had its chance.
const TICKS_A_ROUND: u32 = 50;
/// The silent looks before a newcomer is started on each CPU, and the CPU time that it must get.
const TICKS_UNSEEN: u32 = 150;
const NEWCOMER_TIME: Duration = Duration::from_secs(1);

/// How to know that a case's threads are stuck.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Sight {
    /// They wait only for each other, in the case's strategy.
    Visible,
    /// They also wait for threads that the code under test starts.
    Hidden,
    /// A brief silence is taken for it. That proves nothing, and serves only to search for a smaller failure.
    Hasty,
}

impl Sight {
    /// The looks that threads get to end once the case is over, or to respond to a wake-up.
    fn ticks_of_grace(self) -> u32 {
        if self == Self::Hasty { 1 } else { 50 }
    }
}

struct Watchdog<'a> {
    crew: &'a Crew,
    posts: Vec<Arc<Post>>,
    ended: &'a Receiver<()>,
    halt: &'a Flag,
}

/// Returns whether all threads ended of their own accord. Those that do not end are left behind.
pub(super) fn watch(crew: &Crew, ended: &Receiver<()>, venue: &Venue, sight: Sight, slice: Duration) -> bool {
    let halt = &venue.halt;
    let cpus = crew.cpus.get().unwrap_or(&venue.cpus);
    let watchdog = Watchdog { crew, posts: lock(&crew.posts).clone(), ended, halt };
    let started = Instant::now();
    let mut seen = 0;
    let mut silent_ticks = 0;
    while !halt.is_raised() && !crew.over.is_raised() {
        crew.note(mishap::claim(cpus, &venue.cpus).map_or(Ok(()), Err));
        if watchdog.all_end_within_a_tick() {
            return !crew.over.is_raised();
        }
        if watchdog.progress() != seen {
            seen = watchdog.progress();
            silent_ticks = 0;
            // Stopping wakes the threads, so a case that is silent is not stopped: that could hide a lost wake-up.
            if started.elapsed() > slice && !crew.stop.is_raised() && watchdog.is_moving() {
                crew.wind_up();
            }
            continue;
        }
        silent_ticks += 1;
        let is_stuck = match sight {
            Sight::Hasty => silent_ticks > 3,
            Sight::Visible if silent_ticks <= 4 => watchdog.is_stuck(seen),
            // A thread that is stuck outside its waits is as good as unseen.
            Sight::Visible => watchdog.is_stuck(seen) || watchdog.is_stuck_unseen(seen),
            Sight::Hidden => silent_ticks > TICKS_UNSEEN && watchdog.is_stuck_unseen(seen),
        };
        if is_stuck {
            crew.note(Err(watchdog.diagnose(seen, sight)));
        }
    }
    crew.wind_up();
    let end_in_time = || (0..sight.ticks_of_grace()).any(|_| watchdog.all_end_within_a_tick());
    let is_whole = !crew.over.is_raised() && end_in_time();
    crew.over.raise();
    crew.wake_all();
    end_in_time();
    is_whole
}

impl Watchdog<'_> {
    fn all_end_within_a_tick(&self) -> bool {
        self.ended.recv_timeout(TICK) == Err(RecvTimeoutError::Disconnected)
    }

    fn progress(&self) -> u64 {
        let reported: u64 = self.posts.iter().map(|post| post.progress.load(Relaxed)).sum();
        reported + self.crew.gauge.get().map_or(0, |gauge| gauge())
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
        self.progress() == progress && !self.halt.is_raised() && !self.crew.over.is_raised()
    }

    /// A thread's last poll of the first round may have succeeded unseen, hence the second.
    fn is_stuck(&self, progress: u64) -> bool {
        self.unfinished().next().is_some()
            && self.each_has_its_chance(progress)
            // A hypervisor can hold back a CPU, and with it the timers of those who sleep there.
            && self.serves_newcomers(progress, Duration::ZERO)
            && self.each_has_its_chance(progress)
    }

    fn is_stuck_unseen(&self, progress: u64) -> bool {
        self.unfinished().next().is_some() && self.serves_newcomers(progress, NEWCOMER_TIME)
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
            let has_run = activity(post).zip(*before).is_some_and(|(now, before)| {
                now.cpu_time > before.cpu_time + Duration::from_millis(30) || now.sleeps > before.sleeps + 100
            });
            let has_tried = post.polls.load(Relaxed) > polls + 1 || has_run;
            post.is_waiting.load(Relaxed) && (has_tried || *has_slept)
        };
        threads.iter().all(had_chance) && self.is_silent(progress)
    }

    /// Whether the silence outlasts a new thread on each CPU, which sleeps and then uses `share` of it.
    fn serves_newcomers(&self, progress: u64, share: Duration) -> bool {
        let (running, all_ended) = crossbeam_channel::bounded::<()>(0);
        let dismissed = Flag::default();
        let start = |&cpu: &usize| {
            let running = running.clone();
            let dismissed = dismissed.clone();
            let visit = move || {
                let _running = running;
                let _ = os::pin(cpu);
                std::thread::sleep(TICK);
                while Usage::now().cpu_time < share && !dismissed.is_raised() {}
            };
            std::thread::Builder::new().spawn(visit).is_ok()
        };
        let all_started = self.crew.cpus.get().into_iter().flatten().all(start);
        drop(running);
        while self.is_silent(progress) && all_ended.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {}
        dismissed.raise();
        all_started && self.is_silent(progress)
    }

    /// Wakes every waiter. Threads that then go on had lost a wake-up.
    fn diagnose(&self, progress: u64, sight: Sight) -> Finding {
        let positions = self.posts.iter().map(|post| position(post)).collect();
        let polls: Vec<_> = self.unfinished().map(|post| (post, post.polls.load(Relaxed))).collect();
        let program = self.crew.narrate();
        self.crew.wake_all();
        let all_looked = || polls.iter().all(|(post, polls)| post.polls.load(Relaxed) > *polls);
        let went_on =
            (0..sight.ticks_of_grace()).any(|_| self.all_end_within_a_tick() || self.progress() != progress);
        let seen = match went_on {
            true => "a lost wake-up: the threads were stuck until the watchdog woke them",
            false if lock(&self.crew.waits).is_empty() => {
                "the threads are stuck: what they wait for never comes"
            }
            false if all_looked() => "a deadlock: every thread waits, and no guard holds",
            false => "the threads are stuck, and a wake-up does not reach them all",
        };
        Finding { positions, program, ..Finding::new("some thread can always go on", seen.to_owned()) }
    }
}

fn activity(post: &Post) -> Option<Activity> {
    post.thread.get()?.activity()
}

fn position(post: &Post) -> String {
    let state = match activity(post) {
        _ if post.is_finished.load(Relaxed) => "has finished",
        _ if !post.is_waiting.load(Relaxed) => "is in no wait that can be seen",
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
