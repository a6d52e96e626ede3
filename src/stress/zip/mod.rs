//! The drills of the zipping programs.

pub(super) mod bare;
mod cancelled;
mod draw;
pub(super) mod watched;
pub(super) mod whole;
