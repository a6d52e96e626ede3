//! A limit on a percentile of the latency, and which strategy meets it.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::results::WakeRow;
use crate::measure::Tail;
use crate::{Error, Result};

/// A percentile's name, and how to read it.
type Percentile = (&'static str, fn(&Tail) -> Option<f64>);

const PERCENTILES: [Percentile; 3] =
    [("p50", |tail| tail.p50), ("p99", |tail| tail.p99), ("p99.9", |tail| tail.p999)];

/// A limit on a percentile of the latency. Parse one from text such as `p50=2us`.
#[derive(Clone, Copy, Debug)]
pub struct Bound {
    percentile: Percentile,
    nanos: f64,
}

impl FromStr for Bound {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let refuse = |cause: String| {
            Error::Input(format!("{text:?} is not a bound ({cause}); write it like p50=2us or p99=50us"))
        };
        let (name, limit) = text.split_once('=').ok_or_else(|| refuse("it has no =".into()))?;
        let name = name.trim().to_lowercase().replace("p999", "p99.9");
        let percentile = PERCENTILES.into_iter().find(|(known, _)| *known == name);
        let percentile =
            percentile.ok_or_else(|| refuse("the percentile must be p50, p99 or p99.9".into()))?;
        match humantime::parse_duration(limit).map_err(|error| refuse(error.to_string()))?.as_nanos() {
            0 => Err(refuse("no latency is zero".into())),
            nanos => Ok(Self { percentile, nanos: nanos as f64 }),
        }
    }
}

/// How the strategies fared against a [`Bound`].
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Within {
    /// `p50`, `p99` or `p99.9`.
    pub percentile: String,
    /// The limit on it.
    pub bound_ns: f64,
    /// Whether there were enough events for that percentile.
    pub judged: bool,
    /// The strategy that met the bound with the least CPU, if any did.
    pub cheapest: Option<String>,
}

impl Bound {
    pub(super) fn is_met_by(&self, row: &WakeRow) -> bool {
        (self.percentile.1)(&row.latency_ns).is_some_and(|found| found <= self.nanos)
    }

    /// Whether the row's median is within the bound, and its tail is not.
    pub(super) fn is_missed_by_tail(&self, row: &WakeRow) -> bool {
        row.latency_ns.p50.is_some_and(|median| median <= self.nanos)
            && (self.percentile.1)(&row.latency_ns).is_some_and(|found| found > self.nanos)
    }

    pub(super) fn verdict(&self, rivals: &[WakeRow], cheapest: Option<&WakeRow>) -> Within {
        let (name, read) = self.percentile;
        Within {
            percentile: name.to_owned(),
            bound_ns: self.nanos,
            judged: rivals.iter().any(|row| read(&row.latency_ns).is_some()),
            cheapest: cheapest.map(|row| row.wait.clone()),
        }
    }
}
