//! The drills of the wait strategies by themselves.

pub(super) mod contract;
pub(super) mod habit;
