//! A wait strategy chosen at run time, with the timed loops compiled for it.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use super::job::Job;
use super::loops::lock::LockLoad;
use super::loops::relay::Waiter;
use super::loops::sites::Demand;
use super::loops::zip::ZipJob;
use super::meter::Metered;
use crate::wait::{self, AnyWait, Cancel, Factory, PerStrategy, Tuning, WaitStrategy};
use crate::zip::Board;
use crate::{Error, Result};

/// A wait strategy to measure: a built-in one by name, or your own by type.
/// Either way the timed loops call it directly.
///
/// ```
/// use zipstep::measure::Strategy;
///
/// assert_eq!("pause".parse::<Strategy>()?.name(), Strategy::of::<zipstep::wait::Pause>().name());
/// # Ok::<(), zipstep::Error>(())
/// ```
#[derive(Clone, Copy)]
pub struct Strategy {
    pub(crate) factory: Factory,
    pub(crate) zip_job: fn(Board, Tuning, &Cancel) -> Arc<dyn Job>,
    pub(crate) site_job: fn(Demand, Tuning) -> Result<Arc<dyn Job>>,
    pub(crate) lock_job: fn(LockLoad, Tuning) -> Arc<dyn Job>,
    pub(crate) waiter: fn(Tuning) -> Box<dyn Waiter>,
    pub(crate) unpinned_waiter: fn() -> Option<Box<dyn Waiter>>,
}

impl Strategy {
    /// The strategy `W`.
    pub fn of<W: WaitStrategy + Default>() -> Self {
        Self {
            factory: Factory::of::<W>(),
            zip_job: |board, tuning, stop| ZipJob::shared(board, |_| tuning.build::<W>(), stop),
            site_job: |demand, tuning| demand.job(|| tuning.build::<W>()),
            lock_job: LockLoad::job::<W>,
            waiter: |tuning| Box::new(Arc::new(tuning.build::<W>())),
            unpinned_waiter: || Some(Box::new(Arc::new(W::for_unpinned_threads()?))),
        }
    }

    /// Every built-in strategy.
    pub fn builtins() -> Vec<Self> {
        wait::builtins()
    }

    /// Its [`WaitStrategy::NAME`].
    pub fn name(&self) -> &'static str {
        self.factory.name
    }

    pub(crate) fn metered(&self, tuning: Tuning) -> AnyWait {
        AnyWait::new(Metered((self.factory.make)(tuning)))
    }
}

impl PerStrategy for Strategy {
    fn of<W: WaitStrategy + Default>() -> Self {
        Self::of::<W>()
    }
}

impl FromStr for Strategy {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        wait::builtin_named(name)
    }
}

impl fmt::Debug for Strategy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Strategy").field(&self.name()).finish()
    }
}
