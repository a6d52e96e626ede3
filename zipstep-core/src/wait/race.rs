//! Decides which of several alternatives answers, so that only that one takes anything.
//!
//! An alternative whose blocking call succeeds has a *claim*: until it answers, falls silent, or
//! makes its next blocking call, no other can take anything or win. Without this, two `get`s could
//! both succeed, and the loser's value would be lost.

use std::sync::Arc;

use super::Cancel;
use crate::sync::{Mutex, lock};

#[derive(Debug, Default)]
struct Standing {
    claimant: Option<usize>,
    /// The first to have answered. It wins as soon as nobody else has a claim.
    first: Option<usize>,
}

impl Standing {
    fn winner(&self) -> Option<usize> {
        self.first.filter(|_| self.claimant.is_none())
    }
}

/// One race.
#[derive(Debug)]
pub struct Race {
    standing: Mutex<Standing>,
    /// Thrown once there is a winner.
    pub over: Cancel,
    /// The place of this whole race in an outer one.
    outer: Option<Lane>,
}

impl Race {
    /// A race that nobody has won.
    pub fn new(outer: Option<Lane>) -> Arc<Self> {
        Arc::new(Self { standing: Mutex::default(), over: Cancel::new(), outer })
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

    /// Calls `take` unless another lane has a claim or an answer, and claims if it succeeds.
    pub(super) fn attempt(&self, take: &mut dyn FnMut() -> bool) -> bool {
        let mut standing = lock(&self.race.standing);
        let is_free = standing.claimant.is_none() && standing.first.is_none();
        let taken = is_free && if let Some(outer) = &self.race.outer { outer.attempt(take) } else { take() };
        if taken {
            standing.claimant = Some(self.index);
        }
        taken
    }

    /// Gives up this lane's claim, if it has one.
    pub fn release(&self) {
        let mut standing = lock(&self.race.standing);
        if standing.claimant != Some(self.index) {
            return;
        }
        let Some(outer) = &self.race.outer else {
            standing.claimant = None;
            return self.announce(standing);
        };
        // The outer claim goes first, or it could end one that another lane has made since.
        drop(standing);
        outer.release();
        let mut standing = lock(&self.race.standing);
        standing.claimant = None;
        self.announce(standing);
    }

    /// Enters this lane's answer. A claim makes it the winner, and stays on in an outer race.
    pub fn answer(&self) {
        let mut standing = lock(&self.race.standing);
        if standing.claimant.take_if(|claimant| *claimant == self.index).is_some() || standing.first.is_none()
        {
            standing.first = Some(self.index);
        }
        self.announce(standing);
    }

    fn announce(&self, standing: crate::sync::MutexGuard<'_, Standing>) {
        let is_over = standing.winner().is_some();
        // Waking takes the strategies' locks, under which `attempt` takes this one.
        drop(standing);
        if is_over { self.race.over.cancel() } else { self.race.over.nudge() }
    }
}
