//! Workloads that contend for a line or a lock until they are stopped, a file for each.
//!
//! Their atomics are Relaxed and pair with nothing: no other data hangs on them, and they are
//! checked only after the threads have reported back.

pub(super) mod cas;
pub(super) mod counter;
mod counters;
pub(super) mod false_sharing;
mod lock;
pub(super) mod private;
pub(super) mod readers;

pub use lock::LockKind;
pub(super) use lock::{Contest, Work};

use crate::wait::Cancel;

/// The operations between two looks at the stop switch.
const BURST: u64 = 256;

/// Repeats `operation` until `stop` is thrown, and returns how often.
#[inline(always)]
fn repeat(stop: &Cancel, mut operation: impl FnMut()) -> u64 {
    let mut done = 0;
    while !stop.is_cancelled() {
        for _ in 0..BURST {
            operation();
        }
        done += BURST;
    }
    done
}
