//! The drills of the zipping programs.

pub(super) mod bare;
mod draw;
mod forestalled;
pub(super) mod watched;
pub(super) mod whole;
