//! A bare strategy's one notification against its waiters' way to sleep.
//!
//! A wake-up is lost in the few nanoseconds between a waiter's last poll and its sleep. The notifier
//! steers its delay towards that moment, by whether its last call had anyone to wake. Nothing else
//! ever wakes the waiters, and nothing here has a fence that could stand in for the strategy's.

use std::sync::Arc;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::{Duration, Instant};

use crossbeam_utils::CachePadded;
use fastrand::Rng;

use crate::Result;
use crate::stress::harness::{Case, Checked, Stalls, any_scale, check, dawdle, member};
use crate::wait::{AnyWait, Cancel};

const MOST_ROUNDS: u32 = 3000;
const LAST_ROUND: u32 = u32::MAX;
/// Every built-in strategy that ever blocks does so within this time.
const LONGEST_DELAY: Duration = Duration::from_micros(150);
/// A notification that takes longer made a system call.
const QUICK_NOTIFICATION: Duration = Duration::from_nanos(700);

struct Race {
    wait: Arc<AnyWait>,
    published: CachePadded<AtomicU32>,
    /// The round that each waiter is about to wait for.
    awaited: Vec<CachePadded<AtomicU32>>,
    /// Written before each publication, and Relaxed because that orders it. The waiters hold these
    /// lines, so the writes keep the publication in the store buffer for longer.
    payload: Vec<CachePadded<AtomicU32>>,
    /// Whether the waiters keep a steady beat, which a strategy may learn.
    beat: Option<Duration>,
}

impl Race {
    fn notify_each(&self, stop: &Cancel, mut random: Rng) -> u32 {
        let (mut aim, mut rounds) = (Duration::from_nanos(200), 0);
        // Pairs with the Release in `await_each`.
        while member::spin_until(|| self.awaited.iter().all(|awaited| awaited.load(Acquire) > rounds)) {
            if rounds == MOST_ROUNDS || stop.is_cancelled() {
                break;
            }
            rounds += 1;
            let is_aimed = random.u8(..4) > 0;
            let delay = match self.beat {
                Some(beat) if random.u8(..12) > 0 => beat,
                _ if is_aimed => aim.mul_f64(0.8 + 0.4 * random.f64()),
                _ => any_scale(&mut random, LONGEST_DELAY),
            };
            let started = Instant::now();
            dawdle(delay);
            for line in &self.payload {
                line.store(rounds, Relaxed);
            }
            self.wait.publish(&self.published, rounds);
            if is_aimed {
                let had_sleepers = started.elapsed() > delay + QUICK_NOTIFICATION;
                aim = if had_sleepers {
                    aim * 3 / 4
                } else {
                    LONGEST_DELAY.min(aim * 9 / 8 + Duration::from_nanos(8))
                };
            }
        }
        self.wait.publish(&self.published, LAST_ROUND);
        rounds
    }

    fn await_each(&self, waiter: usize, mut random: Rng) -> Checked {
        for round in 1.. {
            member::reach(round as usize);
            let stagger = Duration::from_nanos(random.u64(..400));
            // Pairs with the Acquire in `notify_each`.
            self.awaited[waiter].store(round, Release);
            dawdle(stagger);
            let is_ready = self.wait.wait_for(&self.published, round);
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
    let waiters = if case.random.u8(..4) == 0 { case.random.usize(2..=3) } else { 1 };
    case.description =
        format!("one notification against {waiters} waiter(s), with bare {}", case.strategy.name);
    case.occupy(waiters + 1, false);
    let lines = |count| std::iter::repeat_with(CachePadded::default).take(count).collect();
    let race = Arc::new(Race {
        wait: case.known_wait(),
        published: CachePadded::default(),
        awaited: lines(waiters),
        payload: lines(case.random.usize(..=24)),
        beat: (case.random.u8(..5) == 0).then(|| Duration::from_micros(case.random.u64(300..700))),
    });
    case.slice = Duration::from_millis(if race.beat.is_some() { 25 } else { 10 });
    let (notifier, stop) = (race.clone(), case.crew.stop.clone());
    let rounds = case.spawn("notifier".into(), move |random| {
        member::wait_throughout();
        Ok(notifier.notify_each(&stop, random))
    })?;
    for waiter in 0..waiters {
        let race = race.clone();
        case.spawn(format!("waiter {waiter}"), move |random| {
            member::wait_throughout();
            race.await_each(waiter, random)
        })?;
    }
    if case.supervise(Stalls::Visible) {
        case.operations = rounds.try_recv().unwrap_or(0).into();
    }
    Ok(())
}
