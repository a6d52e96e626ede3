//! What the `zipstep` crate needs to measure and test this one. Like the methods that are hidden from
//! the documentation, it may change in any release.
//!
//! This crate's own tests use the list of strategies. Everything else needs the `measuring` feature.

pub use crate::wait::list::{PerStrategy, builtins};
#[cfg(feature = "measuring")]
pub use crate::wait::{
    cancel::{Wake, Watch},
    deadline::deadline_after,
    list::builtin_named,
    race::{Lane, Race},
};

/// The synchronisation types in use: std's, or loom's.
#[cfg(feature = "measuring")]
pub mod sync {
    pub use crate::sync::*;
}

/// What depends on the system or the processor.
#[cfg(feature = "measuring")]
pub mod sys {
    pub use crate::sys::*;
}

/// The sites that only loom and the stress test use: a building block of the public sites, the
/// reference implementations, and the designs that are wrong on purpose.
#[cfg(feature = "measuring")]
pub mod sites {
    pub use crate::sites::complementary::{Complementary, Side};
    pub use crate::sites::faulty::{
        PendingGetSemaphore, SingleLockWord, UnguardedRendezvous, put_newest_first,
    };
    pub use crate::sites::reference::{LockedMeeting, LockedQueue, WordRing};
}

/// What the expansion of `select!` calls.
pub mod select {
    pub use crate::channel::select::macros::{Chosen, GiveUp, Operation, choose};
}
