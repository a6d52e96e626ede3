#![doc = include_str!("../README.md")]
// A loom build has no clock, and leaves out the callers of what needs one.
#![cfg_attr(zipstep_loom, allow(dead_code, unused_imports))]

mod append_list;
mod error;
mod pool;
mod queue;
#[allow(missing_docs, reason = "public only through `internal`")]
mod sync;
#[allow(missing_docs, reason = "public only through `internal`")]
#[cfg_attr(not(feature = "measuring"), allow(dead_code, reason = "`zipstep` alone uses some items"))]
mod sys;

pub mod channel;
#[doc(hidden)]
pub mod internal;
pub mod sites;
pub mod wait;

pub use error::{Error, Result};
