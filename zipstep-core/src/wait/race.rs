//! Decides which of several alternatives answers, so that only that one takes anything. The alternatives are the
//! threads of a `FirstOf`, or the offers that a blocked select has made at channels of capacity 0.
//!
//! An alternative must *claim* the race before it takes something, and gives the claim up if there was
//! nothing to take. Otherwise it keeps the claim until it answers, falls silent, or makes its next blocking
//! call. Meanwhile no other can claim or win: they wait at the race's own futex. Without this, two `get`s
//! could both succeed, and the loser's value would be lost. A race within an alternative of another claims
//! that one too. No code of the user's runs under a race's mutex.

use std::sync::Arc;

use super::{Cancel, FirstTries, Futex, Limit, Stopped, WaitStrategy};
use crate::sync::{Mutex, MutexGuard, lock};

#[derive(Debug, Default)]
struct Standing {
    claimant: Option<usize>,
    /// The first to have answered. It wins as soon as nobody else has a claim.
    first: Option<usize>,
}

impl Standing {
    fn is_open(&self) -> bool {
        self.claimant.is_none() && self.first.is_none()
    }

    fn winner(&self) -> Option<usize> {
        self.first.filter(|_| self.claimant.is_none())
    }
}

/// One race.
#[derive(Debug)]
pub struct Race {
    standing: Mutex<Standing>,
    /// Thrown once there is a winner.
    pub(crate) over: Cancel,
    /// Notified when a claim ends. Races within each other share one.
    claim_ended: Arc<Futex>,
    /// The place of this whole race in an outer one.
    outer: Option<Lane>,
    /// If its alternatives are threads.
    first_tries: Option<FirstTries>,
}

impl Race {
    /// A race that nobody has won.
    pub fn new(outer: Option<Lane>) -> Arc<Self> {
        Self::with_first_tries(outer, None)
    }

    pub(crate) fn with_first_tries(outer: Option<Lane>, first_tries: Option<FirstTries>) -> Arc<Self> {
        let claim_ended = outer.as_ref().map(|outer| outer.claim_ended().clone()).unwrap_or_default();
        Arc::new(Self { standing: Mutex::default(), over: Cancel::new(), claim_ended, outer, first_tries })
    }

    /// The place of the alternative with this index.
    pub fn lane(self: &Arc<Self>, index: usize) -> Lane {
        Lane { race: self.clone(), index }
    }

    /// The index of the alternative that has won, if one has.
    pub fn winner(&self) -> Option<usize> {
        lock(&self.standing).winner()
    }
}

/// One alternative's place in a race.
#[derive(Clone, Debug)]
pub struct Lane {
    race: Arc<Race>,
    index: usize,
}

impl Lane {
    pub(super) fn race_over(&self) -> &Cancel {
        &self.race.over
    }

    pub(super) fn claim_ended(&self) -> &Arc<Futex> {
        &self.race.claim_ended
    }

    /// See [`FirstTries::record_start`].
    pub(crate) fn record_start(&self) {
        if let Some(first_tries) = &self.race.first_tries {
            first_tries.record_start();
        }
    }

    /// See [`FirstTries::record_try`].
    pub(crate) fn record_try(&self) {
        if let Some(first_tries) = &self.race.first_tries {
            first_tries.record_try(self.index);
        }
    }

    /// See [`FirstTries::wait`].
    pub(crate) fn wait_for_own_first_tries(&self, limit: &Limit) -> Result<(), Stopped> {
        self.record_try();
        self.race.first_tries.as_ref().map_or(Ok(()), |first_tries| first_tries.wait(limit))
    }

    /// The same for this race and all that it lies in, before a time-out that would decide them.
    pub(crate) fn wait_for_first_tries(&self, limit: &Limit) -> Result<(), Stopped> {
        self.wait_for_own_first_tries(limit)?;
        self.race.outer.as_ref().map_or(Ok(()), |outer| outer.wait_for_first_tries(limit))
    }

    /// Whether the two are in one race, or in races that lie within one.
    pub(crate) fn is_related_to(&self, other: &Self) -> bool {
        Arc::ptr_eq(self.claim_ended(), other.claim_ended())
    }

    /// Whether a claim would succeed now.
    pub(crate) fn is_open(&self) -> bool {
        let is_open = lock(&self.race.standing).is_open();
        is_open && self.race.outer.as_ref().is_none_or(Self::is_open)
    }

    /// Claims, unless another lane has a claim or an answer.
    pub(crate) fn claim(&self) -> bool {
        self.claim_if(&|| true)
    }

    /// Claims for both sides of a rendezvous, or for neither. Within one race the receiver alone claims.
    pub(crate) fn claim_both(receiver: &Self, sender: &Self) -> bool {
        // The mutexes of two races are always taken in the order of these addresses.
        match Arc::as_ptr(receiver.claim_ended()).cmp(&Arc::as_ptr(sender.claim_ended())) {
            std::cmp::Ordering::Less => receiver.claim_if(&|| sender.claim()),
            std::cmp::Ordering::Equal => receiver.claim(),
            std::cmp::Ordering::Greater => sender.claim_if(&|| receiver.claim()),
        }
    }

    fn claim_if(&self, condition: &dyn Fn() -> bool) -> bool {
        let mut standing = lock(&self.race.standing);
        if !standing.is_open() {
            return false;
        }
        let is_claimed = match &self.race.outer {
            Some(outer) => outer.claim_if(condition),
            None => condition(),
        };
        if is_claimed {
            standing.claimant = Some(self.index);
        }
        is_claimed
    }

    /// Gives up this lane's claim, if it has one.
    pub(crate) fn release(&self) {
        if lock(&self.race.standing).claimant != Some(self.index) {
            return;
        }
        // The outer claim goes first, or it could end one that another lane has made since.
        if let Some(outer) = &self.race.outer {
            outer.release();
        }
        let mut standing = lock(&self.race.standing);
        standing.claimant = None;
        self.announce(standing);
    }

    /// Enters this lane's answer. A claim makes it the winner, and stays on in an outer race.
    pub fn answer(&self) {
        let mut standing = lock(&self.race.standing);
        if standing.claimant == Some(self.index) {
            standing.claimant = None;
            standing.first = Some(self.index);
        }
        standing.first.get_or_insert(self.index);
        self.announce(standing);
    }

    fn announce(&self, standing: MutexGuard<'_, Standing>) {
        let is_over = standing.winner().is_some();
        drop(standing);
        if is_over {
            // A strategy's panic has been reported by the hook, and must not leave a race half decided.
            crate::sync::despite_panic(|| self.race.over.cancel());
        } else {
            self.race.claim_ended.notify();
        }
    }
}
