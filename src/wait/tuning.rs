//! The settings that a measurement finds for the strategies that take them.

use std::time::Duration;

use super::{Pace, WaitStrategy};

/// What a strategy may be built with. The default leaves each as its `Default` makes it.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Tuning {
    pub(crate) pace: Pace,
    pub(crate) spin: Option<Duration>,
}

impl Tuning {
    /// A new `W`, with the setting that it takes.
    pub(crate) fn build<W: WaitStrategy + Default>(self) -> W {
        self.spin.and_then(W::with_spin).or_else(|| W::with_pace(self.pace)).unwrap_or_default()
    }
}
