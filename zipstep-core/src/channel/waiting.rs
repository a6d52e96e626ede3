//! A channel's strategy, which is no part of its type.

use std::time::Instant;

use crate::wait::{Adaptive, AnyWait, WaitStrategy};

/// Every call notifies, so the default strategy is spared the indirect call that any other costs.
#[expect(clippy::large_enum_variant, reason = "a box would be one more pointer to follow in each call")]
#[repr(u8)]
pub(super) enum Waiting {
    Adaptive(Adaptive),
    Other(AnyWait),
}

impl Default for Waiting {
    fn default() -> Self {
        Self::Adaptive(Adaptive::default())
    }
}

impl Waiting {
    pub(super) fn with(strategy: impl WaitStrategy) -> Self {
        Self::Other(AnyWait::new(strategy))
    }
}

impl WaitStrategy for Waiting {
    const NAME: &'static str = "channel's";

    #[inline(always)]
    fn wait(&self, ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        match self {
            Self::Adaptive(waiters) => waiters.wait(ready, deadline),
            Self::Other(waiters) => waiters.wait(ready, deadline),
        }
    }

    #[inline(always)]
    fn notify(&self) {
        match self {
            Self::Adaptive(waiters) => waiters.notify(),
            Self::Other(waiters) => waiters.notify(),
        }
    }

    #[inline(always)]
    fn notify_one(&self) {
        match self {
            Self::Adaptive(waiters) => waiters.notify_one(),
            Self::Other(waiters) => {
                std::hint::cold_path();
                waiters.notify_one();
            }
        }
    }

    fn another(&self) -> Option<Self> {
        match self {
            Self::Adaptive(waiters) => waiters.another().map(Self::Adaptive),
            Self::Other(waiters) => waiters.another().map(Self::Other),
        }
    }
}
