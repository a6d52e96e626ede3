//! Exact decimal amounts.

use std::fmt;

use serde::{Serialize, Serializer};

/// An exact amount of money: not negative, below 10²⁰, with up to 18 decimals.
///
/// ```
/// use zipstep::auction::Amount;
///
/// assert_eq!("$1,234.50".parse::<Amount>()?.to_string(), "1234.5");
/// assert!("0.30000000000000001".parse::<Amount>()? > "0.3".parse()?);
/// # Ok::<(), zipstep::Error>(())
/// ```
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
// Sixteen-byte alignment would pad every queued bid.
#[repr(Rust, packed(8))]
pub struct Amount(u128);

impl Amount {
    /// Nothing.
    pub const ZERO: Self = Self(0);

    pub(crate) const DECIMALS: u32 = 18;
    /// The units in 1.
    pub(crate) const ONE: u128 = 10u128.pow(Self::DECIMALS);

    /// `None` from 10²⁰ on.
    pub(crate) fn from_units(units: u128) -> Option<Self> {
        (units < Self::ONE * 10u128.pow(20)).then_some(Self(units))
    }

    /// The whole part, and the rest in units.
    pub(crate) fn split(self) -> (u128, u128) {
        (self.0 / Self::ONE, self.0 % Self::ONE)
    }
}

impl From<u64> for Amount {
    #[inline]
    fn from(whole: u64) -> Self {
        Self(u128::from(whole) * Self::ONE)
    }
}

/// The shortest exact form: `99`, `177.5`.
impl fmt::Display for Amount {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.split() {
            (whole, 0) => fmt::Display::fmt(&whole, f),
            (whole, rest) => f.pad_integral(true, "", format!("{whole}.{rest:018}").trim_end_matches('0')),
        }
    }
}

impl fmt::Debug for Amount {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// As a string, which no JSON reader rounds.
impl Serialize for Amount {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}
