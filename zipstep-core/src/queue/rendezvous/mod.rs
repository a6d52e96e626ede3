//! The channel of capacity 0: a sender and a receiver complete together.
//!
//! Whoever comes first takes a *packet*, which holds the value, joins the queue of waiters, and waits in the
//! packet's own strategy. Whoever comes second does the whole exchange under the mutex: it removes the oldest
//! waiter, moves the value, and marks the packet. So the queue never holds both senders and receivers, and a
//! waiter that gives up needs only the mutex to learn whether it was too late.
//!
//! The second thread honours the waiter's limit as well as its own, and claims the races of both at once. A
//! waiter that is cancelled, or whose race is held by another alternative, is dismissed instead: it leaves the
//! queue, and starts again if it still may.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crossbeam_utils::CachePadded;

use super::Failure;
use crate::sync::{AtomicU8, Mutex, UnsafeCell, despite_panic, lock};
use crate::wait::{Lane, Limit, Stopped, WaitStrategy, notify_surely};

/// A packet's states. The holder of the mutex takes a free one, and ends its wait; its waiter frees it.
const FREE: u8 = 0;
const WAITING: u8 = 1;
const PAIRED: u8 = 2;
const DISMISSED: u8 = 3;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Receiver,
    Sender,
}

struct Packet<T, W> {
    state: AtomicU8,
    /// It belongs to the holder of the mutex while the packet is free or waiting, and otherwise to the waiter.
    value: UnsafeCell<Option<T>>,
    strategy: Arc<W>,
}

// SAFETY: `value` is reached by one thread at a time, as `state` says, so it is sent and never shared.
unsafe impl<T: Send, W: Send + Sync> Sync for Packet<T, W> {}

impl<T, W> Packet<T, W> {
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
    /// The packet's value must belong to the caller.
    unsafe fn swap_value(&self, other: &mut Option<T>) {
        // SAFETY: as the caller promises, nobody else reaches it.
        self.value.with_mut(|value| std::mem::swap(unsafe { &mut *value }, other));
    }
}

struct Waiter {
    /// An index into `State::packets`.
    packet: usize,
    /// Kept only if it can be cancelled, as the limit of every alternative in a race can.
    limit: Option<Box<Limit>>,
}

/// The fields that every call writes come first, to share the mutex's cache line.
#[repr(C)]
struct State<T, W> {
    /// The queue of waiters is this one and then `later`, so that a single waiter touches no other memory.
    oldest: Option<Waiter>,
    waiters_role: Role,
    is_disconnected: bool,
    later: VecDeque<Waiter>,
    /// As many as have ever waited at once. None is freed before the channel is.
    packets: Vec<Arc<CachePadded<Packet<T, W>>>>,
    /// Where each role last found a free packet, which is likely to be in its cache still.
    last_free: [usize; 2],
}

impl<T, W> State<T, W> {
    fn dequeue(&mut self) -> Option<Waiter> {
        let next = self.later.pop_front();
        std::mem::replace(&mut self.oldest, next)
    }

    fn enqueue(&mut self, waiter: Waiter, role: Role) {
        self.waiters_role = role;
        match self.oldest {
            Some(_) => self.later.push_back(waiter),
            None => self.oldest = Some(waiter),
        }
    }

    fn withdraw(&mut self, packet: usize) {
        if self.oldest.as_ref().is_some_and(|oldest| oldest.packet == packet) {
            self.dequeue();
        } else {
            self.later.retain(|waiter| waiter.packet != packet);
        }
    }

    fn free_packet(&mut self, role: Role) -> Option<usize> {
        let last = &mut self.last_free[role as usize];
        let is_free = |index: &usize| self.packets[*index].state() == FREE;
        let index = (*last..self.packets.len()).chain(0..*last).find(is_free)?;
        // An unchanged line stays in both threads' caches.
        if index != *last {
            *last = index;
        }
        Some(index)
    }
}

pub(crate) struct Rendezvous<T, W> {
    state: CachePadded<Mutex<State<T, W>>>,
    /// Each packet gets a copy of it, or shares it if it has no copies.
    strategy: Arc<W>,
}

/// What came of one turn at the mutex.
enum Attempt<'a, T, W> {
    /// The value has been exchanged with this packet's, whose waiter must be woken.
    Paired(&'a Packet<T, W>),
    Enqueued(Enqueued<'a, T, W>),
    NeedsPacket,
    /// Another alternative holds the caller's race.
    RaceIsHeld,
    Failed(Failure),
}

/// A waiter's hold on its packet, which it gives up when this is dropped, also by a panic.
struct Enqueued<'a, T, W> {
    channel: &'a Rendezvous<T, W>,
    index: usize,
    packet: &'a Packet<T, W>,
}

impl<T, W> Enqueued<'_, T, W> {
    /// Frees the packet, moves what it held to `value`, and says whether there was an exchange.
    fn finish(self, value: &mut Option<T>) -> bool {
        std::mem::ManuallyDrop::new(self).release(value)
    }

    fn release(&self, value: &mut Option<T>) -> bool {
        if self.packet.state() == WAITING {
            lock(&self.channel.state).withdraw(self.index);
        }
        let is_paired = self.packet.state() == PAIRED;
        // SAFETY: the packet is out of the queue and not free, so no other thread comes to its value.
        unsafe { self.packet.swap_value(value) };
        self.packet.set_state(FREE);
        is_paired
    }
}

impl<T, W> Drop for Enqueued<'_, T, W> {
    fn drop(&mut self) {
        self.release(&mut None);
    }
}

/// Whether the two calls may complete. If so, it has claimed their races.
fn claim_races(receiver: Option<&Lane>, sender: Option<&Lane>) -> bool {
    match (receiver, sender) {
        (Some(receiver), Some(sender)) => Lane::claim_both(receiver, sender),
        (Some(lane), None) | (None, Some(lane)) => lane.claim(),
        (None, None) => true,
    }
}

impl<T, W: WaitStrategy> Rendezvous<T, W> {
    pub(crate) fn new(strategy: W) -> Self {
        let state = State {
            oldest: None,
            waiters_role: Role::Receiver,
            is_disconnected: false,
            later: VecDeque::new(),
            packets: Vec::new(),
            last_free: [0; 2],
        };
        Self { state: Mutex::new(state).into(), strategy: Arc::new(strategy) }
    }

    /// Waits for a receiver. If `limit` is `None`, it succeeds only if one is waiting.
    pub(crate) fn send(&self, value: &mut Option<T>, limit: Option<&Limit>) -> Result<(), Failure> {
        self.exchange(Role::Sender, value, limit)
    }

    /// Waits for a sender. If `limit` is `None`, it succeeds only if one is waiting.
    #[inline(never)]
    pub(crate) fn recv(&self, limit: Option<&Limit>) -> Result<T, Failure> {
        let mut value = None;
        self.exchange(Role::Receiver, &mut value, limit)?;
        Ok(value.expect("a sender has a value"))
    }

    /// Swaps `value` with that of a caller in the other role.
    #[inline(never)]
    fn exchange(&self, role: Role, value: &mut Option<T>, limit: Option<&Limit>) -> Result<(), Failure> {
        let mut may_wait = limit.is_some();
        let limit = limit.unwrap_or(const { &Limit::NONE });
        limit.release_claim();
        loop {
            match limit.check() {
                Err(Stopped::TimedOut) => may_wait = false,
                checked => checked?,
            }
            let mut dismissed = Vec::new();
            let attempt = self.attempt(role, value, limit, may_wait, &mut dismissed);
            wake_each(dismissed);
            match attempt {
                Attempt::Paired(packet) => {
                    notify_surely(&*packet.strategy);
                    return Ok(());
                }
                Attempt::Enqueued(enqueued) => {
                    let packet = enqueued.packet;
                    let waited = limit.wait_until(&packet.strategy, || packet.state() != WAITING);
                    if enqueued.finish(value) {
                        return Ok(());
                    }
                    waited?;
                }
                Attempt::NeedsPacket => self.add_packet(),
                Attempt::RaceIsHeld => limit.wait_for_open_lane()?,
                Attempt::Failed(failure) => return Err(failure),
            }
        }
    }

    #[inline(always)]
    fn attempt<'a>(
        &'a self,
        role: Role,
        value: &mut Option<T>,
        limit: &Limit,
        may_wait: bool,
        dismissed: &mut Vec<&'a Packet<T, W>>,
    ) -> Attempt<'a, T, W> {
        let mut state = lock(&self.state);
        if state.is_disconnected {
            return Attempt::Failed(Failure::Disconnected);
        }
        while let Some(peer) = state.oldest.as_ref().filter(|_| state.waiters_role != role) {
            let packet = self.packet(&state, peer.packet);
            let theirs = peer.limit.as_deref().unwrap_or(const { &Limit::NONE });
            let (receiver, sender) = if role == Role::Sender { (theirs, limit) } else { (limit, theirs) };
            if !theirs.is_cancelled() && claim_races(receiver.lane.as_ref(), sender.lane.as_ref()) {
                state.dequeue();
                // SAFETY: the packet is waiting, and this thread holds the mutex.
                unsafe { packet.swap_value(value) };
                packet.set_state(PAIRED);
                return Attempt::Paired(packet);
            }
            if limit.lane.as_ref().is_some_and(|lane| !lane.is_open()) {
                return Attempt::RaceIsHeld;
            }
            state.dequeue();
            packet.set_state(DISMISSED);
            dismissed.push(packet);
        }
        if !may_wait {
            return Attempt::Failed(Failure::WOULD_BLOCK);
        }
        let Some(index) = state.free_packet(role) else { return Attempt::NeedsPacket };
        let packet = self.packet(&state, index);
        // SAFETY: the packet is free, and this thread holds the mutex.
        unsafe { packet.swap_value(value) };
        // Relaxed: the mutex publishes it.
        packet.state.store(WAITING, Relaxed);
        let limit = (!limit.cancels().is_empty()).then(|| Box::new(limit.clone()));
        state.enqueue(Waiter { packet: index, limit }, role);
        Attempt::Enqueued(Enqueued { channel: self, index, packet })
    }

    /// One of this channel's packets, which may be used after the mutex is released.
    fn packet<'a>(&'a self, state: &State<T, W>, index: usize) -> &'a Packet<T, W> {
        // SAFETY: the state keeps each packet, where it is, for as long as `self` lives.
        unsafe { &*Arc::as_ptr(&state.packets[index]) }
    }

    /// The strategy's code runs outside the mutex.
    #[cold]
    fn add_packet(&self) {
        let strategy = self.strategy.another().map_or_else(|| self.strategy.clone(), Arc::new);
        let packet = Packet { state: AtomicU8::new(FREE), value: UnsafeCell::new(None), strategy };
        lock(&self.state).packets.push(Arc::new(packet.into()));
    }

    /// Fails every call that waits, and all later ones.
    pub(crate) fn disconnect(&self) {
        let mut dismissed = Vec::new();
        let mut state = lock(&self.state);
        state.is_disconnected = true;
        while let Some(waiter) = state.dequeue() {
            let packet = self.packet(&state, waiter.packet);
            packet.set_state(DISMISSED);
            dismissed.push(packet);
        }
        drop(state);
        wake_each(dismissed);
    }
}

/// One strategy's panic keeps no other waiter asleep.
fn wake_each<T, W: WaitStrategy>(packets: Vec<&Packet<T, W>>) {
    for packet in packets {
        despite_panic(|| notify_surely(&*packet.strategy));
    }
}
