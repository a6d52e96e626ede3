//! Experiments. Each is a struct of settings whose `run` returns data and prints nothing.
//!
//! ```
//! use zipstep::measure::{Control, ZipExperiment};
//!
//! let mut experiment = ZipExperiment::default();
//! experiment.waits = vec!["futex".parse()?, "adaptive".parse()?];
//! experiment.samples = Some(3);
//! let measured = experiment.run(&Control::default())?;
//! assert!(measured.data.rows.iter().all(|row| row.verified));
//! # Ok::<(), zipstep::Error>(())
//! ```

mod auction;
mod break_even;
mod calibration;
mod contention;
mod floor;
mod jitter;
mod job;
mod latency;
mod load;
mod matrix;
mod meter;
mod relay;
mod sampler;
mod scenario;
mod sites;
mod sizing;
pub(crate) mod stats;
mod strategy;
mod survey;
mod sweep;
mod team;
mod usl;
mod wake;
mod warning;
mod zip;

pub use auction::{
    AuctionExperiment, AuctionResults, AuctionRow, BidRates, Rung, TimerLateness, VerdictLatency,
};
pub use break_even::BreakEven;
pub use contention::LockKind;
pub use jitter::{JitterExperiment, JitterResults, JitterRow};
pub use latency::{Percentiles, Tail};
pub use matrix::{Access, LineSpread, LineState, MatrixExperiment, MatrixResults, MatrixRow, Schedule, Tier};
pub use sampler::{Sampler, calibrate};
pub use scenario::Scenario;
pub use sites::{Site, SiteExperiment, SiteResults, SiteRow};
pub use stats::Estimate;
pub use strategy::Strategy;
pub use survey::Measured;
pub use sweep::{SweepExperiment, SweepResults, SweepRow, Workload};
pub use usl::{Curve, CurvePoint, Fit};
pub use wake::{
    Advice, Arrivals, Bound, Trace, UnpinnedAdvice, WakeExperiment, WakeResults, WakeRow, Within,
};
pub use warning::Warning;
pub use zip::{ZipExperiment, ZipResults, ZipRow};

pub use crate::control::{Control, Progress};

pub(crate) use survey::Survey;
pub(crate) use sweep::counts::for_cpus as thread_counts;
