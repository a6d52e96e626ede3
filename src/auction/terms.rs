//! What an auction advertises: its policy, its period and its minimum.

use std::time::Duration;

use super::Amount;
use crate::Result;
use crate::error::require;
use crate::named::named_enum;

named_enum! {
    /// When an auction posts and when it closes. It is plain data.
    pub enum Policy as "policy" {
        /// Posts each accepted bid, and closes only when its owner closes it or its input ends.
        Open = "open",
        /// Posts each accepted bid, and closes one period after the last of them, or after opening.
        Quiet = "quiet",
        /// Posts the best bid at the end of each period, and closes after a period with none accepted.
        Batch = "batch",
    }
}

/// What an auction advertises. It is plain data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Terms {
    pub(super) policy: Policy,
    pub(super) period: Duration,
    pub(super) minimum: Amount,
}

impl Terms {
    const LONGEST_PERIOD: Duration = Duration::from_secs(100 * 366 * 86_400);

    /// Fails unless the period is above zero and at most 100 years. [`Policy::Open`] ignores it.
    pub fn new(policy: Policy, period: Duration, minimum: Amount) -> Result<Self> {
        let is_usable = !period.is_zero() && period <= Self::LONGEST_PERIOD;
        require!(
            policy == Policy::Open || is_usable,
            "a {policy} auction needs a period above zero, of at most 100 years"
        );
        Ok(Self { policy, period: if policy == Policy::Open { Duration::ZERO } else { period }, minimum })
    }

    /// The terms of an auction without a timer.
    pub const fn open(minimum: Amount) -> Self {
        Self { policy: Policy::Open, period: Duration::ZERO, minimum }
    }

    /// The same terms with another minimum.
    #[must_use]
    pub const fn with_minimum(self, minimum: Amount) -> Self {
        Self { minimum, ..self }
    }

    /// The policy.
    pub const fn policy(&self) -> Policy {
        self.policy
    }

    /// The period, unless the policy is [`Policy::Open`].
    pub fn period(&self) -> Option<Duration> {
        (self.policy != Policy::Open).then_some(self.period)
    }

    /// The amount that a first bid must exceed.
    pub const fn minimum(&self) -> Amount {
        self.minimum
    }
}
