//! How often and in which ways a case is disturbed, and the delays themselves.

use std::time::{Duration, Instant};

use fastrand::Rng;

use crate::machine::hint;

#[derive(Clone, Copy, Debug)]
pub(super) enum Disturbance {
    Delay,
    /// For as long as a peer takes to wake up and act.
    Dawdle,
    Yield,
    Nap,
    Migration,
    Signal,
    SpuriousWake,
}

/// How one case is disturbed.
#[derive(Debug)]
pub(super) struct Plan {
    /// One step in this many is disturbed.
    pub(super) rarity: u32,
    pub(super) disturbances: Vec<Disturbance>,
    /// Whether a thread can dawdle after a poll for as long as its peer takes to wake up and act.
    dawdles: bool,
    /// Whether the threads get half as many CPUs as they could use.
    pub(super) crowds: bool,
    /// Whether a neighbour thrashes the caches.
    pub(super) thrashes: bool,
    /// If a timer stalls threads, the longest that they go on for in between.
    pub(super) stall_gap: Option<Duration>,
    /// Whether some of them crawl before their stalls.
    pub(super) crawls: bool,
}

impl Plan {
    pub(super) fn draw(random: &mut Rng) -> Self {
        use Disturbance::*;
        let mut disturbances = vec![Delay];
        disturbances.extend(
            [Dawdle, Yield, Nap, Migration, Signal, SpuriousWake].into_iter().filter(|_| random.bool()),
        );
        Self {
            rarity: 1 << random.u32(1..=12).min(random.u32(1..=12)),
            disturbances,
            dawdles: random.u8(..3) == 0,
            crowds: random.u8(..6) == 0,
            thrashes: random.u8(..8) == 0,
            stall_gap: (random.u8(..4) < 3).then(|| Duration::from_micros(10 << random.u32(..5))),
            crawls: random.u8(..4) == 0,
        }
    }

    /// One that costs next to no time.
    pub(super) fn light() -> Self {
        Self {
            rarity: 8,
            disturbances: vec![Disturbance::Delay, Disturbance::Yield],
            dawdles: false,
            crowds: false,
            thrashes: false,
            stall_gap: None,
            crawls: false,
        }
    }
}

/// Up to a few microseconds, with short delays as likely as long ones.
pub(super) fn delay(random: &mut Rng) {
    let scale = random.u32(..14);
    hint::idle(random.u32(1..=1 << scale));
}

/// Widens the gap between a poll and what the strategy does about it. This may run under the
/// strategy's lock, so it only delays.
pub(super) fn after_poll(plan: &Plan, random: &mut Rng) {
    if plan.dawdles && random.u32(..plan.rarity.min(16)) == 0 {
        dawdle(Duration::from_micros(1 << random.u32(..=8)));
    } else if random.u32(..plan.rarity) == 0 {
        delay(random);
    }
}

/// A time up to `most`, with each power of two about as likely as the next.
pub(crate) fn any_scale(random: &mut Rng, most: Duration) -> Duration {
    Duration::from_nanos((most.as_nanos() as f64).powf(random.f64()) as u64 - 1)
}

/// Stays busy for about `time`. Under a microsecond it reads no clock, which would drain its stores.
pub(crate) fn dawdle(time: Duration) {
    if time < Duration::from_micros(1) {
        return hint::idle(3 * time.subsec_nanos());
    }
    let until = Instant::now() + time;
    while Instant::now() < until {}
}
