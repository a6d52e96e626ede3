//! The workload of a bounded channel.

use std::sync::Arc;

use crate::Result;
use crate::measure::harness::job::Job;
use crate::measure::harness::load::Load;
use crate::measure::harness::loops::sites::{Demand, Site};

/// Half the threads put into one bounded channel, and half get from it.
pub(super) fn job(load: &Load<'_>) -> Result<Arc<dyn Job>> {
    let demand = Demand {
        site: Site::BoundedChannel,
        pairs: load.threads / 2,
        requests: None,
        operations: load.operations,
        stop: load.stop.clone(),
    };
    if load.metered {
        demand.job(|| load.strategy.metered(load.tuning))
    } else {
        (load.strategy.site_job)(demand, load.tuning)
    }
}
