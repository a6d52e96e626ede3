//! The wait strategy of one side of a channel.

use std::sync::Arc;
use std::time::Instant;

use crate::wait::{Adaptive, WaitStrategy};

pub(crate) enum Strategy<W> {
    /// Held in place, so that a default channel needs no allocation and no indirect call for it.
    Default(Adaptive),
    Chosen(Arc<W>),
    /// One that offers [no other](WaitStrategy::another), so both sides wait in it and a change must wake all.
    BothSides(Arc<W>),
}

impl<W: WaitStrategy> Strategy<W> {
    pub(crate) fn chosen(strategy: W) -> Self {
        Self::Chosen(Arc::new(strategy))
    }

    /// `None` gives the default.
    pub(crate) fn new(chosen: Option<W>) -> Self {
        chosen.map_or_else(|| Self::Default(Adaptive::default()), Self::chosen)
    }

    /// For the receivers and for the senders. `None` gives the default.
    #[inline]
    pub(crate) fn for_both_sides(chosen: Option<W>) -> [Self; 2] {
        let Some(first) = chosen else {
            return [Self::new(None), Self::new(None)];
        };
        match first.another() {
            Some(second) => [first, second].map(Self::chosen),
            None => {
                let only = Arc::new(first);
                [only.clone(), only].map(Self::BothSides)
            }
        }
    }

    /// The caller's strategy, unless this is the default.
    pub(super) fn as_chosen(&self) -> Option<&Arc<W>> {
        match self {
            Self::Default(_) => None,
            Self::Chosen(strategy) | Self::BothSides(strategy) => Some(strategy),
        }
    }
}

impl<W: WaitStrategy> WaitStrategy for Strategy<W> {
    const NAME: &'static str = W::NAME;

    #[inline(always)]
    fn wait(&self, ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        match self {
            Self::Default(adaptive) => adaptive.wait(ready, deadline),
            Self::Chosen(strategy) | Self::BothSides(strategy) => W::wait(strategy, ready, deadline),
        }
    }

    fn notify(&self) {
        match self {
            Self::Default(adaptive) => adaptive.notify(),
            Self::Chosen(strategy) | Self::BothSides(strategy) => strategy.notify(),
        }
    }

    fn notify_one(&self) {
        match self {
            Self::Default(adaptive) => adaptive.notify_one(),
            Self::Chosen(strategy) => strategy.notify_one(),
            Self::BothSides(strategy) => strategy.notify(),
        }
    }

    #[inline(always)]
    fn notify_one_fenced(&self) -> bool {
        match self {
            Self::Default(adaptive) => adaptive.notify_one_fenced(),
            Self::Chosen(strategy) => strategy.notify_one_fenced(),
            Self::BothSides(strategy) => {
                strategy.notify();
                true
            }
        }
    }

    #[inline(always)]
    fn has_sleepers(&self) -> Option<bool> {
        match self {
            Self::Default(adaptive) => adaptive.has_sleepers(),
            Self::Chosen(strategy) | Self::BothSides(strategy) => strategy.has_sleepers(),
        }
    }

    fn another(&self) -> Option<Self> {
        match self.as_chosen() {
            None => Some(Self::Default(Adaptive::default())),
            Some(strategy) => strategy.another().map(Self::chosen),
        }
    }
}
