//! The rendezvous: a sender and a receiver complete together.
//!
//! Whoever comes first takes a *seat*, joins the line, and waits at the seat's own strategy. Whoever comes
//! second does the whole exchange under the room's mutex: it takes the first of the line, moves the value,
//! and marks the seat. So the line never holds both kinds, and a waiter that gives up needs only the mutex
//! to learn whether it was too late.
//!
//! The second comer honours the waiter's limit as well as its own, and claims the races of both at once. A
//! waiter that is cancelled, or whose race is held by another alternative, is dismissed instead: it leaves
//! the line, and starts again if it still may.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crossbeam_utils::CachePadded;

use super::parcel::Failure;
use crate::sync::{AtomicU8, Mutex, UnsafeCell, despite_panic, lock};
use crate::wait::{Lane, Limit, Stopped, WaitStrategy, notify_surely};

/// A seat's states. The room's holder takes a free one and ends its wait; its waiter frees it.
const FREE: u8 = 0;
const WAITING: u8 = 1;
const PAIRED: u8 = 2;
const DISMISSED: u8 = 3;

struct Seat<T, W> {
    state: AtomicU8,
    /// The room's holder's while the seat is free or waiting, and otherwise its waiter's.
    value: UnsafeCell<Option<T>>,
    waiters: Arc<W>,
}

// SAFETY: `value` is reached by one thread at a time, as `state` says, so it is sent and never shared.
unsafe impl<T: Send, W: Send + Sync> Sync for Seat<T, W> {}

impl<T, W> Seat<T, W> {
    fn state(&self) -> u8 {
        // Pairs with the Release in `set_state`, which hands `value` over.
        self.state.load(Acquire)
    }

    fn set_state(&self, state: u8) {
        // Pairs with the Acquire in `state`.
        self.state.store(state, Release);
    }

    /// # Safety
    ///
    /// The seat's value must be the caller's.
    unsafe fn swap(&self, other: &mut Option<T>) {
        // SAFETY: as the caller promises, nobody else reaches it.
        self.value.with_mut(|value| std::mem::swap(unsafe { &mut *value }, other));
    }
}

struct Waiter {
    seat: usize,
    /// Kept only if it can be cancelled, as every alternative's can.
    limit: Option<Box<Limit>>,
}

/// The fields that every call writes come first, to share the mutex's cache line.
#[repr(C)]
struct Room<T, W> {
    first: Option<Waiter>,
    are_senders: bool,
    is_closed: bool,
    others: VecDeque<Waiter>,
    /// As many as have ever waited at once. None goes before the room does.
    seats: Vec<Arc<CachePadded<Seat<T, W>>>>,
    /// Where a receiver, and a sender, last found a free one.
    last_free: [usize; 2],
}

impl<T, W> Room<T, W> {
    fn leave_line(&mut self) -> Option<Waiter> {
        let next = self.others.pop_front();
        std::mem::replace(&mut self.first, next)
    }

    fn join_line(&mut self, waiter: Waiter, is_sender: bool) {
        self.are_senders = is_sender;
        match self.first {
            Some(_) => self.others.push_back(waiter),
            None => self.first = Some(waiter),
        }
    }

    fn withdraw(&mut self, seat: usize) {
        if self.first.as_ref().is_some_and(|first| first.seat == seat) {
            self.leave_line();
        } else {
            self.others.retain(|waiter| waiter.seat != seat);
        }
    }

    fn free_seat(&mut self, is_sender: bool) -> Option<usize> {
        let last = &mut self.last_free[usize::from(is_sender)];
        let index =
            (*last..self.seats.len()).chain(0..*last).find(|&index| self.seats[index].state() == FREE)?;
        if index != *last {
            *last = index;
        }
        Some(index)
    }
}

pub(crate) struct Exchange<T, W> {
    room: CachePadded<Mutex<Room<T, W>>>,
    /// Seats wait at others like it, or share it if it offers none.
    strategy: Arc<W>,
}

/// What came of a visit to the room.
enum Visit<'a, T, W> {
    Paired(&'a Seat<T, W>),
    Seated(Seated<'a, T, W>),
    NeedsSeat,
    /// Another alternative holds the caller's race.
    HeldUp,
    Failed(Failure),
}

/// A waiter's hold on its seat, which it gives up when this is dropped, also by a panic.
struct Seated<'a, T, W> {
    exchange: &'a Exchange<T, W>,
    index: usize,
    seat: &'a Seat<T, W>,
}

impl<T, W> Seated<'_, T, W> {
    /// Frees the seat, moves what it held to `parcel`, and says whether there was an exchange.
    fn rise(&self, parcel: &mut Option<T>) -> bool {
        if self.seat.state() == WAITING {
            lock(&self.exchange.room).withdraw(self.index);
        }
        let is_paired = self.seat.state() == PAIRED;
        // SAFETY: the seat is out of the line and not free, so no other thread comes to its value.
        unsafe { self.seat.swap(parcel) };
        self.seat.set_state(FREE);
        is_paired
    }

    fn leave(self, parcel: &mut Option<T>) -> bool {
        std::mem::ManuallyDrop::new(self).rise(parcel)
    }
}

impl<T, W> Drop for Seated<'_, T, W> {
    fn drop(&mut self) {
        self.rise(&mut None);
    }
}

/// Whether the two calls may complete. If so, it has claimed their races.
fn claim(receiver: Option<&Lane>, sender: Option<&Lane>) -> bool {
    match (receiver, sender) {
        (Some(receiver), Some(sender)) => Lane::claim_both(receiver, sender),
        (Some(lane), None) | (None, Some(lane)) => lane.claim(),
        (None, None) => true,
    }
}

impl<T, W: WaitStrategy> Exchange<T, W> {
    pub(crate) fn new(strategy: W) -> Self {
        let room = Room {
            first: None,
            are_senders: false,
            is_closed: false,
            others: VecDeque::new(),
            seats: Vec::new(),
            last_free: [0; 2],
        };
        Self { room: Mutex::new(room).into(), strategy: Arc::new(strategy) }
    }

    /// Swaps `parcel` with that of a caller of the other kind: a sender's is full, and a receiver's empty.
    /// Without a limit to wait within, it succeeds only if such a caller is waiting.
    #[inline(never)]
    pub(crate) fn meet(&self, parcel: &mut Option<T>, limit: Option<&Limit>) -> Result<(), Failure> {
        let mut may_wait = limit.is_some();
        let limit = limit.unwrap_or(const { &Limit::NONE });
        limit.release_claim();
        loop {
            match limit.check() {
                Err(Stopped::TimedOut) => may_wait = false,
                checked => checked.map_err(Failure::Stopped)?,
            }
            let mut dismissed = Vec::new();
            let visit = self.visit(parcel, limit, may_wait, &mut dismissed);
            wake_each(dismissed);
            match visit {
                Visit::Paired(seat) => {
                    notify_surely(&*seat.waiters);
                    return Ok(());
                }
                Visit::Seated(seated) => {
                    let waited = limit.wait_until(&seated.seat.waiters, || seated.seat.state() != WAITING);
                    if seated.leave(parcel) {
                        return Ok(());
                    }
                    waited.map_err(Failure::Stopped)?;
                }
                Visit::NeedsSeat => self.add_seat(),
                Visit::HeldUp => limit.wait_for_open_lane().map_err(Failure::Stopped)?,
                Visit::Failed(failure) => return Err(failure),
            }
        }
    }

    #[inline(always)]
    fn visit<'a>(
        &'a self,
        parcel: &mut Option<T>,
        limit: &Limit,
        may_wait: bool,
        dismissed: &mut Vec<&'a Seat<T, W>>,
    ) -> Visit<'a, T, W> {
        let is_sender = parcel.is_some();
        let mut room = lock(&self.room);
        if room.is_closed {
            return Visit::Failed(Failure::Closed);
        }
        while let Some(peer) = room.first.as_ref().filter(|_| room.are_senders != is_sender) {
            let seat = self.seat(&room, peer.seat);
            let theirs = peer.limit.as_deref().unwrap_or(const { &Limit::NONE });
            let (receiver, sender) = if is_sender { (theirs, limit) } else { (limit, theirs) };
            if !theirs.is_cancelled() && claim(receiver.lane.as_ref(), sender.lane.as_ref()) {
                room.leave_line();
                // SAFETY: the seat is waiting, and this thread holds the room.
                unsafe { seat.swap(parcel) };
                seat.set_state(PAIRED);
                return Visit::Paired(seat);
            }
            if limit.lane.as_ref().is_some_and(|lane| !lane.is_open()) {
                return Visit::HeldUp;
            }
            room.leave_line();
            seat.set_state(DISMISSED);
            dismissed.push(seat);
        }
        if !may_wait {
            return Visit::Failed(Failure::Stopped(Stopped::TimedOut));
        }
        let Some(index) = room.free_seat(is_sender) else { return Visit::NeedsSeat };
        let seat = self.seat(&room, index);
        // SAFETY: the seat is free, and this thread holds the room.
        unsafe { seat.swap(parcel) };
        // Relaxed: the mutex publishes it.
        seat.state.store(WAITING, Relaxed);
        let limit = (!limit.cancels().is_empty()).then(|| Box::new(limit.clone()));
        room.join_line(Waiter { seat: index, limit }, is_sender);
        Visit::Seated(Seated { exchange: self, index, seat })
    }

    /// A seat of this exchange's room, which may be used after the mutex is released.
    fn seat<'a>(&'a self, room: &Room<T, W>, index: usize) -> &'a Seat<T, W> {
        // SAFETY: the room keeps each seat, where it is, for as long as `self` lives.
        unsafe { &*Arc::as_ptr(&room.seats[index]) }
    }

    #[cold]
    fn add_seat(&self) {
        let waiters = self.strategy.another().map_or_else(|| self.strategy.clone(), Arc::new);
        let seat = Seat { state: AtomicU8::new(FREE), value: UnsafeCell::new(None), waiters };
        lock(&self.room).seats.push(Arc::new(seat.into()));
    }

    /// Fails every call that waits, and all later ones.
    pub(crate) fn close(&self) {
        let mut dismissed = Vec::new();
        let mut room = lock(&self.room);
        room.is_closed = true;
        while let Some(waiter) = room.leave_line() {
            let seat = self.seat(&room, waiter.seat);
            seat.set_state(DISMISSED);
            dismissed.push(seat);
        }
        drop(room);
        wake_each(dismissed);
    }
}

/// One strategy's panic keeps no other waiter asleep.
fn wake_each<T, W: WaitStrategy>(seats: Vec<&Seat<T, W>>) {
    for seat in seats {
        despite_panic(|| notify_surely(&*seat.waiters));
    }
}
