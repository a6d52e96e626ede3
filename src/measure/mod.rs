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
pub(crate) mod harness;
mod jitter;
mod matrix;
mod memory;
mod sites;
mod sweep;
mod usl;
mod wake;
mod zip;

pub use auction::{
    AuctionExperiment, AuctionResults, AuctionRow, BidRates, Rung, TimerLateness, VerdictLatency,
};
pub use harness::break_even::BreakEven;
pub use harness::latency::{Percentiles, Tail};
pub use harness::loops::lock::LockKind;
pub use harness::loops::sites::{QueueKind, Site};
pub use harness::sampler::{Sampler, calibrate};
pub use harness::scenario::Scenario;
pub use harness::stats::Estimate;
pub use harness::strategy::Strategy;
pub use harness::survey::Measured;
pub use harness::warning::Warning;
pub use jitter::{JitterExperiment, JitterResults, JitterRow};
pub use matrix::{Access, LineSpread, LineState, MatrixExperiment, MatrixResults, MatrixRow, Schedule, Tier};
pub use memory::{
    BandwidthRow, LatencyRow, LatencyStep, LoadedRow, MemoryExperiment, MemoryKernel, MemoryResults, NodeRow,
    PageSize,
};
pub use sites::{SiteExperiment, SiteResults, SiteRow};
pub use sweep::{SweepExperiment, SweepResults, SweepRow, Workload};
pub use usl::{Curve, CurvePoint, Fit};
pub use wake::{
    Advice, Arrivals, Bound, Trace, UnpinnedAdvice, WakeExperiment, WakeResults, WakeRow, Within,
};
pub use zip::{ZipExperiment, ZipResults, ZipRow};

pub use crate::control::{Control, Progress};

pub(crate) use harness::survey::Survey;
pub(crate) use sweep::counts::for_cpus as thread_counts;
