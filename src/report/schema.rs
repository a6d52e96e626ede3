//! The version of saved results.

/// The version of the JSON that this release writes. It reads all up to this one.
pub const SCHEMA: u32 = 1;
