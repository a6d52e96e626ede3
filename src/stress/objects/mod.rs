//! Everything that threads can call, behind one interface, each with its sequential model.

mod auction;
mod ends;
mod kind;
mod locks;
mod model;
mod port;
mod queues;
mod selects;
mod sites;

pub(super) use kind::{Kind, Object, Recipe, Shape};
pub(super) use model::Model;
pub(super) use port::{Act, Outcome, Port, RECEIVERS, Request, SENDERS, Share};

use super::fault::Fault;
use super::harness::Venue;

/// The sites, the channels and the locks, or else those that the user has chosen.
pub(super) fn kinds(venue: &Venue, fault: Option<Fault>) -> Vec<Kind> {
    let mut kinds: Vec<Kind> = venue.locks.iter().map(|&lock| locks::kind(lock)).collect();
    kinds.extend(venue.queues.iter().map(|&queue| queues::kind(queue)));
    if kinds.is_empty() {
        kinds.extend(sites::kinds(fault));
        kinds.extend(ends::kinds());
        kinds.extend(selects::kinds());
        kinds.extend(crate::measure::LockKind::all().into_iter().map(locks::kind));
    }
    kinds
}

pub(super) use auction::kind as auction;
