//! Zips through `Zip::run_with`, which starts its own threads: to their end, or to a limit.

use std::time::{Duration, Instant};

use super::draw::{self, postcondition};
use crate::stress::harness::{Case, Finding, Sight, any_scale, check, member};
use crate::wait::{AnyWait, Cancel, Limit, WaitStrategy};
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
    if case.supervise(Sight::Hidden) {
        case.operations = cells.try_recv().unwrap_or(0);
    }
    Ok(())
}
