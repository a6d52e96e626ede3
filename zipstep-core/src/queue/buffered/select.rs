//! A buffered channel as one operation of a select.

use std::mem::MaybeUninit;
use std::sync::Arc;

use super::{Buffer, Buffered, fence_before_answering};
use crate::queue::wait_queue::WaitQueue;
use crate::queue::{Failure, Readiness, Registration, Role, Selectable, Token, Unregistered};
use crate::sync::despite_panic;
use crate::wait::{Lane, Limit, WaitStrategy, Wake};

type ErasedClaim = [MaybeUninit<usize>; 4];

impl<B: Buffer, W: WaitStrategy> Buffered<B, W> {
    fn waiters(&self, role: Role) -> &WaitQueue<W> {
        match role {
            Role::Receiver => &self.receivers,
            Role::Sender => &self.senders,
        }
    }

    fn wake_if_ready(&self, role: Role) {
        // A select's other operations must not suffer for this channel's strategy.
        despite_panic(|| self.waiters(role).wake_one_if(|| self.is_ready(role)));
    }

    #[inline(always)]
    fn erase(claim: B::Claim<'_>) -> ErasedClaim {
        const { assert!(size_of::<B::Claim<'_>>() <= size_of::<ErasedClaim>()) };
        let mut erased = [MaybeUninit::uninit(); 4];
        // SAFETY: it fits, as the assertion shows.
        unsafe { erased.as_mut_ptr().cast::<B::Claim<'_>>().write_unaligned(claim) };
        erased
    }

    /// # Safety
    ///
    /// It must come from `erase`, for a claim on this buffer, and be restored once.
    #[inline(always)]
    unsafe fn restore(&self, erased: ErasedClaim) -> B::Claim<'_> {
        // SAFETY: as the caller promises.
        unsafe { erased.as_ptr().cast::<B::Claim<'_>>().read_unaligned() }
    }

    /// Completes a send that a select has started.
    ///
    /// # Safety
    ///
    /// The token must be this channel's, for a sender.
    pub(crate) unsafe fn complete_send(
        &self,
        token: Token,
        value: &mut Option<B::Value>,
    ) -> Result<(), Failure> {
        let Token::Room = token else { return Err(Failure::Disconnected) };
        if self.is_disconnected() {
            self.buffer.end_reservation();
            return Err(Failure::Disconnected);
        }
        self.buffer.push_reserved(value);
        self.buffer.end_reservation();
        self.finish_send();
        // For a moment the value and its reservation both took room, and a sender may have gone to sleep then.
        if B::IS_BOUNDED {
            self.pass_on_wake_up(Role::Sender);
        }
        Ok(())
    }

    /// Completes a receive that a select has started.
    ///
    /// # Safety
    ///
    /// The token must be this channel's, for a receiver.
    #[inline]
    pub(crate) unsafe fn complete_recv(&self, token: Token) -> Result<B::Value, Failure> {
        let Token::Claim(claim) = token else { return Err(Failure::Disconnected) };
        // SAFETY: `start` made it from a claim on this buffer.
        Ok(self.finish_recv(unsafe { self.restore(claim) }, false))
    }
}

impl<B: Buffer, W: WaitStrategy> Selectable for Buffered<B, W> {
    fn start(&self, role: Role, _: Option<&Lane>) -> Result<Token, u64> {
        match role {
            Role::Receiver => match self.claim_or_fail() {
                Some(Ok(claim)) => Ok(Token::Claim(Self::erase(claim))),
                Some(Err(_)) => Ok(Token::Disconnected),
                None => Err(self.buffer.claims()),
            },
            Role::Sender if self.is_disconnected() => Ok(Token::Disconnected),
            Role::Sender if self.buffer.reserve(|| self.pass_on_wake_up(role)) => Ok(Token::Room),
            Role::Sender => Err(self.buffer.pushes()),
        }
    }

    unsafe fn abandon(&self, _: Role, token: Token) {
        match token {
            // SAFETY: `start` made it from a claim on this buffer.
            Token::Claim(claim) => drop(unsafe { self.restore(claim) }),
            Token::Room => self.buffer.end_reservation(),
            _ => {}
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
        // As a blocked call does, in case the other side is owed a wake-up.
        self.wake_if_ready(role.opposite());
        Registration::Listed(self.waiters(role).add_select(waker.clone()))
    }

    unsafe fn unregister(&self, role: Role, registration: Registration<'_>) -> Unregistered {
        let Registration::Listed(entry) = registration else { return Unregistered::Quietly };
        if self.waiters(role).remove_select(entry) { Unregistered::Chosen } else { Unregistered::Quietly }
    }

    fn pass_on_wake_up(&self, role: Role) {
        // Pairs with each waiter's fence on its way to sleep.
        fence_before_answering();
        self.wake_if_ready(role);
    }
}
