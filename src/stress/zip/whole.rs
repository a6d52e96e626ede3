//! Zips through `Zip::run_with`, which starts its own threads: to their end, a limit or a panic.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::draw::{self, postcondition};
use crate::stress::harness::{Case, Checked, Finding, Sight, any_scale, check, member};
use crate::wait::{AnyWait, Cancel, Limit, WaitStrategy};
use crate::zip::Zip;
use crate::{Error, Result};

/// Never notifies, so a zip that blocks can end only by its limit.
struct Deaf(AnyWait, Cancel);

impl WaitStrategy for Deaf {
    const NAME: &'static str = "deaf";

    fn wait(&self, ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        self.0.wait(ready, deadline)
    }

    fn notify(&self) {
        if self.1.is_cancelled() {
            self.0.notify();
        }
    }
}

/// Panics in one wait of all those that share its count. Relaxed: the count guards nothing.
struct Fragile(AnyWait, Arc<AtomicU32>);

impl WaitStrategy for Fragile {
    const NAME: &'static str = "fragile";

    fn wait(&self, ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        if self.1.fetch_sub(1, Relaxed) == 0 {
            // Unlike a panic, this prints nothing.
            resume_unwind(Box::new(()));
        }
        self.0.wait(ready, deadline)
    }

    fn notify(&self) {
        self.0.notify();
    }
}

fn run_to_a_panic(zip: &Zip, wait: impl Fn() -> AnyWait, waits_before: u32) -> Checked {
    let left = Arc::new(AtomicU32::new(waits_before));
    let run = || zip.run_with(|| AnyWait::new(Fragile(wait(), left.clone())), &Limit::none());
    let has_ended_well = matches!(catch_unwind(AssertUnwindSafe(run)), Ok(Ok(_)));
    let has_panicked = left.load(Relaxed) > waits_before;
    check!(!(has_panicked && has_ended_well), "a zip passes on its threads' panics", "it returned its cells");
    Ok(())
}

pub(crate) fn run(case: &mut Case<'_>) -> Result<()> {
    // Nothing shows its progress, so even at a time slice a hand-off it must be brief.
    let zip = draw::zip(case, 4);
    let zip = zip.clone().threads(zip.threads.min(4));
    case.description = format!("{}, through the public call", draw::describe(&zip, case));
    case.occupy(zip.threads, true);
    let waits = case.waits();
    let crew = case.crew.clone();
    let ending = case.turn % 3;
    let cells = case.spawn("caller".into(), move |mut random| {
        let _roaming = member::roam();
        super::cancelled::run(&zip, &crew)?;
        run_to_a_panic(&zip, || waits.bare(), random.u32(..4))?;
        let cancel = Cancel::new();
        let hearing = Cancel::new();
        let delay = any_scale(&mut random, Duration::from_millis(1));
        let limit = match ending {
            0 => Limit::none(),
            1 => Limit::timeout(delay),
            _ => Limit::none().or_cancel(&cancel),
        };
        let _hears_the_cancel = cancel.forward_to(&hearing);
        if ending < 2 {
            hearing.cancel();
        }
        let throw = move || {
            std::thread::sleep(delay);
            cancel.cancel();
        };
        let outcome = std::thread::Builder::new().spawn(throw).map_err(Error::no_thread);
        match outcome.and_then(|_| zip.run_with(|| AnyWait::new(Deaf(waits.bare(), hearing.clone())), &limit))
        {
            Ok(vector) => {
                let length = vector.iter().len();
                check!(length == zip.cells, "a zip returns all its cells", "{length} of {}", zip.cells);
                postcondition(vector.to_vec().into_iter(), zip.threads)?;
            }
            Err(Error::Interrupted) => {
                check!(limit.check().is_err(), "a zip gives up only at its limit", "it gave up before that");
            }
            Err(error @ Error::WrongCell { .. }) => {
                return Err(Finding::new("every cell ends with its owner's value", error.to_string()));
            }
            Err(error) => crew.lack(error),
        }
        Ok(zip.cells as u64)
    })?;
    case.supervise_and_count(Sight::Hidden, &cells);
    Ok(())
}
