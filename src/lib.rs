//! Runs real threads on your machine, and answers three questions about it:
//!
//! | Question | Library | Command |
//! |---|---|---|
//! | How should my program wait for another thread? | [`measure::WakeExperiment`] | `zipstep wake` |
//! | How fast do these cores hand work to each other? | [`measure::MatrixExperiment`] | `zipstep matrix` |
//! | Does synchronisation stay correct under stress? | [`stress`] | `zipstep-stress` |
//!
//! An experiment returns data, which a [`report`] prints, saves and compares:
//!
//! ```no_run
//! use zipstep::measure::{Control, WakeExperiment};
//! use zipstep::report::Report;
//!
//! let measured = WakeExperiment::default().run(&Control::default())?;
//! println!("{}", Report::from(measured));
//! # Ok::<(), zipstep::Error>(())
//! ```
//!
//! # To wait, and not to measure
//!
//! [`wait`] has the ways to wait, behind one trait that you can implement. [`channel`] has channels
//! that use any of them, and [`sites`] has locks and other primitives that do. All three come from
//! the `zipstep-core` crate, which has few dependencies and measures nothing. A program that only
//! follows the advice needs no more. The paths are the same in both crates, so with
//! `zipstep = { package = "zipstep-core", … }` in `Cargo.toml` an advised line compiles unchanged.
//!
//! # What else is here
//!
//! - [`measure`] has the other experiments: zips, contention, jitter, sites and auctions.
//! - [`custom`] lets your own lock or queue be stressed and priced.
//! - [`machine`] describes the CPUs and how they relate.
//! - [`auction`] is an auction engine with real timers, and replays bid logs.
//! - [`zip`] has threads write one vector in lock-step, with a hand-off for each cell:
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

pub mod custom;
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

/// Runs the examples of the page on channels as tests.
#[cfg(doctest)]
#[doc = include_str!("../docs/channels.md")]
struct ChannelsPage;

use zipstep_core::internal::sync;
#[doc(inline)]
pub use zipstep_core::{Error, Result, channel, sites};
