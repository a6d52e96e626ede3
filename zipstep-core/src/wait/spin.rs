//! Polls with nothing in between.

use std::time::Instant;

use super::WaitStrategy;
use super::deadline::spin_until;

/// Polls as fast as the processor can.
///
/// Use it only where each thread has a core to itself. It takes a whole CPU, slows an SMT sibling,
/// and its polls can pull the cache line from the thread about to write it. On a CPU shared with
/// the peer, each hand-off costs a time slice.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Spin;

impl WaitStrategy for Spin {
    const NAME: &'static str = "spin";

    #[inline(always)]
    fn wait(&self, ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        spin_until(ready, deadline, || {})
    }
}
