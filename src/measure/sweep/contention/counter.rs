//! All threads add to one word with `fetch_add`.

use std::sync::Arc;

use super::counters::Counters;
use crate::Result;
use crate::measure::harness::job::Job;
use crate::measure::harness::load::Load;

pub(in crate::measure::sweep) fn job(load: &Load<'_>) -> Result<Arc<dyn Job>> {
    Counters::job(load.threads, 0, load.stop)
}
