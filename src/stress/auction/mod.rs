//! The drills of the auction engine.

mod audit;
pub(super) mod crowd;
pub(super) mod deadlines;
mod lot;
