//! The workload of a bounded channel, or of a user's queue.

use std::sync::Arc;

use crate::Result;
use crate::measure::harness::job::Job;
use crate::measure::harness::load::Load;
use crate::measure::harness::loops::sites::{Demand, Site};

/// Half the threads put into one queue, and half get from it.
pub(super) fn demand(load: &Load<'_>) -> Demand {
    Demand {
        site: Site::BoundedChannel,
        pairs: load.threads / 2,
        requests: None,
        operations: load.operations,
        stop: load.stop.clone(),
    }
}

pub(super) fn job(load: &Load<'_>) -> Result<Arc<dyn Job>> {
    let demand = demand(load);
    if load.metered {
        demand.job(|| load.strategy.metered(load.tuning))
    } else {
        (load.strategy.site_job)(demand, load.tuning)
    }
}
