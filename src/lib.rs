//! Two classic concurrent programs on real OS threads, and the means to measure them.
//!
//! - [`zip`]: threads that write one vector in lock-step, handing over once a cell.
//! - [`auction`]: an auction engine with real timers, and replays of bid logs.
//! - [`sites`]: locks, words, channels and rendezvous, each built from the ones before it.
//! - [`wait`]: the ways to wait for another thread, behind one trait that you can implement.
//! - [`measure`] runs experiments and returns data; [`report`] prints, saves and compares it.
//! - [`stress`] runs all of it under perturbation, and plants faults to prove its checkers.
//! - [`machine`]: the CPUs and how they relate.
//!
//! ```
//! use zipstep::wait::Adaptive;
//! use zipstep::zip::{Program, Zip};
//!
//! let vector = Zip::new(Program::Tuned, 5).run::<Adaptive>()?;
//! assert_eq!(vector.to_vec(), [0, 1, 0, 1, 0]);
//! # Ok::<(), zipstep::Error>(())
//! ```

// A loom build leaves out the layers that measure, and with them the callers of some helpers.
#![cfg_attr(zipstep_loom, allow(dead_code, unused_imports))]

mod control;
mod error;
mod locks;
mod named;

pub mod machine;
pub mod wait;
pub mod zip;

#[cfg(not(zipstep_loom))]
pub mod auction;
#[cfg(not(zipstep_loom))]
mod input;
#[cfg(not(zipstep_loom))]
pub mod measure;
#[cfg(not(zipstep_loom))]
pub mod report;
#[cfg(not(zipstep_loom))]
pub mod stress;
#[cfg(not(zipstep_loom))]
mod units;

#[cfg(all(test, zipstep_loom))]
mod loom_checks;

/// Runs the README's example as a test.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;

use zipstep_core::internal::sync;
#[doc(inline)]
pub use zipstep_core::{Error, Result, sites};
