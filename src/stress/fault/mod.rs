//! The faults that can be planted. Each is a wrong version of real code, and lives apart from it.

mod auction;
mod kind;
mod wait;
mod zip;

pub(super) use auction::engine;
pub use kind::Fault;
pub(super) use kind::Planted;
pub(super) use wait::forgetful;
pub(super) use zip::{Flaky, wrong_program};
