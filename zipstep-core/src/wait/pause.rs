//! Polls with the processor's spin-loop hint in between.

use std::time::Instant;

use super::WaitStrategy;
use super::deadline::spin_until;
use crate::sync::spin_loop;

/// Polls with one [`std::hint::spin_loop`] between polls: the usual hand-written spin loop.
///
/// Use it where each thread has a core to itself. It takes a whole CPU, and on a CPU shared with
/// the peer each hand-off costs a time slice.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Pause;

impl WaitStrategy for Pause {
    const NAME: &'static str = "pause";

    #[inline(always)]
    fn wait(&self, ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        spin_until(ready, deadline, spin_loop)
    }
}
