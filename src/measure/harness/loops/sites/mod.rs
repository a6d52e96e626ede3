//! Each site's job, and its peer's.

mod demand;
mod exclusion;
mod transfer;

use std::sync::{Arc, Mutex};

use crossbeam_channel::{Receiver, Sender, bounded, unbounded};

pub use demand::Site;

pub(crate) use demand::Demand;

use crate::Result;
use crate::measure::harness::job::Job;
use crate::sites::{BoundedChannel, Channel, Lock, Register, Rendezvous, Semaphore, SemaphoreLock, Word};
use crate::sync::lock;
use crate::wait::WaitStrategy;
use exclusion::{Exclusion, Sharing};
use transfer::Transfer;

/// The capacity of the bounded channel and its peer.
const CAPACITY: usize = 64;

impl Demand {
    pub(crate) fn job<W: WaitStrategy>(self, wait: impl FnMut() -> W) -> Result<Arc<dyn Job>> {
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

    pub(crate) fn peer_job(self) -> Arc<dyn Job> {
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
