//! Results as documents: printed, saved and read back.
//!
//! ```
//! use zipstep::machine::Machine;
//! use zipstep::report::{Format, Report, Style};
//!
//! let mut json = Vec::new();
//! Report::from(Machine::detect()).write(Format::Json, Style::default(), &mut json)?;
//! assert!(json.starts_with(b"{"));
//! # Ok::<(), zipstep::Error>(())
//! ```

mod chart;
mod collection;
mod compare;
mod comparison;
mod destination;
mod formats;
mod hdr_log;
mod heat_map;
#[cfg(feature = "html")]
mod html;
mod page;
mod read;
mod schema;
mod sketch;
pub mod text;
mod units;
mod views;
mod write;

use serde::{Deserialize, Serialize};

pub use comparison::{Change, ComparedRow, Comparison, Difference};
pub use destination::Destination;
pub use formats::{Format, Style};
#[cfg(feature = "html")]
pub use html::Figure;
pub use read::{CurveColumn, MatrixLabels, TableFormat, TableKind};
pub use schema::SCHEMA;
pub use views::auction_run::{AuctionEvents, EventKind, EventLine};
pub use views::topology::Topology;

use crate::auction::ReplayResults;
use crate::machine::{Machine, Source};
use crate::measure::{
    AuctionResults, Curve, JitterResults, MatrixResults, Measured, MemoryResults, SiteResults, SweepResults,
    WakeResults, Warning, ZipResults,
};
use crate::stress::{SelfTestResults, StressResults};

/// One command's result, as it is printed and saved.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Report {
    /// The version of the JSON.
    pub schema: u32,
    /// The release of zipstep that made the result.
    pub version: String,
    /// The command and its data.
    #[serde(flatten)]
    pub body: Body,
    /// What may have disturbed the result, and what to do about it.
    pub warnings: Vec<String>,
    /// Whether the run was interrupted, so that the data is only a part.
    pub interrupted: bool,
    /// The machine.
    pub machine: Machine,
}

/// One result, and where it came from.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Part {
    /// The name of its file, if it was read from one.
    pub source: Option<String>,
    /// The result.
    #[serde(flatten)]
    pub report: Report,
}

/// The data of a report that holds several results.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Collection {
    /// The results.
    #[serde(rename = "results")]
    pub parts: Vec<Part>,
}

macro_rules! bodies {
    ($($variant:ident($data:ty) = $command:literal,)+) => {
        /// The data of a [`Report`].
        #[derive(Clone, Debug, Serialize, Deserialize)]
        #[serde(tag = "command")]
        #[non_exhaustive]
        pub enum Body {
            $(#[doc = concat!("From `", $command, "`.")] #[serde(rename = $command)] $variant($data),)+
        }

        impl Body {
            /// The `command` field of the JSON.
            pub fn command(&self) -> &'static str {
                match self {
                    $(Self::$variant(_) => $command,)+
                }
            }

            fn view(&self) -> &dyn views::View {
                match self {
                    $(Self::$variant(data) => data,)+
                }
            }
        }

        $(impl From<$data> for Body {
            fn from(data: $data) -> Self {
                Self::$variant(data)
            }
        })+
    };
}

bodies! {
    Zip(ZipResults) = "zip",
    Topology(Topology) = "topology",
    Matrix(MatrixResults) = "matrix",
    Sweep(SweepResults) = "sweep",
    AuctionRun(AuctionEvents) = "auction run",
    AuctionReplay(ReplayResults) = "auction replay",
    AuctionBench(Box<AuctionResults>) = "auction bench",
    Sites(SiteResults) = "sites",
    Stress(StressResults) = "stress",
    SelfTest(SelfTestResults) = "stress self-test",
    Collection(Collection) = "report",
    Comparison(Comparison) = "compare",
    Wake(WakeResults) = "wake",
    Jitter(JitterResults) = "jitter",
    Curve(Curve) = "curve",
    Memory(Box<MemoryResults>) = "memory",
}

impl From<AuctionResults> for Body {
    fn from(data: AuctionResults) -> Self {
        Box::new(data).into()
    }
}

impl From<MemoryResults> for Body {
    fn from(data: MemoryResults) -> Self {
        Box::new(data).into()
    }
}

impl Report {
    /// What to take away from the report, in sentences derived from its figures. If other load
    /// disturbed the run, the first says so.
    pub fn findings(&self) -> Vec<String> {
        let mut findings = self.body.view().findings();
        // A collection's parts speak for themselves.
        if !findings.is_empty() && !matches!(self.body, Body::Collection(_)) {
            findings.splice(..0, self.load_caveat());
        }
        findings
    }

    /// What to say before any conclusion from a run that warned of other load.
    fn load_caveat(&self) -> Option<String> {
        let load = self.warnings.iter().find_map(|warning| Warning::other_load_in(warning))?;
        Some(format!("{load}, so what follows may not hold on idle ones."))
    }

    /// A report without warnings.
    pub fn new(machine: Machine, body: impl Into<Body>) -> Self {
        let version = env!("CARGO_PKG_VERSION").to_owned();
        Self { schema: SCHEMA, version, body: body.into(), warnings: Vec::new(), interrupted: false, machine }
    }
}

impl<T: Into<Body>> From<Measured<T>> for Report {
    fn from(measured: Measured<T>) -> Self {
        let warnings = measured.warnings.iter().map(ToString::to_string).collect();
        Self { warnings, interrupted: measured.interrupted, ..Self::new(measured.machine, measured.data) }
    }
}

impl From<Machine> for Report {
    fn from(machine: Machine) -> Self {
        let warning = match machine.source {
            Source::Flat => Some(Warning::FlatTopology),
            Source::Sysctl => Some(Warning::UnnumberedCpus),
            Source::Sysfs | Source::Windows => None,
        };
        let rosetta = machine.is_translated_mac().then_some(Warning::Rosetta);
        Self {
            warnings: warning.iter().chain(&rosetta).map(ToString::to_string).collect(),
            ..Self::new(machine, Topology::default())
        }
    }
}
