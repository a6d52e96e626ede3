//! The sites that are priced, each with its job and its peer's.

use std::sync::{Arc, Mutex};

use crossbeam_channel::{Receiver, Sender, bounded, unbounded};

use super::exclusion::{Exclusion, Sharing};
use super::transfer::Transfer;
use crate::Result;
use crate::measure::job::Job;
use crate::measure::load::Load;
use crate::named::named_enum;
use crate::sites::{BoundedChannel, Channel, Lock, Register, Rendezvous, Semaphore, SemaphoreLock, Word};
use crate::sync::lock;
use crate::wait::{Cancel, WaitStrategy};

/// The capacity of the bounded channel and its peer.
const CAPACITY: usize = 64;

named_enum! {
    /// A site that has an equivalent to be priced against.
    pub enum Site as "site" {
        /// [`Register`], written by one thread and read by another.
        Register = "register",
        /// [`Lock`], around a critical section.
        Lock = "lock",
        /// [`Semaphore`], around a critical section.
        Semaphore = "semaphore",
        /// [`SemaphoreLock`], around a critical section.
        SemaphoreLock = "semaphore-lock",
        /// [`Word`].
        Word = "word",
        /// [`BoundedChannel`] of 64 values.
        BoundedChannel = "bounded-channel",
        /// [`Channel`].
        UnboundedChannel = "unbounded-channel",
        /// [`Rendezvous`], with a value.
        Rendezvous = "rendezvous",
    }
}

impl Site {
    pub(super) fn waits(self) -> bool {
        self != Self::Register
    }

    pub(super) fn peer(self) -> &'static str {
        match self {
            Self::Register | Self::Lock | Self::Semaphore | Self::SemaphoreLock => "std::sync::Mutex",
            Self::Word => "crossbeam bounded(1)",
            Self::BoundedChannel => "crossbeam bounded(64)",
            Self::UnboundedChannel => "crossbeam unbounded",
            Self::Rendezvous => "crossbeam bounded(0)",
        }
    }
}

/// What one sample asks of a site.
pub(in crate::measure) struct Demand {
    pub(super) site: Site,
    /// The producers, and as many consumers.
    pub(super) pairs: usize,
    /// For each producer.
    pub(super) operations: usize,
    pub(super) stop: Cancel,
}

impl Demand {
    pub(in crate::measure) fn job<W: WaitStrategy>(self, wait: impl FnMut() -> W) -> Result<Arc<dyn Job>> {
        Ok(match self.site {
            Site::Register => Sharing::job(self, Register::new(0), Register::write, Register::read),
            Site::Lock => Exclusion::job(self, Lock::with_wait(true, wait), |lock, inside| {
                lock.get();
                inside.run();
                lock.put();
            }),
            Site::Semaphore => Exclusion::job(self, Semaphore::with_wait(true, wait), |semaphore, inside| {
                semaphore.p();
                inside.run();
                semaphore.v();
            }),
            Site::SemaphoreLock => {
                Exclusion::job(self, SemaphoreLock::with_wait(true, wait), |lock, inside| {
                    lock.get();
                    inside.run();
                    lock.put();
                })
            }
            Site::Word => Transfer::job(self, Word::with_wait(wait), Word::put, Word::get),
            Site::BoundedChannel => Transfer::job(
                self,
                BoundedChannel::with_wait(CAPACITY, wait)?,
                BoundedChannel::put,
                BoundedChannel::get,
            ),
            Site::UnboundedChannel => {
                Transfer::job(self, Channel::with_wait(wait), Channel::put, Channel::get)
            }
            Site::Rendezvous => {
                Transfer::job(self, Rendezvous::with_wait(wait), Rendezvous::put, Rendezvous::get)
            }
        })
    }

    pub(super) fn peer_job(self) -> Arc<dyn Job> {
        let ends = match self.site {
            Site::Register => {
                return Sharing::job(
                    self,
                    Mutex::new(0),
                    |mutex, value| *lock(mutex) = value,
                    |mutex| *lock(mutex),
                );
            }
            Site::Lock | Site::Semaphore | Site::SemaphoreLock => {
                return Exclusion::job(self, Mutex::new(()), |mutex, inside| {
                    let _guard = lock(mutex);
                    inside.run();
                });
            }
            Site::Word => bounded(1),
            Site::BoundedChannel => bounded(CAPACITY),
            Site::UnboundedChannel => unbounded(),
            Site::Rendezvous => bounded(0),
        };
        type Ends = (Sender<u64>, Receiver<u64>);
        const CONNECTED: &str = "the job holds both ends";
        Transfer::job(
            self,
            ends,
            |ends: &Ends, value| ends.0.send(value).expect(CONNECTED),
            |ends| ends.1.recv().expect(CONNECTED),
        )
    }
}

/// Half the threads put into one bounded channel, and half get from it.
pub(in crate::measure) fn sweep_job(load: &Load<'_>) -> Result<Arc<dyn Job>> {
    let demand = Demand {
        site: Site::BoundedChannel,
        pairs: load.threads / 2,
        operations: load.operations,
        stop: load.stop.clone(),
    };
    if load.metered {
        demand.job(|| load.strategy.metered(load.tuning))
    } else {
        (load.strategy.site_job)(demand, load.tuning)
    }
}
