//! Each thread adds to a counter of its own: the baseline.

use std::sync::Arc;

use super::counters::Counters;
use crate::Result;
use crate::machine::geometry::page_bytes;
use crate::measure::harness::job::Job;
use crate::measure::harness::load::Load;

pub(in crate::measure::sweep) fn job(load: &Load<'_>) -> Result<Arc<dyn Job>> {
    // A page each keeps prefetchers from pairing lines, and puts it on its thread's NUMA node.
    Counters::job(load.threads, page_bytes() / size_of::<usize>(), load.stop)
}
