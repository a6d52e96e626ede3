//! Critical sections under each lock: never two threads inside, and no update lost.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use crate::Result;
use crate::locks::{self, Exclusion, PerLock};
use crate::stress::harness::{Case, Stalls, any_scale, check, dawdle, member};
use crate::wait::{AnyWait, WaitStrategy};

const MOST_TURNS: u64 = 20_000;

struct Drill(fn(&mut Case<'_>) -> Result<()>);

impl PerLock<AnyWait> for Drill {
    fn of<L: Exclusion<AnyWait>>() -> Self {
        Self(|case| {
            let (is_bare, bare, watched) = (case.random.bool(), case.bare_waits(), case.watched_waits());
            contend::<AnyWait, L>(case, || if is_bare { bare() } else { watched() })
        })
    }
}

pub(crate) fn run(case: &mut Case<'_>) -> Result<()> {
    let drills = locks::all::<AnyWait, Drill>();
    (drills[case.turn % drills.len()].0)(case)
}

fn contend<W: WaitStrategy, L: Exclusion<W>>(case: &mut Case<'_>, wait: impl FnMut() -> W) -> Result<()> {
    let threads = case.random.usize(2..=5);
    case.description = format!("the lock {} on {threads} threads, with {}", L::NAME, case.strategy.name);
    case.occupy(threads, true);
    // The count is Relaxed and is changed in two steps, so only the lock keeps it right.
    let shared = Arc::new((L::new(threads, wait), AtomicU64::new(0)));
    let longest = Duration::from_nanos([50, 1000, 50_000][case.random.usize(..3)]);
    let mut results = Vec::new();
    for thread in 0..threads {
        let (shared, stop) = (shared.clone(), case.crew.stop.clone());
        results.push(case.spawn(format!("thread {thread}"), move |mut random| {
            let ((lock, count), mut turns) = (&*shared, 0);
            while turns < MOST_TURNS && !stop.is_cancelled() {
                member::wait_throughout();
                let is_alone = lock.with(thread, || {
                    let before = count.load(Relaxed);
                    dawdle(any_scale(&mut random, longest));
                    let is_alone = count.load(Relaxed) == before;
                    count.store(before + 1, Relaxed);
                    is_alone
                });
                check!(is_alone, "a lock lets one thread in at a time", "thread {thread} had company");
                turns += 1;
                member::reach(turns as usize);
                dawdle(any_scale(&mut random, longest));
            }
            Ok(turns)
        })?);
    }
    if case.supervise(Stalls::Visible) {
        case.operations = results.iter().map(|turns| turns.try_recv().unwrap_or(0)).sum();
        let (turns, counted) = (case.operations, shared.1.load(Relaxed));
        case.crew.note((|| {
            check!(
                turns == counted,
                "a holder sees what the last one wrote",
                "{turns} turns counted {counted}"
            );
            Ok(())
        })());
    }
    Ok(())
}
