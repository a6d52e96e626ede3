//! Jobs for the sites that carry no stream: a contended critical section, and a shared value.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use crossbeam_utils::CachePadded;

use super::Demand;
use crate::measure::team::Job;
use crate::{Error, Result};

impl Demand {
    /// Calls `step` with 1, 2 and so on until the operations are done or the job is stopped.
    #[inline(always)]
    fn repeat(&self, mut step: impl FnMut(u64)) -> u64 {
        let stop = self.stop.clone();
        (1..self.operations as u64 + 1).take_while(|_| !stop.is_cancelled()).map(&mut step).count() as u64
    }
}

/// A count that loses updates unless its callers exclude each other.
#[derive(Default)]
pub(super) struct Section(CachePadded<AtomicU64>);

impl Section {
    #[inline(always)]
    pub(super) fn run(&self) {
        // Relaxed: the site under test must order these.
        self.0.store(self.0.load(Relaxed) + 1, Relaxed);
    }
}

pub(super) struct Exclusion<S, Guard> {
    site: CachePadded<S>,
    guard: Guard,
    section: Section,
    demand: Demand,
}

impl<S: Send + Sync + 'static, Guard: Fn(&S, &Section) + Send + Sync + 'static> Exclusion<S, Guard> {
    pub(super) fn job(demand: Demand, site: S, guard: Guard) -> Arc<dyn Job> {
        Arc::new(Self { site: site.into(), guard, section: Section::default(), demand })
    }
}

impl<S: Send + Sync + 'static, Guard: Fn(&S, &Section) + Send + Sync + 'static> Job for Exclusion<S, Guard> {
    fn run(&self, _: usize) -> u64 {
        self.demand.repeat(|_| (self.guard)(&self.site, &self.section))
    }

    fn verify(&self, operations: &[u64]) -> Result<()> {
        // Relaxed: the threads have reported through a channel.
        match (operations.iter().sum::<u64>(), self.section.0.load(Relaxed)) {
            (turns, count) if turns == count => Ok(()),
            (turns, count) => {
                Err(Error::Check(format!("{turns} turns in the critical section counted to {count}")))
            }
        }
    }
}

/// One role writes rising values, and the other must never read a fall.
pub(super) struct Sharing<S, Write, Read> {
    site: CachePadded<S>,
    write: Write,
    read: Read,
    /// Relaxed: it is read after the threads have reported through a channel.
    has_fallen: AtomicBool,
    demand: Demand,
}

impl<S, Write: Fn(&S, u64), Read: Fn(&S) -> u64> Sharing<S, Write, Read>
where
    Self: Send + Sync + 'static,
{
    pub(super) fn job(demand: Demand, site: S, write: Write, read: Read) -> Arc<dyn Job> {
        Arc::new(Self { site: site.into(), write, read, has_fallen: AtomicBool::new(false), demand })
    }
}

impl<S, Write: Fn(&S, u64), Read: Fn(&S) -> u64> Job for Sharing<S, Write, Read>
where
    Self: Send + Sync + 'static,
{
    fn run(&self, role: usize) -> u64 {
        if role == 0 {
            return self.demand.repeat(|value| (self.write)(&self.site, value));
        }
        let mut latest = 0;
        self.demand.repeat(|_| {
            if std::mem::replace(&mut latest, (self.read)(&self.site)) > latest {
                self.has_fallen.store(true, Relaxed);
            }
        })
    }

    fn verify(&self, operations: &[u64]) -> Result<()> {
        let is_right = !self.has_fallen.load(Relaxed) && (self.read)(&self.site) == operations[0];
        if is_right {
            Ok(())
        } else {
            Err(Error::Check("a read gave an older value than one already written or read".into()))
        }
    }
}
