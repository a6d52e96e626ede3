//! Each site's job, and its peer's.

mod custom;
mod demand;
mod exchange;
mod exclusion;
mod transfer;

use std::sync::{Arc, Mutex};

use crossbeam_channel::{Receiver, Sender, bounded, unbounded};

pub use custom::QueueKind;
pub use demand::Site;

pub(crate) use demand::Demand;

use crate::Result;
use crate::measure::harness::job::Job;
use crate::sites::{BoundedChannel, Channel, Lock, Register, Rendezvous, Semaphore, SemaphoreLock, Word};
use crate::sync::lock;
use crate::wait::WaitStrategy;
use exchange::Exchange;
use exclusion::{Exclusion, Sharing};
use transfer::Transfer;

/// The capacity of the bounded channel and its peer.
const CAPACITY: usize = 64;

impl Demand {
    pub(crate) fn job<W: WaitStrategy>(self, mut wait: impl FnMut() -> W) -> Result<Arc<dyn Job>> {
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
            Site::Word => self.passing(|| Ok(Word::with_wait(&mut wait)), Word::put, Word::get)?,
            Site::BoundedChannel => self.passing(
                || BoundedChannel::with_wait(CAPACITY, &mut wait),
                BoundedChannel::put,
                BoundedChannel::get,
            )?,
            Site::UnboundedChannel => {
                self.passing(|| Ok(Channel::with_wait(&mut wait)), Channel::put, Channel::get)?
            }
            Site::Rendezvous => {
                self.passing(|| Ok(Rendezvous::with_wait(&mut wait)), Rendezvous::put, Rendezvous::get)?
            }
        })
    }

    pub(crate) fn peer_job(self) -> Result<Arc<dyn Job>> {
        let capacity = match self.site {
            Site::Register => {
                return Ok(Sharing::job(
                    self,
                    Mutex::new(0),
                    |mutex, value| *lock(mutex) = value,
                    |mutex| *lock(mutex),
                ));
            }
            Site::Lock | Site::Semaphore | Site::SemaphoreLock => {
                return Ok(Exclusion::job(self, Mutex::new(()), |mutex, inside| {
                    let _guard = lock(mutex);
                    inside.run();
                }));
            }
            Site::Word => Some(1),
            Site::BoundedChannel => Some(CAPACITY),
            Site::UnboundedChannel => None,
            Site::Rendezvous => Some(0),
        };
        type Ends = (Sender<u64>, Receiver<u64>);
        const CONNECTED: &str = "the job holds both ends";
        self.passing(
            || Ok(capacity.map_or_else(unbounded, bounded)),
            |ends: &Ends, value| ends.0.send(value).expect(CONNECTED),
            |ends| ends.1.recv().expect(CONNECTED),
        )
    }

    /// A stream through one site, or requests and answers through two.
    fn passing<S: Send + Sync + 'static>(
        self,
        mut make: impl FnMut() -> Result<S>,
        put: impl Fn(&S, u64) + Send + Sync + 'static,
        get: impl Fn(&S) -> u64 + Send + Sync + 'static,
    ) -> Result<Arc<dyn Job>> {
        Ok(match self.requests {
            Some(depth) => Exchange::job(self, depth, [make()?, make()?], put, get),
            None => Transfer::job(self, make()?, put, get),
        })
    }
}
