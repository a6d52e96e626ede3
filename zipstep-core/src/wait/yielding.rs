//! Offers the CPU to other threads between polls.

use std::time::Instant;

use super::WaitStrategy;
use super::deadline::rest_until;
use crate::sync::thread;

/// Calls [`std::thread::yield_now`] between polls.
///
/// Use it where the peer shares the CPU and nothing else does. It takes all the CPU that it is left,
/// and beside an unrelated busy thread each yield gives away a time slice.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Yield;

impl WaitStrategy for Yield {
    const NAME: &'static str = "yield";

    #[inline(always)]
    fn wait(&self, ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        rest_until(ready, deadline, |_| thread::yield_now())
    }
}
