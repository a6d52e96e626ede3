//! Bid logs in CSV, as people really save them.

mod bid_log;
mod keys;
mod reader;

pub use bid_log::BidLog;

pub(super) use bid_log::{Entry, Lot};
