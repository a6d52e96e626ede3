//! Two threads that take turns at one value, for the workloads that test the machine.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::{Arc, Mutex};

use fastrand::Rng;

use super::harness::{Case, Checked, Sight, member};
use crate::Result;
use crate::sync::lock;

const ENDED: usize = usize::MAX;

pub(super) fn name_of(cpu: Option<usize>) -> String {
    cpu.map_or("an unknown CPU".to_owned(), |cpu| format!("CPU {cpu}"))
}

/// Has each thread in turn do `step` to `baton`, until the case's time is up or a step fails.
pub(super) fn run<T: Send + 'static>(
    case: &mut Case<'_>,
    baton: &Arc<Mutex<T>>,
    step: impl Fn(&mut T, &mut Rng) -> Checked + Clone + Send + 'static,
) -> Result<()> {
    case.occupy(2, false);
    let turns = Arc::new(AtomicUsize::new(0));
    let mut counts = Vec::new();
    for thread in 0..2 {
        let turns = turns.clone();
        let baton = baton.clone();
        let step = step.clone();
        let stop = case.crew.stop.clone();
        counts.push(case.spawn(format!("thread {thread}"), move |mut random| {
            let mut turn = thread;
            // Pairs with the other thread's Release.
            while member::spin_until(|| turns.load(Acquire) >= turn) && turns.load(Acquire) != ENDED {
                step(&mut lock(&baton), &mut random)?;
                member::reach(turn);
                turns.store(if stop.is_raised() { ENDED } else { turn + 1 }, Release);
                turn += 2;
            }
            Ok(turn as u64 / 2)
        })?);
    }
    if case.supervise(Sight::Hidden) {
        // The first turn follows no hand-off.
        case.operations = counts.iter().flat_map(|count| count.try_recv()).sum::<u64>().saturating_sub(1);
    }
    Ok(())
}
