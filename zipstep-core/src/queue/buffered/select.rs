//! A buffered channel as one operation of a select. A receiver's token is its claim on a value, and a sender's
//! stands for its reservation.

use std::sync::Arc;

use super::{Buffer, Buffered, Claim, fence_before_answering};
use crate::queue::wait_queue::WaitQueue;
use crate::queue::{Failure, Readiness, Registration, Role, Selectable, Token, Unregistered};
use crate::sync::despite_panic;
use crate::wait::{Lane, Limit, WaitStrategy, Wake};

impl<B: Buffer, W: WaitStrategy> Buffered<B, W> {
    fn waiters(&self, role: Role) -> &WaitQueue<W> {
        match role {
            Role::Receiver => &self.receivers,
            Role::Sender => &self.senders,
        }
    }

    /// Not inlined, so that starting a receive saves fewer registers.
    #[inline(never)]
    fn reserve(&self) -> bool {
        self.buffer.reserve(|| self.pass_on_wake_up(Role::Sender))
    }

    /// Completes a send that a select has started.
    ///
    /// # Safety
    ///
    /// The token must be this channel's, for a sender.
    #[inline]
    pub(crate) unsafe fn complete_send(
        &self,
        token: Token,
        value: &mut Option<B::Value>,
    ) -> Result<(), Failure> {
        token.connected()?;
        if self.is_disconnected() {
            self.buffer.cancel_reservation();
            return Err(Failure::Disconnected);
        }
        self.buffer.push_reserved(value);
        self.finish_send();
        Ok(())
    }

    /// Completes a receive that a select has started.
    ///
    /// # Safety
    ///
    /// The token must be this channel's, for a receiver.
    #[inline]
    pub(crate) unsafe fn complete_recv(&self, token: Token) -> Result<B::Value, Failure> {
        let token = token.connected()?;
        // SAFETY: `start` made it from a claim on this buffer.
        Ok(self.finish_recv(unsafe { self.buffer.restore_claim(token) }, false))
    }
}

impl<B: Buffer, W: WaitStrategy> Selectable for Buffered<B, W> {
    fn start(&self, role: Role, _: Option<&Lane>) -> Option<Token> {
        match role {
            Role::Receiver => {
                self.claim_or_fail().map(|claim| claim.map_or(Token::DISCONNECTED, Claim::into_token))
            }
            Role::Sender if self.is_disconnected() => Some(Token::DISCONNECTED),
            Role::Sender => self.reserve().then_some(Token::EMPTY),
        }
    }

    fn completions(&self, role: Role) -> u64 {
        match role {
            Role::Receiver => self.buffer.claims(),
            Role::Sender => self.buffer.pushes(),
        }
    }

    unsafe fn abandon(&self, role: Role, token: Token) {
        let Ok(token) = token.connected() else { return };
        match role {
            // SAFETY: `start` made it from a claim on this buffer.
            Role::Receiver => drop(unsafe { self.buffer.restore_claim(token) }),
            Role::Sender => self.buffer.cancel_reservation(),
        }
        self.pass_on_wake_up(Role::Sender);
    }

    fn is_ready(&self, role: Role) -> bool {
        let is_ready = match role {
            Role::Receiver => !self.buffer.is_empty(),
            Role::Sender => self.buffer.has_room(),
        };
        is_ready || self.is_disconnected()
    }

    fn poll(&self, role: Role) -> bool {
        self.is_ready(role)
    }

    fn readiness(&self) -> Readiness {
        Readiness::Polled
    }

    fn register(&self, role: Role, waker: &Arc<dyn Wake>, _: Option<&Limit>) -> Registration<'_> {
        despite_panic(|| self.wake_other_side(role));
        Registration::Listed(self.waiters(role).add_select(waker.clone()))
    }

    unsafe fn unregister(&self, role: Role, registration: Registration<'_>) -> Unregistered {
        let Registration::Listed(entry) = registration else { return Unregistered::Quietly };
        if self.waiters(role).remove_select(entry) { Unregistered::Chosen } else { Unregistered::Quietly }
    }

    fn pass_on_wake_up(&self, role: Role) {
        // Pairs with each waiter's fence on its way to sleep.
        fence_before_answering();
        // A select's other operations must not suffer for this channel's strategy.
        despite_panic(|| self.waiters(role).wake_one_if(|| self.is_ready(role)));
    }
}
