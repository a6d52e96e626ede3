//! The bounded buffer: a lock-free ring with a turn counter in each slot.
//!
//! It is Dmitry Vyukov's bounded queue with one change. There, a thread first claims a position and the
//! others must wait until it has finished with the slot. Here a call takes effect in a single
//! compare-and-swap that advances the slot's turn, and a thread that is stopped keeps nothing but the slot's
//! memory, its *cell*. A sender that finds the cell in use for too long puts its value in a spare cell, and
//! advances the turn itself.
//!
//! | Turn | Cell in use | The slot |
//! |---|---|---|
//! | 2 × lap | no | is free for that lap's sender |
//! | 2 × lap | yes | has no value yet; a sender is writing the cell, or an earlier call still uses it |
//! | 2 × lap + 1, no spare | yes | holds that lap's value in its cell |
//! | 2 × lap + 1, a spare | either | holds that lap's value in the spare cell |
//!
//! A *position* is a lap and an index in one word. Values are published in the order of their positions, and
//! claimed in that order, so the turns alone say where the head and the tail are.

mod reservations;
#[cfg(all(test, not(zipstep_loom)))]
mod tests;

use std::alloc::{Layout, alloc_zeroed};
use std::mem::ManuallyDrop;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use super::backoff::{Backoff, Patience, RunStart};
use super::cell::Cell;
use super::padded::Padded;
use super::{Buffer, Claim, Token, on_slow_path};
use crate::pool::{Pool, Taken};
use crate::sync::{AtomicBool, AtomicU64, MODEL_CHECKING, spin_loop};

/// The low bits of a slot's state are one more than the index of the spare cell that holds its value, or 0.
/// While it has no value, they count the reservations that were made while it was the tail.
const SPARE_MASK: u64 = WAS_RESERVED - 1;
/// The last value in the slot was sent with a reservation.
const WAS_RESERVED: u64 = TURN >> 1;
/// The high bits are the turn. That leaves room for half a million spare cells. Turns are compared within 2⁴² laps, which
/// takes about a day at capacity 1, and misleads only a thread that has stood still in one call for that long.
const TURN_SHIFT: u32 = 20;
const TURN: u64 = 1 << TURN_SHIFT;

/// What a turn is for. It is the turn's lowest bit.
#[derive(Clone, Copy)]
enum Side {
    Sender = 0,
    Receiver = 1,
}

struct Slot<T> {
    state: AtomicU64,
    /// Set by the sender that takes the cell. Cleared, by a Release that pairs with the next sender's Acquire,
    /// when the value has been read or taken back.
    is_cell_in_use: AtomicBool,
    cell: Cell<T>,
}

/// What the threads of one side share.
#[derive(Default)]
struct End {
    /// Where they begin to look. A thread stores its next position here after a call, so a slow one can set it
    /// back; that only makes the next caller step over slots that have had their turn.
    ///
    /// Stores are Release and loads Acquire, so that a thread which starts here sees all the earlier turns.
    hint: AtomicU64,
    run_start: RunStart,
    /// At the tail, the reservations. Changes are AcqRel, and pair with the Acquire in `reservations_at`.
    reserved: AtomicU64,
}

pub(crate) struct Ring<T> {
    tail: Padded<End>,
    head: Padded<End>,
    slots: Box<[Slot<T>]>,
    /// How many of a position's low bits are the index.
    index_bits: u32,
    spares: Pool<Box<Cell<T>>>,
}

// SAFETY: a slot's state gives each cell to one thread at a time, so values are sent and never shared.
unsafe impl<T: Send> Sync for Ring<T> {}

impl<T> Ring<T> {
    /// `None` if there is no memory for so many values. The capacity must not be 0.
    #[inline]
    pub(crate) fn new(capacity: usize) -> Option<Self> {
        Some(Self {
            tail: Padded::new(End::default()),
            head: Padded::new(End::default()),
            slots: free_slots(capacity)?,
            index_bits: capacity.next_power_of_two().trailing_zeros(),
            spares: Pool::default(),
        })
    }

    #[inline(always)]
    fn index(&self, position: u64) -> usize {
        (position & ((1 << self.index_bits) - 1)) as usize
    }

    #[inline(always)]
    fn next(&self, position: u64) -> u64 {
        if self.index(position) + 1 < self.slots.len() {
            position + 1
        } else {
            ((position >> self.index_bits) + 1) << self.index_bits
        }
    }

    /// How many positions come before this one.
    fn count_before(&self, position: u64) -> u64 {
        (position >> self.index_bits) * self.slots.len() as u64 + self.index(position) as u64
    }

    #[inline(always)]
    fn hint(&self, side: Side) -> &AtomicU64 {
        match side {
            Side::Sender => &self.tail.hint,
            Side::Receiver => &self.head.hint,
        }
    }

    /// Finds the first position whose turn for `side` is not over.
    #[inline(always)]
    fn find(&self, side: Side) -> Found<'_, T> {
        let mut position = self.hint(side).load(Acquire);
        loop {
            let found = self.look(side, position);
            if found.turns_ahead <= 0 {
                return found;
            }
            position = self.catch_up(side, position);
        }
    }

    #[inline(always)]
    fn look(&self, side: Side, position: u64) -> Found<'_, T> {
        let slot = &self.slots[self.index(position)];
        // Pairs with the Release of each change to the state: what was done with the cell is then visible.
        let state = slot.state.load(Acquire);
        let wanted = (2 * (position >> self.index_bits) + side as u64) << TURN_SHIFT;
        Found { position, slot, state, turns_ahead: state.wrapping_sub(wanted).cast_signed() >> TURN_SHIFT }
    }

    /// Steps on from a position whose turn is over, skipping the laps that its slot shows to be over too.
    #[cold]
    fn catch_up(&self, side: Side, position: u64) -> u64 {
        let mut found = self.look(side, position);
        while found.turns_ahead > 0 {
            let laps_over = (found.turns_ahead - 1).cast_unsigned() / 2;
            found = self.look(side, self.next(found.position + (laps_over << self.index_bits)));
        }
        self.hint(side).store(found.position, Release);
        found.position
    }

    /// Takes the slot's own cell, writes the value and publishes it. Fails if the cell is in use, or if another
    /// sender has filled the position first. `mark` is `WAS_RESERVED` or 0.
    #[inline(always)]
    fn publish_in_cell(&self, found: &Found<'_, T>, value: &mut Option<T>, mark: u64) -> bool {
        let (slot, next) = (found.slot, self.next(found.position));
        if slot.is_cell_in_use.swap(true, Acquire) {
            return false;
        }
        // SAFETY: this thread has taken the cell, and a free one is empty.
        let is_published = unsafe { slot.cell.offer(value, || found.advance_turn(mark)) };
        if is_published {
            self.tail.hint.store(next, Release);
        } else {
            slot.is_cell_in_use.store(false, Release);
        }
        is_published
    }

    /// Writes the value in a spare cell and publishes that. Fails if another sender has filled the position.
    fn publish_in_spare(&self, found: &Found<'_, T>, value: &mut Option<T>, mark: u64) -> bool {
        let spare = self.spares.try_take().unwrap_or_else(|| self.spares.add(Cell::boxed()));
        let number = spare.index() as u64 + 1;
        // SAFETY: the pool gave the cell to this thread, and a free one is empty.
        let is_published =
            number <= SPARE_MASK && unsafe { spare.offer(value, || found.advance_turn(mark | number)) };
        if is_published {
            spare.leave_taken();
            self.tail.hint.store(self.next(found.position), Release);
        }
        is_published
    }

    #[inline(always)]
    fn claim_on<'a>(&'a self, slot: &'a Slot<T>, spare_number: u64) -> RingClaim<'a, T> {
        RingClaim {
            slot,
            spare: (spare_number != 0).then(|| self.spares.take_over(spare_number as usize - 1)),
        }
    }

    /// Goes on with a push that has met another thread. With a reservation it cannot fail.
    #[inline(never)]
    fn push_contended(&self, value: &mut Option<T>, mark: u64) -> bool {
        let mut backoff = Backoff::new();
        loop {
            backoff.spin();
            let found = self.find(Side::Sender);
            if !self.has_room_at(&found) && mark != WAS_RESERVED {
                return false;
            }
            if found.turns_ahead < 0 {
                // This thread has yet to see the receive that made its room.
                spin_loop();
            } else if self.publish_in_cell(&found, value, mark)
                || (found.is_held_up() && self.publish_in_spare(&found, value, mark))
            {
                return true;
            }
        }
    }
}

/// A position, and the state in which its slot was seen.
struct Found<'a, T> {
    position: u64,
    slot: &'a Slot<T>,
    state: u64,
    /// 0 if it is the caller's turn, and negative if it is still the other side's.
    turns_ahead: i64,
}

impl<T> Found<'_, T> {
    /// Ends the caller's turn, unless another thread has, and sets the state's low bits.
    #[inline(always)]
    fn advance_turn(&self, low_bits: u64) -> bool {
        let advanced = (self.state & !(TURN - 1)).wrapping_add(TURN) | low_bits;
        // Pairs with the Acquire in `look`.
        self.slot.state.compare_exchange(self.state, advanced, Release, Relaxed).is_ok()
    }

    /// Waits briefly for the thread that is using the slot's cell. Returns true if it seems to be stopped.
    fn is_held_up(&self) -> bool {
        let mut patience = Patience::for_value::<T>();
        // Relaxed: the caller's exchange checks what this suggests.
        while self.slot.state.load(Relaxed) == self.state && self.slot.is_cell_in_use.load(Relaxed) {
            if !patience.wait() {
                return true;
            }
        }
        false
    }
}

impl<T> Buffer for Ring<T> {
    type Value = T;
    type Claim<'a>
        = RingClaim<'a, T>
    where
        T: 'a;

    const IS_BOUNDED: bool = true;

    #[inline(always)]
    fn push(&self, value: &mut Option<T>) -> bool {
        let found = self.find(Side::Sender);
        self.has_room_at(&found)
            && (self.publish_in_cell(&found, value, 0)
                || on_slow_path(value, |value| self.push_contended(value, 0)))
    }

    #[inline(always)]
    fn claim(&self) -> Option<RingClaim<'_, T>> {
        let mut backoff = Backoff::new();
        loop {
            let found = self.find(Side::Receiver);
            if found.turns_ahead < 0 {
                return None;
            }
            let next = self.next(found.position);
            if found.advance_turn(found.state & WAS_RESERVED) {
                self.head.hint.store(next, Release);
                return Some(self.claim_on(found.slot, found.state & SPARE_MASK));
            }
            backoff.spin();
        }
    }

    #[inline(always)]
    unsafe fn restore_claim(&self, token: Token) -> RingClaim<'_, T> {
        // SAFETY: the token's place is one of this ring's slots.
        self.claim_on(unsafe { token.place.cast().as_ref() }, token.number)
    }

    #[inline(always)]
    fn is_empty(&self) -> bool {
        self.find(Side::Receiver).turns_ahead < 0
    }

    #[inline(always)]
    fn has_room(&self) -> bool {
        self.has_room_at(&self.find(Side::Sender))
    }

    fn reserve(&self, on_undo: impl Fn()) -> bool {
        self.try_reserve(on_undo)
    }

    fn push_reserved(&self, value: &mut Option<T>) {
        let tail = self.find(Side::Sender);
        self.reservations_at(&tail);
        if !(tail.turns_ahead == 0 && self.publish_in_cell(&tail, value, WAS_RESERVED)) {
            self.push_contended(value, WAS_RESERVED);
        }
    }

    fn cancel_reservation(&self) {
        self.tail.reserved.fetch_sub(1, AcqRel);
    }

    fn pushes(&self) -> u64 {
        self.find(Side::Sender).position
    }

    fn claims(&self) -> u64 {
        self.find(Side::Receiver).position
    }

    fn len(&self) -> usize {
        let mut tail = self.find(Side::Sender).position;
        loop {
            let head = self.find(Side::Receiver).position;
            // If the tail stood still while the head was found, both held at one moment.
            let tail_before = std::mem::replace(&mut tail, self.find(Side::Sender).position);
            if tail == tail_before {
                return (self.count_before(tail) - self.count_before(head)) as usize;
            }
        }
    }

    fn capacity(&self) -> Option<usize> {
        Some(self.slots.len())
    }

    fn end_run_of_pushes(&self) -> u64 {
        self.tail.run_start.restart(self.count_before(self.tail.hint.load(Acquire)))
    }

    fn end_run_of_claims(&self) -> u64 {
        self.head.run_start.restart(self.count_before(self.head.hint.load(Acquire)))
    }
}

/// A value that has left the queue, but is still in its cell.
pub(crate) struct RingClaim<'a, T> {
    slot: &'a Slot<T>,
    /// If the value is not in the slot's own cell.
    spare: Option<Taken<'a, Box<Cell<T>>>>,
}

impl<T> Claim<T> for RingClaim<'_, T> {
    #[inline(always)]
    fn read(self) -> T {
        let cell = self.spare.as_deref().map_or(&self.slot.cell, |spare| spare);
        // SAFETY: the claim's exchange gave the cell's value to this thread, which reads it once.
        unsafe { cell.read() }
    }

    #[inline(always)]
    fn into_token(self) -> Token {
        let claim = ManuallyDrop::new(self);
        let number = claim.spare.as_ref().map_or(0, |spare| spare.index() as u64 + 1);
        Token { number, ..Token::of_place(claim.slot) }
    }
}

impl<T> Drop for RingClaim<'_, T> {
    #[inline(always)]
    fn drop(&mut self) {
        if self.spare.is_none() {
            self.slot.is_cell_in_use.store(false, Release);
        }
    }
}

/// Slots that are free for lap 0. That state is all zeros, so the system need not touch a large ring's pages
/// until they are used.
fn free_slots<T>(capacity: usize) -> Option<Box<[Slot<T>]>> {
    /// Allocators serve small blocks from a cache of the thread's own, but not if asked for zeros.
    const SMALL_BYTES: usize = 1024;

    let layout = Layout::array::<Slot<T>>(capacity).ok().filter(|layout| layout.size() > 0)?;
    if layout.size() <= SMALL_BYTES || MODEL_CHECKING {
        return Some(std::iter::repeat_with(Slot::free).take(capacity).collect());
    }
    // SAFETY: the layout's size is not zero.
    let first = unsafe { alloc_zeroed(layout) }.cast::<Slot<T>>();
    // SAFETY: the memory has the layout of such a box, and zeros are a valid slot.
    (!first.is_null()).then(|| unsafe { Box::from_raw(std::ptr::slice_from_raw_parts_mut(first, capacity)) })
}

impl<T> Slot<T> {
    fn free() -> Self {
        Self { state: AtomicU64::new(0), is_cell_in_use: AtomicBool::new(false), cell: Cell::empty() }
    }
}
