//! The slides' channels and rendezvous, built from locks and words. The public ones are faster, and loom
//! and the stress test hold both kinds to the same models.

mod bounded;
mod channel;
mod rendezvous;
mod side_lock;

pub use bounded::WordRing;
pub use channel::LockedQueue;
pub use rendezvous::LockedMeeting;
