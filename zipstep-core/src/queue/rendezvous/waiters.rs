//! The queue of the threads that wait at a rendezvous.

use std::collections::VecDeque;
use std::sync::Arc;

use super::super::Role;
use crate::wait::{Lane, Limit, Wake};

pub(super) struct Waiter {
    /// The index of its packet.
    pub(super) packet: u32,
    pub(super) role: Role,
    /// Absent from a plain call that cannot be cancelled.
    pub(super) extra: Option<Box<Extra>>,
}

pub(super) struct Extra {
    pub(super) limit: Limit,
    /// A select's offer has this, and no value. The select waits in its own strategy.
    pub(super) select: Option<Arc<dyn Wake>>,
}

impl Waiter {
    pub(super) fn limit(&self) -> &Limit {
        self.extra.as_ref().map_or(const { &Limit::NONE }, |extra| &extra.limit)
    }

    pub(super) fn is_select(&self) -> bool {
        self.extra.as_ref().is_some_and(|extra| extra.select.is_some())
    }
}

/// A thread that comes to the rendezvous.
#[derive(Clone, Copy)]
pub(super) struct Arrival<'a> {
    pub(super) role: Role,
    pub(super) is_select: bool,
    pub(super) race: Option<&'a Lane>,
}

impl Arrival<'_> {
    /// A select never meets itself, nor another alternative of a race that it is in.
    fn can_meet(&self, waiter: &Waiter) -> bool {
        let is_related = match (self.race, &waiter.limit().lane) {
            (Some(own), Some(theirs)) => own.is_related_to(theirs),
            _ => false,
        };
        waiter.role != self.role && !(is_related && (self.is_select || waiter.is_select()))
    }
}

/// The fields that every call writes come first, to share the mutex's cache line.
#[derive(Default)]
#[repr(C)]
pub(super) struct Waiters {
    /// The queue is this one and then `later`, so that a single waiter touches no other memory.
    oldest: Option<Waiter>,
    /// How many there are in each role. Only selects can make both non-zero.
    counts: [u32; 2],
    later: VecDeque<Waiter>,
}

impl Waiters {
    fn iter(&self) -> impl Iterator<Item = &Waiter> {
        self.oldest.iter().chain(&self.later)
    }

    /// The oldest waiter that the caller can meet, and its place in the queue.
    #[inline]
    pub(super) fn find_peer(&self, arrival: Arrival<'_>) -> Option<(usize, &Waiter)> {
        if self.counts[arrival.role.opposite() as usize] == 0 {
            return None;
        }
        self.iter().enumerate().find(|(_, waiter)| arrival.can_meet(waiter))
    }

    #[inline]
    pub(super) fn get(&self, place: usize) -> &Waiter {
        self.iter().nth(place).expect("the place is in the queue")
    }

    pub(super) fn place_of(&self, is_own: impl Fn(&Waiter) -> bool) -> Option<usize> {
        self.iter().position(is_own)
    }

    #[inline]
    pub(super) fn push(&mut self, waiter: Waiter) {
        self.counts[waiter.role as usize] += 1;
        match self.oldest {
            Some(_) => self.later.push_back(waiter),
            None => self.oldest = Some(waiter),
        }
    }

    #[inline]
    pub(super) fn remove(&mut self, place: usize) -> Option<Waiter> {
        let waiter = match place {
            0 => std::mem::replace(&mut self.oldest, self.later.pop_front())?,
            _ => self.later.remove(place - 1)?,
        };
        self.counts[waiter.role as usize] -= 1;
        Some(waiter)
    }
}
