//! Bids and their verdicts.

use std::ops::AddAssign;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::Amount;
use crate::error::require;
use crate::input::sheet::excerpt;
use crate::named::named_enum;
use crate::{Error, Result};

/// The name of a bidder who gave none.
pub(super) const ANONYMOUS: &str = "anonymous";

/// An offer. `B` is whatever tells your bidders apart. It is plain data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Bid<B> {
    /// Who offers.
    pub bidder: B,
    /// How much.
    pub amount: Amount,
}

impl<B> Bid<B> {
    /// `bidder` offers `amount`.
    pub const fn new(bidder: B, amount: Amount) -> Self {
        Self { bidder, amount }
    }
}

/// Reads `BIDDER AMOUNT`, or `AMOUNT` from a bidder named `anonymous`. A name may have spaces.
impl FromStr for Bid<String> {
    type Err = Error;

    fn from_str(line: &str) -> Result<Self> {
        let (bidder, amount) = line.trim().rsplit_once(char::is_whitespace).unwrap_or((ANONYMOUS, line));
        let ends_in_number =
            bidder.trim().rsplit_once(' ').is_some_and(|(_, last)| last.parse::<Amount>().is_ok());
        require!(!ends_in_number, "{} ends in two numbers; write BIDDER AMOUNT", excerpt(line));
        Ok(Self::new(bidder.trim().to_owned(), amount.parse()?))
    }
}

named_enum! {
    /// What became of a bid. Every bid gets exactly one, whatever panics in an engine.
    pub enum Verdict as "verdict" {
        /// It was strictly above the best so far, or above the minimum if it was the first.
        Accepted = "accepted",
        /// It was not.
        TooLow = "too_low",
        /// It came at or after the close.
        Late = "late",
    }
}

/// How many bids got each verdict. It is plain data.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Tally {
    /// See [`Verdict::Accepted`].
    pub accepted: u64,
    /// See [`Verdict::TooLow`].
    pub too_low: u64,
    /// See [`Verdict::Late`].
    pub late: u64,
}

impl Tally {
    /// All the bids.
    pub const fn total(&self) -> u64 {
        self.accepted.saturating_add(self.too_low).saturating_add(self.late)
    }

    #[inline]
    pub(crate) fn count(&mut self, verdict: Verdict) {
        match verdict {
            Verdict::Accepted => self.accepted += 1,
            Verdict::TooLow => self.too_low += 1,
            Verdict::Late => self.late += 1,
        }
    }
}

impl AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.accepted = self.accepted.saturating_add(other.accepted);
        self.too_low = self.too_low.saturating_add(other.too_low);
        self.late = self.late.saturating_add(other.late);
    }
}

/// "3 accepted, 1 too low, 0 late".
impl std::fmt::Display for Tally {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} accepted, {} too low, {} late", self.accepted, self.too_low, self.late)
    }
}
