//! Strategies chosen at run time, for the passes that watch a program rather than time it.

use std::time::Instant;

use crossbeam_utils::CachePadded;

use super::{Pace, PerStrategy, WaitStrategy, build};

trait DynWait: Send + Sync {
    fn wait_dyn(&self, ready: &mut dyn FnMut() -> bool, deadline: Option<Instant>) -> bool;
    fn notify_dyn(&self);
}

// Padded, so that two threads' strategies never share a line.
impl<W: WaitStrategy> DynWait for CachePadded<W> {
    fn wait_dyn(&self, ready: &mut dyn FnMut() -> bool, deadline: Option<Instant>) -> bool {
        self.wait(ready, deadline)
    }

    fn notify_dyn(&self) {
        self.notify();
    }
}

/// Any strategy, at the price of an indirect call a poll.
pub(crate) struct AnyWait(Box<dyn DynWait>);

impl AnyWait {
    pub(crate) fn new(strategy: impl WaitStrategy) -> Self {
        Self(Box::new(CachePadded::new(strategy)))
    }
}

impl WaitStrategy for AnyWait {
    const NAME: &'static str = "any";

    fn wait(&self, mut ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        self.0.wait_dyn(&mut ready, deadline)
    }

    fn notify(&self) {
        self.0.notify_dyn();
    }
}

/// Makes values of one strategy.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Factory {
    pub(crate) name: &'static str,
    pub(crate) takes_pace: bool,
    pub(crate) make: fn(Pace) -> AnyWait,
}

impl PerStrategy for Factory {
    fn of<W: WaitStrategy + Default>() -> Self {
        Self {
            name: W::NAME,
            takes_pace: W::with_pace(Pace::NONE).is_some(),
            make: |pace| AnyWait::new(build::<W>(pace)),
        }
    }
}
