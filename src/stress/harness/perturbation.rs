//! The ways in which a case's threads are disturbed.
//!
//! The threads disturb themselves and each other as they go. So a case that is stuck is left in
//! peace, and no signal or spurious wake-up rescues it from the watchdog.

use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, LazyLock};
use std::thread::JoinHandle;
use std::time::Duration;

use fastrand::Rng;

use super::crew::Crew;
use super::plan::{Disturbance, dawdle, delay};
use crate::machine::os;
use crate::sync::lock;
use crate::wait::WaitStrategy;

pub(super) fn between_steps(crew: &Crew, random: &mut Rng) {
    if random.u32(..crew.plan.rarity) != 0 {
        return;
    }
    match random.choice(&crew.plan.disturbances) {
        Some(Disturbance::Dawdle) => dawdle(Duration::from_micros(1 << random.u32(..=7))),
        Some(Disturbance::Yield) => std::thread::yield_now(),
        Some(Disturbance::Nap) => std::thread::sleep(Duration::from_micros(random.u64(1..50))),
        Some(Disturbance::Migration) => {
            crew.pin(random.usize(..));
        }
        Some(Disturbance::Signal) => {
            let target = random.choice(lock(&crew.posts).iter()).and_then(|post| post.thread.get().copied());
            if let Some(thread) = target {
                thread.interrupt();
            }
        }
        Some(Disturbance::SpuriousWake) => {
            let target = random.choice(lock(&crew.waits).iter()).cloned();
            if let Some(wait) = target {
                wait.notify();
            }
        }
        Some(Disturbance::Delay) | None => delay(random),
    }
}

/// If the plan has one, starts a thread that sweeps the caches of the case's CPUs until it stops.
pub(super) fn start_neighbour(crew: &Arc<Crew>) -> Option<JoinHandle<()>> {
    static EVICTION_BUFFER: LazyLock<Vec<AtomicU8>> =
        LazyLock::new(|| std::iter::repeat_with(AtomicU8::default).take(8 << 20).collect());
    let crew = Some(crew.clone()).filter(|crew| crew.plan.thrashes)?;
    let thrash = move || {
        let _confinement = crew.cpus.get().and_then(|cpus| os::confine(cpus));
        for stretch in EVICTION_BUFFER.chunks(1 << 18).cycle().take_while(|_| !crew.stop.is_raised()) {
            // Relaxed: nobody reads the values.
            for byte in stretch.iter().step_by(64) {
                byte.store(1, Relaxed);
            }
            std::thread::yield_now();
        }
    };
    // Without the thread the case is only calmer.
    std::thread::Builder::new().name("zipstep-thrash".into()).spawn(thrash).ok()
}
