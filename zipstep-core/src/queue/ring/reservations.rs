//! Room in a ring that a select has set aside.
//!
//! A select *reserves* room for a value that it sends later. Other senders then leave that many slots free. To
//! stop one that has read the count of reservations already, the select changes the state of the tail slot, so
//! that the sender's compare-and-swap fails. The reservation ends at the instant of the select's own
//! compare-and-swap, which marks the slot: the next sender takes it off the count before it does anything else.

use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use super::{Found, Ring, SPARE_MASK, Side, WAS_RESERVED};
use crate::queue::Buffer;
use crate::queue::backoff::Backoff;

/// The count of reservations is in the low bits of its word. The rest is the tail position at which one was last
/// taken off, so that two senders cannot both do that.
const COUNT_BITS: u32 = 20;
const COUNT_MASK: u64 = (1 << COUNT_BITS) - 1;

impl<T> Ring<T> {
    /// Whether there is room at the tail beside what is reserved. It may be wrong if the tail has changed since it
    /// was found, but publishing there then fails.
    #[inline(always)]
    pub(super) fn has_room_at(&self, tail: &Found<'_, T>) -> bool {
        let reserved = self.reservations_at(tail);
        tail.turns_ahead == 0 && (reserved == 0 || self.is_free_after(tail.position, reserved))
    }

    /// How many reservations there are. Every sender calls this before it publishes at the tail.
    #[inline(always)]
    pub(super) fn reservations_at(&self, tail: &Found<'_, T>) -> usize {
        if self.tail.reserved.load(Acquire) & COUNT_MASK == 0 {
            0
        } else {
            self.count_off_used(tail.position)
        }
    }

    /// Takes the reservation of the last value off the count, if it had one and no other sender has done so.
    #[inline(never)]
    fn count_off_used(&self, tail: u64) -> usize {
        loop {
            let word = self.tail.reserved.load(Acquire);
            let is_counted_off = word & !COUNT_MASK == tail << COUNT_BITS;
            // If the tail has moved on since the word was read, the sender that moved it has done this.
            if is_counted_off
                || !self.was_last_reserved(tail)
                || self.look(Side::Sender, tail).turns_ahead > 0
            {
                return (word & COUNT_MASK) as usize;
            }
            let count = (word & COUNT_MASK) - 1;
            if self.tail.reserved.compare_exchange(word, tail << COUNT_BITS | count, AcqRel, Relaxed).is_ok()
            {
                return count as usize;
            }
        }
    }

    /// Whether the value before the tail was sent with a reservation.
    fn was_last_reserved(&self, tail: u64) -> bool {
        let index = self.index(tail).checked_sub(1).unwrap_or(self.slots.len() - 1);
        // Pairs with the Release that published it.
        self.slots[index].state.load(Acquire) & WAS_RESERVED != 0
    }

    /// Whether the position so many after the tail has been left by its last value.
    #[cold]
    fn is_free_after(&self, tail: u64, count: usize) -> bool {
        let (capacity, index) = (self.slots.len(), self.index(tail) + count);
        let lap = (tail >> self.index_bits) + u64::from(index >= capacity);
        // Half of the count's range is left for the selects that are about to be refused.
        count < capacity.min(COUNT_MASK as usize / 2)
            && self.look(Side::Sender, lap << self.index_bits | (index % capacity) as u64).turns_ahead >= 0
    }

    /// Checks that there is room for a reservation that has been counted, and makes every sender see the count.
    fn confirm_reservation(&self) -> bool {
        loop {
            let tail = self.find(Side::Sender);
            let others = self.reservations_at(&tail) - 1;
            if tail.turns_ahead < 0 || (others > 0 && !self.is_free_after(tail.position, others)) {
                return false;
            }
            let changed = (tail.state & !SPARE_MASK) | (tail.state.wrapping_add(1) & SPARE_MASK);
            // Pairs with the Acquire in `look`: a sender that reads this state then reads the new count.
            if tail.slot.state.compare_exchange(tail.state, changed, Release, Relaxed).is_ok() {
                return true;
            }
        }
    }

    /// As [`Buffer::reserve`].
    pub(super) fn try_reserve(&self, on_undo: impl Fn()) -> bool {
        let mut backoff = Backoff::new();
        // Two selects that come together may each be refused for the other's sake, so they look again.
        while self.has_room() {
            self.tail.reserved.fetch_add(1, AcqRel);
            if self.confirm_reservation() {
                return true;
            }
            self.cancel_reservation();
            on_undo();
            backoff.spin();
        }
        false
    }
}
