//! The drills of the auction engine.

mod audit;
mod bidder;
pub(super) mod crowd;
pub(super) mod deadlines;
mod lot;
