//! The channel of capacity 0: a sender and a receiver complete together.
//!
//! Whoever comes first takes a [packet](packet), which holds the value, joins the queue of waiters, and waits in
//! the packet's own strategy. Whoever comes second does the whole exchange under the mutex: it removes the oldest
//! waiter, moves the value, and marks the packet. So a waiter that gives up needs only the mutex to learn whether
//! it was too late.
//!
//! The second thread honours the waiter's limit as well as its own, and claims the races of both at once. A
//! waiter that is cancelled, or whose race is held by another alternative, is dismissed instead: it leaves the
//! queue, and starts again if it still may.
//!
//! A blocked select waits at each of its rendezvous as one alternative of a race, so that only one peer can take
//! it. A select that sends has no value yet when it meets a receiver. It promises one, which the receiver then
//! waits for in a packet of its own.

mod packet;
mod select;
mod waiters;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crossbeam_utils::CachePadded;

use super::{Failure, Role};
use crate::sync::{Mutex, despite_panic, lock};
use crate::wait::{Lane, Limit, Stopped, WaitList, WaitStrategy, Wake, notify_surely};
pub(crate) use packet::is_waiting;
use packet::{DISMISSED, FREE, PAIRED, PROMISED, Packet, WAITING};
use waiters::{Arrival, Extra, Waiter, Waiters};

#[repr(C)]
struct State<T, W> {
    is_disconnected: bool,
    waiters: Waiters,
    /// As many as have ever been in use at once. None is freed before the channel is.
    packets: Vec<Arc<CachePadded<Packet<T, W>>>>,
    /// Where each role last found a free packet, which is likely to be in its cache still.
    last_free: [usize; 2],
}

impl<T, W> State<T, W> {
    fn free_packet(&mut self, role: Role) -> Option<u32> {
        let last = &mut self.last_free[role as usize];
        let is_free = |index: &usize| self.packets[*index].state() == FREE;
        let index = (*last..self.packets.len()).chain(0..*last).find(is_free)?;
        // An unchanged line stays in both threads' caches.
        if index != *last {
            *last = index;
        }
        Some(index as u32)
    }
}

pub(crate) struct Rendezvous<T, W> {
    state: CachePadded<Mutex<State<T, W>>>,
    /// Each packet gets a copy of it, or shares it if it has no copies.
    strategy: Arc<W>,
    /// The selects that only want to know when a peer waits. The mutex stands in for the notifier's fence.
    observers: WaitList<Arc<dyn Wake>>,
}

/// What came of one turn at the mutex.
enum Attempt<'a, T, W> {
    /// The value has been exchanged.
    Done,
    /// The caller has met a peer, and the value passes through this packet, which is the receiver's.
    Met(&'a Packet<T, W>),
    Enqueued(&'a Packet<T, W>),
    NeedsPacket,
    /// Another alternative holds the caller's race.
    RaceIsHeld,
    Failed(Failure),
}

/// The waiters that a turn at the mutex has taken out of the queue, to be woken outside it.
struct Removed<'a, T, W> {
    peer: Option<(Waiter, &'a Packet<T, W>)>,
    dismissed: Vec<(Waiter, &'a Packet<T, W>)>,
}

impl<T, W: WaitStrategy> Removed<'_, T, W> {
    fn none() -> Self {
        Self { peer: None, dismissed: Vec::new() }
    }

    fn wake(self) {
        let wake =
            |(waiter, packet): (Waiter, &Packet<T, W>)| match waiter.extra.and_then(|extra| extra.select) {
                Some(select) => select.wake(),
                None => notify_surely(&*packet.strategy),
            };
        // One strategy's panic keeps no other waiter asleep.
        self.dismissed.into_iter().for_each(|dismissed| despite_panic(|| wake(dismissed)));
        self.peer.into_iter().for_each(wake);
    }
}

/// A thread's hold on its packet, which it gives up when this is dropped, also by a panic.
struct Held<'a, T, W> {
    channel: &'a Rendezvous<T, W>,
    packet: &'a Packet<T, W>,
}

impl<T, W: WaitStrategy> Held<'_, T, W> {
    /// Frees the packet, moves what it held to `value`, and says whether there was an exchange.
    fn finish(self, value: &mut Option<T>) -> bool {
        self.channel.withdraw(self.packet);
        self.packet.wait_while_promised();
        // SAFETY: the packet is this thread's, and out of the queue.
        unsafe { std::mem::ManuallyDrop::new(self).packet.release(value) }
    }
}

impl<T, W> Drop for Held<'_, T, W> {
    fn drop(&mut self) {
        self.channel.withdraw(self.packet);
        // SAFETY: as in `finish`.
        unsafe { self.packet.release(&mut None) };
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

impl<T, W> Rendezvous<T, W> {
    /// One of this channel's packets, which may be used after the mutex is released.
    fn packet<'a>(&'a self, state: &State<T, W>, index: u32) -> &'a Packet<T, W> {
        // SAFETY: the state keeps each packet, where it is, for as long as `self` lives.
        unsafe { &*Arc::as_ptr(&state.packets[index as usize]) }
    }

    /// Takes the caller's packet out of the queue, unless another thread has.
    fn withdraw(&self, packet: &Packet<T, W>) {
        if packet.state() != WAITING {
            return;
        }
        let mut state = lock(&self.state);
        let place = state.waiters.place_of(|waiter| std::ptr::eq(self.packet(&state, waiter.packet), packet));
        let waiter = place.and_then(|place| state.waiters.remove(place));
        if waiter.is_some() {
            packet.set_state(DISMISSED);
        }
        // The waiter may hold a user's strategy, so it is dropped outside the mutex.
        drop(state);
    }
}

impl<T, W: WaitStrategy> Rendezvous<T, W> {
    pub(crate) fn new(strategy: W) -> Self {
        let state = State {
            is_disconnected: false,
            waiters: Waiters::default(),
            packets: Vec::new(),
            last_free: [0; 2],
        };
        Self { state: Mutex::new(state).into(), strategy: Arc::new(strategy), observers: WaitList::default() }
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
        let arrival = Arrival { role, is_select: false, race: limit.lane.as_ref() };
        loop {
            limit.release_claim();
            match limit.check() {
                Err(Stopped::TimedOut) => may_wait = false,
                checked => checked?,
            }
            let mut removed = Removed::none();
            let attempt = self.attempt(arrival, value, may_wait.then_some(limit), &mut removed);
            let held = match attempt {
                Attempt::Met(packet) | Attempt::Enqueued(packet) => Some(Held { channel: self, packet }),
                _ => None,
            };
            removed.wake();
            let mut waited = Ok(());
            match attempt {
                Attempt::Done => return Ok(()),
                Attempt::Met(_) => {}
                Attempt::Enqueued(packet) => {
                    self.wake_observers();
                    waited = limit.wait_until(&packet.strategy, || packet.state() != WAITING);
                }
                Attempt::NeedsPacket => self.add_packet(),
                Attempt::RaceIsHeld => limit.wait_for_open_lane()?,
                Attempt::Failed(failure) => return Err(failure),
            }
            if held.is_some_and(|held| held.finish(value)) {
                return Ok(());
            }
            waited?;
        }
    }

    /// Meets the oldest peer. If there is none, and the caller has a limit to wait within, it joins the queue.
    /// A select's `value` is `None`, and is left so.
    #[inline(always)]
    fn attempt<'a>(
        &'a self,
        arrival: Arrival<'_>,
        value: &mut Option<T>,
        wait_within: Option<&Limit>,
        removed: &mut Removed<'a, T, W>,
    ) -> Attempt<'a, T, W> {
        let role = arrival.role;
        // A select has claimed its race already.
        let unclaimed = arrival.race.filter(|_| !arrival.is_select);
        let mut state = lock(&self.state);
        if state.is_disconnected {
            return Attempt::Failed(Failure::Disconnected);
        }
        while let Some((place, peer)) = state.waiters.find_peer(arrival) {
            let is_peer_a_select = peer.is_select();
            let mut own = None;
            if role == Role::Receiver && (arrival.is_select || is_peer_a_select) {
                let Some(index) = state.free_packet(role) else { return Attempt::NeedsPacket };
                own = Some(self.packet(&state, index));
            }
            let peer = state.waiters.get(place);
            let (theirs, their_race) = (self.packet(&state, peer.packet), peer.limit().lane.as_ref());
            let (receiver, sender) =
                if role == Role::Sender { (their_race, unclaimed) } else { (unclaimed, their_race) };
            let is_claimed = !peer.limit().is_cancelled() && claim_races(receiver, sender);
            if !is_claimed && unclaimed.is_some_and(|lane| !lane.is_open()) {
                return Attempt::RaceIsHeld;
            }
            let peer = state.waiters.remove(place).expect("it was found there");
            if is_claimed {
                removed.peer = Some((peer, theirs));
                // SAFETY: this thread holds the mutex, `theirs` is waiting and `own` is free.
                return unsafe { meet(arrival, value, own, theirs, is_peer_a_select) };
            }
            theirs.set_state(DISMISSED);
            removed.dismissed.push((peer, theirs));
        }
        let Some(limit) = wait_within else { return Attempt::Failed(Failure::WOULD_BLOCK) };
        let Some(index) = state.free_packet(role) else { return Attempt::NeedsPacket };
        let packet = self.packet(&state, index);
        // SAFETY: the packet is free, and this thread holds the mutex.
        unsafe { packet.swap_value(value) };
        packet.set_state(WAITING);
        let extra =
            (!limit.cancels().is_empty()).then(|| Box::new(Extra { limit: limit.clone(), select: None }));
        state.waiters.push(Waiter { packet: index, role, extra });
        Attempt::Enqueued(packet)
    }

    /// The strategy's code runs outside the mutex.
    #[cold]
    fn add_packet(&self) {
        let strategy = self.strategy.another().map_or_else(|| self.strategy.clone(), Arc::new);
        let packet = Arc::new(Packet::new(strategy).into());
        lock(&self.state).packets.push(packet);
    }

    fn wake_observers(&self) {
        self.observers.wake_all(|observer| despite_panic(|| observer.wake()));
    }

    /// Fails every call that waits, and all later ones.
    pub(crate) fn disconnect(&self) {
        let mut removed = Removed::none();
        let mut state = lock(&self.state);
        state.is_disconnected = true;
        while let Some(waiter) = state.waiters.remove(0) {
            let packet = self.packet(&state, waiter.packet);
            packet.set_state(DISMISSED);
            removed.dismissed.push((waiter, packet));
        }
        drop(state);
        removed.wake();
        self.wake_observers();
    }
}

/// Moves the value between the caller and a waiter, or promises it. `own` is a packet for a receiver that is a
/// select or meets one.
///
/// # Safety
///
/// The values of both packets must belong to the caller.
#[inline(always)]
unsafe fn meet<'a, T, W>(
    arrival: Arrival<'_>,
    value: &mut Option<T>,
    own: Option<&'a Packet<T, W>>,
    theirs: &'a Packet<T, W>,
    is_peer_a_select: bool,
) -> Attempt<'a, T, W> {
    match own {
        None if arrival.is_select => {
            theirs.set_state(PROMISED);
            return Attempt::Met(theirs);
        }
        // SAFETY: as the caller promises.
        None => unsafe { theirs.swap_value(value) },
        Some(own) if is_peer_a_select => {
            own.set_state(PROMISED);
            theirs.receiver.store(std::ptr::from_ref(own).cast_mut().cast(), Relaxed);
        }
        Some(own) => {
            // SAFETY: as the caller promises.
            unsafe { own.swap_with(theirs) };
            own.set_state(PAIRED);
        }
    }
    theirs.set_state(PAIRED);
    own.map_or(Attempt::Done, Attempt::Met)
}
