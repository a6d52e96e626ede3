//! A limit on a percentile of the latency, and which strategy meets it.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::arrivals::{Arrivals, Series};
use super::results::WakeRow;
use super::standings::spinners;
use crate::measure::Tail;
use crate::units::round_time;
use crate::{Error, Result};

#[derive(Clone, Copy, Debug)]
struct Percentile {
    name: &'static str,
    quantile: f64,
    fewest_events: u64,
    read: fn(&Tail) -> Option<f64>,
}

const PERCENTILES: [Percentile; 3] = [
    Percentile { name: "p50", quantile: 0.5, fewest_events: Tail::FEWEST[0], read: |tail| tail.p50 },
    Percentile { name: "p99", quantile: 0.99, fewest_events: Tail::FEWEST[1], read: |tail| tail.p99 },
    Percentile { name: "p99.9", quantile: 0.999, fewest_events: Tail::FEWEST[2], read: |tail| tail.p999 },
];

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
        let percentile = PERCENTILES.into_iter().find(|known| known.name == name);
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
    /// The strategy that met the bound with the least CPU, if any did. Of near-equals it is the plainest.
    pub cheapest: Option<String>,
    /// Whether that one's interval reaches past the bound, so that it might miss it in another run.
    #[serde(default)]
    pub marginal: bool,
    /// Whether even a spinner missed the bound by its tail, which is then the machine's.
    #[serde(default)]
    pub spinner_missed: bool,
}

impl Bound {
    /// The row's figure for the percentile, if it had enough events.
    fn figure(&self, row: &WakeRow) -> Option<f64> {
        (self.percentile.read)(&row.latency_ns)
    }

    /// The range in which another run's figure is likely to lie. Rounds show that for a median, and
    /// are too short to show it for a tail.
    fn range(&self, row: &WakeRow) -> Option<[f64; 2]> {
        let figure = self.figure(row)?;
        let [low, high] = if self.percentile.quantile == 0.5 {
            [row.median_ns.low, row.median_ns.high]
        } else {
            row.latency_ns.interval(self.percentile.quantile).unwrap_or([figure; 2])
        };
        Some([low.min(figure), high.max(figure)])
    }

    pub(super) fn is_met_by(&self, row: &WakeRow) -> bool {
        self.figure(row).is_some_and(|figure| figure <= self.nanos)
    }

    pub(super) fn is_surely_met_by(&self, row: &WakeRow) -> bool {
        self.range(row).is_some_and(|[_, high]| high <= self.nanos)
    }

    pub(super) fn may_be_met_by(&self, row: &WakeRow) -> bool {
        self.range(row).is_some_and(|[low, _]| low <= self.nanos)
    }

    /// Whether the row's median is within the bound, and its tail is not.
    pub(super) fn is_missed_by_tail(&self, row: &WakeRow) -> bool {
        row.latency_ns.p50.is_some_and(|median| median <= self.nanos)
            && self.figure(row).is_some_and(|figure| figure > self.nanos)
    }

    /// What to say before a run in which some series are too short for the percentile.
    pub(super) fn shortfall<'a>(&self, series: impl Iterator<Item = &'a Series>) -> Option<String> {
        let Percentile { name, fewest_events, .. } = self.percentile;
        let short = series.filter(|series| (series.events() as u64) < fewest_events);
        let first = short.min_by(|a, b| a.gap_nanos.total_cmp(&b.gap_nanos))?;
        let events = first.events();
        let lack = format!("A {name} needs {fewest_events} events, so the bound cannot be judged");
        Some(match first.arrivals {
            Arrivals::Trace => format!("{lack} on the {events} that are replayed."),
            _ => {
                format!("{lack} on the {events} at a gap of {}: raise --events.", round_time(first.gap_nanos))
            }
        })
    }

    pub(super) fn verdict(&self, rivals: &[WakeRow], cheapest: Option<&WakeRow>) -> Within {
        Within {
            percentile: self.percentile.name.to_owned(),
            bound_ns: self.nanos,
            judged: rivals.iter().any(|row| self.figure(row).is_some()),
            cheapest: cheapest.map(|row| row.wait.clone()),
            marginal: cheapest.is_some_and(|row| !self.is_surely_met_by(row)),
            spinner_missed: spinners(rivals).any(|row| self.is_missed_by_tail(row)),
        }
    }
}
