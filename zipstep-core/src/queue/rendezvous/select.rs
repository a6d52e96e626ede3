//! A rendezvous as one operation of a select. A token is the receiver's packet.

use std::ptr::NonNull;
use std::sync::Arc;

use super::packet::{FREE, PAIRED, PROMISED, Packet, WAITING};
use super::waiters::{Arrival, Extra, Waiter};
use super::{Attempt, Held, Removed, Rendezvous};
use crate::queue::{Failure, Readiness, Registration, Role, Selectable, Token, Unregistered};
use crate::sync::{despite_panic, lock};
use crate::wait::{Lane, Limit, WaitStrategy, Wake};

impl<T, W: WaitStrategy> Rendezvous<T, W> {
    /// # Safety
    ///
    /// The token must be for one of this channel's packets.
    unsafe fn packet_at(&self, token: &Token) -> &Packet<T, W> {
        // SAFETY: packets live as long as the channel.
        unsafe { token.place.cast().as_ref() }
    }

    /// Completes a send that a select has started.
    ///
    /// # Safety
    ///
    /// The token must be this channel's, for a sender.
    pub(crate) unsafe fn complete_send(&self, token: Token, value: &mut Option<T>) -> Result<(), Failure> {
        let receiver = &token.connected()?;
        // SAFETY: a sender's token is the packet that it has promised a value.
        if unsafe { self.packet_at(receiver).keep_promise(value) } {
            return Ok(());
        }
        // The receiver has panicked. The select has made its choice, so the send waits for another.
        self.send(value, Some(&Limit::NONE))
    }

    /// Completes a receive that a select has started.
    ///
    /// # Safety
    ///
    /// The token must be this channel's, for a receiver.
    pub(crate) unsafe fn complete_recv(&self, token: Token) -> Result<T, Failure> {
        let own = &token.connected()?;
        let mut value = None;
        // SAFETY: a receiver's token is its own packet.
        Held { channel: self, packet: unsafe { self.packet_at(own) } }.finish(&mut value);
        // There is none if the sender has panicked, and the receive then waits for another.
        value.map_or_else(|| self.recv(Some(&Limit::NONE)), Ok)
    }

    fn offer(&self, role: Role, waker: &Arc<dyn Wake>, limit: &Limit) -> Registration<'_> {
        let extra = Box::new(Extra { limit: limit.clone(), select: Some(waker.clone()) });
        let arrival = Arrival { role, is_select: true, race: limit.lane.as_ref() };
        loop {
            let mut state = lock(&self.state);
            if state.is_disconnected || state.waiters.find_peer(arrival).is_some() {
                return Registration::Ready;
            }
            if let Some(index) = state.free_packet(role) {
                let packet = self.packet(&state, index);
                packet.set_state(WAITING);
                state.waiters.push(Waiter { packet: index, role, extra: Some(extra) });
                drop(state);
                self.wake_observers();
                return Registration::Offered { packet: Token::of_place(packet), state: &packet.state };
            }
            drop(state);
            self.add_packet();
        }
    }
}

impl<T, W: WaitStrategy> Selectable for Rendezvous<T, W> {
    fn start(&self, role: Role, own_race: Option<&Lane>) -> Option<Token> {
        loop {
            let mut removed = Removed::none();
            let attempt = self.attempt(
                Arrival { role, is_select: true, race: own_race },
                &mut None,
                None,
                &mut removed,
            );
            // A panic must not lose the operation that has been started.
            despite_panic(|| removed.wake());
            match attempt {
                Attempt::Met(packet) => return Some(Token::of_place(packet)),
                Attempt::NeedsPacket => self.add_packet(),
                Attempt::Failed(Failure::Disconnected) => return Some(Token::DISCONNECTED),
                _ => return None,
            }
        }
    }

    /// Not counted: a peer that waited only between two looks might as well have come after both.
    fn completions(&self, _: Role) -> u64 {
        0
    }

    unsafe fn abandon(&self, role: Role, token: Token) {
        let Ok(packet) = &token.connected() else { return };
        let mut value = std::mem::ManuallyDrop::new(None);
        // SAFETY: the token is the receiver's packet, which is the caller's own or promised by it.
        unsafe {
            match role {
                Role::Receiver => self.packet_at(packet).release(&mut value),
                Role::Sender => self.packet_at(packet).keep_promise(&mut value),
            };
        }
    }

    fn is_ready(&self, role: Role) -> bool {
        let state = lock(&self.state);
        state.is_disconnected
            || state.waiters.find_peer(Arrival { role, is_select: true, race: None }).is_some()
    }

    fn readiness(&self) -> Readiness {
        Readiness::Announced
    }

    fn register(&self, role: Role, waker: &Arc<dyn Wake>, offer: Option<&Limit>) -> Registration<'_> {
        if let Some(limit) = offer {
            return self.offer(role, waker, limit);
        }
        let entry = self.observers.add(waker.clone());
        if self.is_ready(role) { Registration::Ready } else { Registration::Listed(entry) }
    }

    unsafe fn unregister(&self, role: Role, registration: Registration<'_>) -> Unregistered {
        let Registration::Offered { packet: own, .. } = registration else {
            return Unregistered::Quietly;
        };
        // SAFETY: `offer` made the token.
        let packet = unsafe { self.packet_at(&own) };
        self.withdraw(packet);
        let receiver = match (packet.state(), role) {
            (PROMISED | PAIRED, Role::Receiver) => return Unregistered::Committed(own),
            (PAIRED, Role::Sender) => NonNull::new(packet.promised_receiver()),
            _ => None,
        };
        packet.set_state(FREE);
        receiver.map_or(Unregistered::Quietly, |place| Unregistered::Committed(Token { place, number: 0 }))
    }

    /// Observers are all woken, and an offer's wake-up is its own.
    fn pass_on_wake_up(&self, _: Role) {}
}
