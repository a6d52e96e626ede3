//! A zip whose limit was cancelled before it began. No thread may then settle down to wait.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use crate::Error;
use crate::stress::harness::{Checked, Crew, check};
use crate::wait::{Cancel, Limit, WaitStrategy, Yield};
use crate::zip::Zip;

/// Notes a condition that did not hold at once. Relaxed: it is read after the threads have ended.
struct Witness(Arc<AtomicBool>);

impl WaitStrategy for Witness {
    const NAME: &'static str = "witness";

    fn wait(&self, mut ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        ready() || {
            self.0.store(true, Relaxed);
            Yield::default().wait(ready, deadline)
        }
    }
}

pub(super) fn run(zip: &Zip, crew: &Crew) -> Checked {
    let cancel = Cancel::new();
    let has_waited = Arc::new(AtomicBool::new(false));
    cancel.cancel();
    if let Err(error @ Error::Unsupported(_)) =
        zip.run_with(|| Witness(has_waited.clone()), &Limit::none().or_cancel(&cancel))
    {
        crew.lack(error);
    }
    check!(
        !has_waited.load(Relaxed),
        "a cancel counts even if it came first",
        "a thread of the zip still waited"
    );
    Ok(())
}
