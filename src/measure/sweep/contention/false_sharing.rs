//! Each thread adds to a counter of its own, in an array, so that neighbours' counters share a line.

use std::sync::Arc;

use super::counters::Counters;
use crate::Result;
use crate::measure::harness::job::Job;
use crate::measure::harness::load::Load;

pub(in crate::measure::sweep) fn job(load: &Load<'_>) -> Result<Arc<dyn Job>> {
    Counters::job(load.threads, 1, load.stop)
}
