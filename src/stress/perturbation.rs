//! The ways in which a case's threads are disturbed.
//!
//! The threads disturb themselves and each other as they go. So a case that is stuck is left in
//! peace, and no signal or spurious wake-up rescues it from the watchdog.

use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, LazyLock};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use fastrand::Rng;

use super::case::Crew;
use crate::machine::{hint, os};
use crate::sync::lock;
use crate::wait::WaitStrategy;

#[derive(Clone, Copy, Debug)]
enum Disturbance {
    Delay,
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
    rarity: u32,
    disturbances: Vec<Disturbance>,
    /// Whether a thread can dawdle after a poll for as long as its peer takes to wake up and act.
    dawdles: bool,
    /// Whether the threads get half as many CPUs as they could use.
    pub(super) crowds: bool,
    /// Whether a neighbour thrashes the caches.
    thrashes: bool,
}

impl Plan {
    pub(super) fn draw(random: &mut Rng) -> Self {
        use Disturbance::*;
        let mut disturbances = vec![Delay];
        disturbances
            .extend([Yield, Nap, Migration, Signal, SpuriousWake].into_iter().filter(|_| random.bool()));
        Self {
            rarity: 1 << random.u32(1..=12),
            disturbances,
            dawdles: random.u8(..3) == 0,
            crowds: random.u8(..6) == 0,
            thrashes: random.u8(..8) == 0,
        }
    }
}

/// Up to a few microseconds, with short delays as likely as long ones.
fn delay(random: &mut Rng) {
    let scale = random.u32(..14);
    hint::idle(random.u32(1..=1 << scale));
}

/// Widens the gap between a poll and what the strategy does about it. This may run under the
/// strategy's lock, so it only delays.
pub(super) fn after_poll(plan: &Plan, random: &mut Rng) {
    if plan.dawdles && random.u32(..plan.rarity.min(16)) == 0 {
        let until = Instant::now() + Duration::from_micros(1 << random.u32(..=8));
        while Instant::now() < until {}
    } else if random.u32(..plan.rarity) == 0 {
        delay(random);
    }
}

pub(super) fn between_steps(crew: &Crew, random: &mut Rng) {
    if random.u32(..crew.plan.rarity) != 0 {
        return;
    }
    match random.choice(&crew.plan.disturbances) {
        Some(Disturbance::Yield) => std::thread::yield_now(),
        Some(Disturbance::Nap) => std::thread::sleep(Duration::from_micros(random.u64(1..50))),
        Some(Disturbance::Migration) => {
            // Where pinning fails, the run has already said so.
            let _ = crew.cpus.get().and_then(|cpus| random.choice(cpus)).is_some_and(|&cpu| os::pin(cpu));
        }
        Some(Disturbance::Signal) => {
            let target = random.choice(lock(&crew.posts).iter()).and_then(|post| post.thread.get().copied());
            target.into_iter().for_each(os::ThreadId::interrupt);
        }
        Some(Disturbance::SpuriousWake) => {
            let target = random.choice(lock(&crew.waits).iter()).cloned();
            target.into_iter().for_each(|wait| wait.notify());
        }
        Some(Disturbance::Delay) | None => delay(random),
    }
}

/// If the plan has one, starts a thread that sweeps the caches of the case's CPUs until it stops.
pub(super) fn start_neighbour(crew: &Arc<Crew>) -> Option<JoinHandle<()>> {
    static BALLAST: LazyLock<Vec<AtomicU8>> =
        LazyLock::new(|| std::iter::repeat_with(AtomicU8::default).take(8 << 20).collect());
    let crew = Some(crew.clone()).filter(|crew| crew.plan.thrashes)?;
    let thrash = move || {
        let _confinement = crew.cpus.get().and_then(|cpus| os::confine(cpus));
        for stretch in BALLAST.chunks(1 << 18).cycle().take_while(|_| !crew.stop.is_cancelled()) {
            // Relaxed: nobody reads the values.
            stretch.iter().step_by(64).for_each(|byte| byte.store(1, Relaxed));
            std::thread::yield_now();
        }
    };
    // Without the thread the case is only calmer.
    std::thread::Builder::new().name("zipstep-thrash".into()).spawn(thrash).ok()
}
