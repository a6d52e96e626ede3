//! The slides' channels, built from locks and words. The public channels are faster ones, and loom
//! and the stress test hold both kinds to the same models.

mod bounded;
mod channel;

pub use bounded::WordRing;
pub use channel::LockedQueue;
