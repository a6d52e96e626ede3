//! A channel's strategy, which is no part of its type.

use std::sync::Arc;
use std::time::Instant;

use crate::wait::{Adaptive, AnyWait, Places, WaitStrategy};

/// The place where one side of a channel waits. Every call notifies, so with the default strategy that
/// costs one test. With any other the test always fails, and an indirect call follows.
pub(super) struct Waiting {
    default: Adaptive,
    /// Another strategy's places, and which of them is this side's.
    chosen: Option<(Places<AnyWait, 2>, usize)>,
}

impl Waiting {
    /// For the receivers, and for the senders.
    pub(super) fn sides(chosen: Option<AnyWait>) -> [Self; 2] {
        let places = chosen.map(Places::new);
        [0, 1].map(|side| match &places {
            Some(places) => Self::at(places.clone(), side),
            None => Self { default: Adaptive::default(), chosen: None },
        })
    }

    fn at(places: Places<AnyWait, 2>, side: usize) -> Self {
        Self { default: Adaptive::always_heeded(), chosen: Some((places, side)) }
    }

    fn chosen(&self) -> Option<&Arc<AnyWait>> {
        self.chosen.as_ref().map(|(places, side)| places.of(*side))
    }

    #[cold]
    #[inline(never)]
    fn wake_one(&self) {
        match &self.chosen {
            Some((places, side)) => places.wake_one(*side),
            None => self.default.notify_one(),
        }
    }
}

impl WaitStrategy for Waiting {
    const NAME: &'static str = "channel's";

    #[inline(always)]
    fn wait(&self, ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        match self.chosen() {
            Some(waiters) => waiters.wait(ready, deadline),
            None => self.default.wait(ready, deadline),
        }
    }

    fn notify(&self) {
        match self.chosen() {
            Some(waiters) => waiters.notify(),
            None => self.default.notify(),
        }
    }

    #[inline(always)]
    fn notify_one(&self) {
        if self.default.is_heeded() {
            self.wake_one();
        }
    }

    fn another(&self) -> Option<Self> {
        match self.chosen() {
            Some(waiters) => Some(Self::at(Places::single(waiters.another()?), 0)),
            None => Some(Self { default: Adaptive::default(), chosen: None }),
        }
    }
}
