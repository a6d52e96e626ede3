//! The timed loops that are compiled once for each wait strategy, so that they call it directly.
//! A [`Strategy`](super::strategy::Strategy) holds one of each, and any experiment may run them.

pub(crate) mod lock;
pub(crate) mod relay;
pub(crate) mod sites;
pub(crate) mod zip;
