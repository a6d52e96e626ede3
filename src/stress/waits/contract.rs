//! One bare strategy against the trait's contract, through all that it may learn.
//!
//! Each round has one notification, and nothing else ever wakes the waiters. The rounds come in spells, each
//! with a manner of its own. A wake-up is lost in the few nanoseconds between a waiter's last poll and its
//! sleep, so most spells steer their delay towards that moment, by whether the last notification had anyone
//! to wake. Nothing here has a fence that could stand in for the strategy's.

use std::sync::Arc;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::{Duration, Instant};

use crossbeam_utils::CachePadded;
use fastrand::Rng;

use crate::Result;
use crate::machine::os;
use crate::stress::harness::{Case, Checked, Flag, Sight, any_scale, check, checked_wait, dawdle, member};
use crate::wait::{AnyWait, WaitStrategy};

const LAST_ROUND: u32 = u32::MAX;
/// Every built-in strategy that ever blocks does so within this time.
const LONGEST_DELAY: Duration = Duration::from_micros(150);
/// A notification that takes longer made a system call.
const QUICK_NOTIFICATION: Duration = Duration::from_nanos(700);
/// So many notifications to nobody let a strategy believe that nobody will sleep.
const NEEDLESS_NOTIFICATIONS: u32 = 1100;

/// When the notifications of a spell come.
#[derive(Clone, Copy)]
enum Spell {
    Aimed,
    /// After times of any scale up to this.
    Random(Duration),
    /// At a steady beat, with a rare stumble.
    Beat(Duration),
    /// Late, from a thread that keeps a waiter's CPU busy meanwhile.
    Hogging,
}

impl Spell {
    /// A spell, and its number of rounds.
    fn draw(random: &mut Rng) -> (Self, u32) {
        match random.u8(..16) {
            0..8 => (Self::Aimed, random.u32(20..200)),
            8..13 => (Self::Random(Duration::from_nanos(300 << random.u32(..10))), random.u32(5..100)),
            13..15 => (Self::Beat(Duration::from_micros(random.u64(50..500))), random.u32(8..24)),
            _ => (Self::Hogging, 2),
        }
    }
}

struct Race {
    wait: Arc<AnyWait>,
    published: CachePadded<AtomicU32>,
    /// The round that each waiter is about to wait for.
    awaited: Vec<CachePadded<AtomicU32>>,
    /// Written before each publication, and Relaxed because that orders it. The waiters hold these
    /// lines, so the writes keep the publication in the store buffer for longer.
    payload: Vec<CachePadded<AtomicU32>>,
    /// Whether each poll is watched, and some waits have deadlines. Otherwise the code is as a user's.
    is_checked: bool,
    follows_needless_ones: bool,
    waiters_cpu: usize,
}

impl Race {
    /// Makes one round, and says whether it seemed to wake a sleeper.
    fn notify(&self, round: u32, delay: Duration, random: &mut Rng) -> bool {
        let started = Instant::now();
        dawdle(delay);
        for line in &self.payload {
            line.store(round, Relaxed);
        }
        if self.awaited.len() == 1 && random.u8(..4) == 0 {
            // Pairs with the Acquire of the waiter's poll.
            self.published.store(round, Release);
            self.wait.notify_one();
        } else {
            self.wait.publish(&self.published, round);
        }
        started.elapsed() > delay + QUICK_NOTIFICATION
    }

    fn notify_each(&self, stop: &Flag, mut random: Rng) -> u32 {
        let mut aim = any_scale(&mut random, LONGEST_DELAY);
        let mut rounds = 0;
        while !stop.is_raised() {
            let (spell, length) = Spell::draw(&mut random);
            let _moved = matches!(spell, Spell::Hogging).then(|| os::confine(&[self.waiters_cpu]));
            for _ in (0..length).take_while(|_| !stop.is_raised()) {
                // Pairs with the Release in `await_each`.
                member::spin_until(|| self.awaited.iter().all(|awaited| awaited.load(Acquire) > rounds));
                rounds += 1;
                let delay = match spell {
                    Spell::Aimed => aim.mul_f64(0.8 + 0.4 * random.f64()),
                    Spell::Random(most) => any_scale(&mut random, most),
                    Spell::Beat(beat) if random.u8(..12) == 0 => beat.mul_f64(2.0 * random.f64()),
                    Spell::Beat(beat) => beat,
                    Spell::Hogging => Duration::from_micros(random.u64(1000..2000)),
                };
                let had_sleepers = self.notify(rounds, delay, &mut random);
                if matches!(spell, Spell::Aimed) {
                    let later = LONGEST_DELAY.min(aim * 9 / 8 + Duration::from_nanos(8));
                    aim = if had_sleepers { aim * 3 / 4 } else { later };
                }
            }
        }
        member::spin_until(|| self.awaited.iter().all(|awaited| awaited.load(Acquire) > rounds));
        self.wait.publish(&self.published, LAST_ROUND);
        rounds
    }

    fn await_round(&self, round: u32, random: &mut Rng) -> Checked<bool> {
        if !self.is_checked {
            return Ok(self.wait.wait_for(&self.published, round));
        }
        // Some conditions hold at one early poll, and then no more. A spurious poll may find that at any stage.
        let mut fleeting =
            (random.u8(..4) == 0).then(|| any_scale(random, Duration::from_nanos(300)).as_nanos());
        loop {
            let deadline = match random.u8(..8) {
                0 => Some(Instant::now() + any_scale(random, 3 * LONGEST_DELAY)),
                1 => Some(Instant::now() + Duration::from_secs(3600)),
                _ => None,
            };
            // Pairs with the notifier's Release.
            let has_come = || self.published.load(Acquire) >= round;
            let ready = || {
                fleeting = fleeting.and_then(|polls| polls.checked_sub(1));
                fleeting == Some(0) || has_come()
            };
            if checked_wait(&self.wait, ready, deadline)? && has_come() {
                return Ok(true);
            }
        }
    }

    fn await_each(&self, waiter: usize, mut random: Rng) -> Checked {
        for round in 1.. {
            member::reach(round as usize);
            if self.follows_needless_ones {
                for _ in 0..NEEDLESS_NOTIFICATIONS {
                    self.wait.notify();
                }
            }
            let stagger = Duration::from_nanos(random.u64(..400));
            // Pairs with the Acquire in `notify_each`.
            self.awaited[waiter].store(round, Release);
            dawdle(stagger);
            let is_ready = self.await_round(round, &mut random)?;
            // Relaxed: the wait has seen this value or a later one.
            let published = self.published.load(Relaxed);
            check!(
                is_ready && published >= round,
                "a wait without a deadline ends with its condition",
                "it ended before"
            );
            if published == LAST_ROUND {
                break;
            }
            let stale = self.payload.iter().map(|line| line.load(Relaxed)).find(|&value| value != round);
            check!(
                stale.is_none(),
                "a waiter sees all that its notifier did",
                "round {round} brought {stale:?}"
            );
        }
        Ok(())
    }
}

pub(crate) fn run(case: &mut Case<'_>) -> Result<()> {
    case.strategy = case.venue.wait_in_turn(case.turn);
    let waiters = if case.random.u8(..4) == 0 { case.random.usize(2..=3) } else { 1 };
    case.description = format!("the contract of {}, with {waiters} waiter(s)", case.strategy.name);
    case.occupy(waiters + 1, false);
    let lines = |count| std::iter::repeat_with(CachePadded::default).take(count).collect();
    let race = Arc::new(Race {
        wait: case.known_wait(),
        published: CachePadded::default(),
        awaited: lines(waiters),
        payload: lines(case.random.usize(..=24)),
        is_checked: case.random.u8(..3) > 0,
        follows_needless_ones: waiters == 1 && case.random.u8(..5) == 0,
        waiters_cpu: case.cpus()[1 % case.cpus().len()],
    });
    case.slice = Duration::from_millis(9);
    let notifier = race.clone();
    let stop = case.crew.stop.clone();
    let rounds = case.spawn("notifier".into(), move |random| {
        member::set_waiting(true);
        Ok(notifier.notify_each(&stop, random))
    })?;
    for waiter in 0..waiters {
        let race = race.clone();
        let patient = case.waits().patient();
        case.spawn(format!("waiter {waiter}"), move |random| {
            member::set_waiting(true);
            checked_wait(&patient, || false, Some(Instant::now() + Duration::from_micros(20)))?;
            race.await_each(waiter, random)
        })?;
    }
    case.supervise_and_count(Sight::Visible, &rounds);
    Ok(())
}
