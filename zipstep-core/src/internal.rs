//! What the `zipstep` crate needs to measure and test this one. Like the methods that are hidden from
//! the documentation, it may change in any release.

/// The synchronisation types in use: std's, or loom's.
pub mod sync {
    pub use crate::sync::*;
}

/// What depends on the system or the processor.
pub mod sys {
    pub use crate::sys::*;
}

pub use crate::wait::cancel::{Wake, Watch};
pub use crate::wait::deadline::deadline_after;
pub use crate::wait::list::{PerStrategy, builtin_named, builtins};
pub use crate::wait::race::{Lane, Race};
