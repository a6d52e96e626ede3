//! Workloads that contend for a line until they are stopped, a file for each.
//!
//! Their atomics are Relaxed and pair with nothing: no other data hangs on them, and they are
//! checked only after the threads have reported back.

pub(super) mod cas;
pub(super) mod counter;
mod counters;
pub(super) mod false_sharing;
pub(super) mod private;
pub(super) mod readers;

use crate::wait::Cancel;

/// Repeats `operation` until `stop` is thrown, and returns how often. The look at the switch is a
/// load that hits, and hides behind an atomic operation.
#[inline(always)]
fn repeat(stop: &Cancel, mut operation: impl FnMut()) -> u64 {
    let mut done = 0;
    while !stop.is_cancelled() {
        operation();
        done += 1;
    }
    done
}
