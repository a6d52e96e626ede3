//! A channel with a buffer: waiting, waking and disconnection around a [`Ring`](super::Ring) or a
//! [`List`](super::List).
//!
//! Every send wakes one receiver, and every receive one sender. But a thread may be stopped between its call's
//! effect and that wake-up, so the others make up for it. A thread that had to wait wakes the next of its own side
//! if there is more to be had. One that cannot go on wakes the other side, which then can.

mod select;

use std::sync::atomic::Ordering::{Acquire, Release, SeqCst};

use super::backoff::{calls_to_wait_for, delay_polling};
use super::wait_queue::WaitQueue;
use super::{Failure, Role, Strategy, Token, on_slow_path};
use crate::sync::{AtomicBool, fence, fence_after_rmw};
use crate::wait::{Limit, WaitStrategy};

/// A little more than a call takes in a stream, so that each [`delay_polling`] makes the next run longer.
const NANOS_PER_CALL: u64 = 20;

/// A linearizable first-in, first-out buffer whose calls never block. It does not drop the values left in it.
///
/// A successful `push` or `claim` takes effect by an atomic read-modify-write.
pub(crate) trait Buffer {
    type Value;
    type Claim<'a>: Claim<Self::Value>
    where
        Self: 'a;

    const IS_BOUNDED: bool;

    /// Takes the value, unless the buffer is full.
    fn push(&self, value: &mut Option<Self::Value>) -> bool;

    /// Sets room aside for a later `push_reserved`, unless there is none. If it had to take a reservation back, it
    /// calls `on_undo`, since another sender may have found the buffer full because of it.
    fn reserve(&self, on_undo: impl Fn()) -> bool;

    /// Takes the value of a caller that has a reservation, and so uses that up.
    fn push_reserved(&self, value: &mut Option<Self::Value>);

    fn cancel_reservation(&self);

    /// Removes the oldest value, unless the buffer is empty.
    fn claim(&self) -> Option<Self::Claim<'_>>;

    /// # Safety
    ///
    /// The token must come from a claim on this buffer.
    unsafe fn restore_claim(&self, token: Token) -> Self::Claim<'_>;

    fn is_empty(&self) -> bool;
    /// Whether a `push` would succeed. Unlike `len`, it counts reservations.
    fn has_room(&self) -> bool;
    fn len(&self) -> usize;
    fn capacity(&self) -> Option<usize>;

    /// Numbers that grow with every push, and with every claim.
    fn pushes(&self) -> u64;
    fn claims(&self) -> u64;

    /// About how many values have been pushed, and claimed, since the last such call.
    fn end_run_of_pushes(&self) -> u64;
    fn end_run_of_claims(&self) -> u64;
}

/// The right to one value, which has yet to be copied out of its buffer.
pub(crate) trait Claim<T> {
    fn read(self) -> T;

    /// Keeps the claim, without its type, for [`Buffer::restore_claim`].
    fn into_token(self) -> Token;
}

pub(crate) struct Buffered<B, W> {
    buffer: B,
    /// Set once either side has no ends left. The Release pairs with the Acquire in `is_disconnected`, so a
    /// receiver that sees it also sees every value that was sent.
    is_disconnected: AtomicBool,
    receivers: WaitQueue<W>,
    senders: WaitQueue<W>,
}

impl<B: Buffer, W: WaitStrategy> Buffered<B, W> {
    #[inline]
    pub(crate) fn new(buffer: B, [receivers, senders]: [Strategy<W>; 2]) -> Self {
        Self {
            buffer,
            is_disconnected: AtomicBool::new(false),
            receivers: WaitQueue::new(receivers),
            senders: WaitQueue::new(senders),
        }
    }

    #[inline(always)]
    pub(crate) fn send(&self, value: &mut Option<B::Value>, limit: &Limit) -> Result<(), Failure> {
        if limit.allows_a_plain_try() && !self.is_disconnected() && self.buffer.push(value) {
            self.finish_send();
            return Ok(());
        }
        on_slow_path(value, |value| self.wait_to_send(value, limit))
    }

    #[inline(never)]
    fn wait_to_send(&self, value: &mut Option<B::Value>, limit: &Limit) -> Result<(), Failure> {
        self.delay_after(self.buffer.end_run_of_pushes());
        self.wake_other_side(Role::Sender);
        let is_ready = || self.buffer.has_room() || self.is_disconnected();
        self.senders.wait(limit, is_ready, || self.push_or_fail(value))??;
        self.finish_send();
        self.senders.wake_one_if(|| self.buffer.has_room());
        Ok(())
    }

    #[inline(always)]
    pub(crate) fn try_send(&self, value: &mut Option<B::Value>) -> Result<(), Failure> {
        if self.is_disconnected() || !self.buffer.push(value) {
            on_slow_path(value, |value| self.try_send_again(value))?;
        }
        self.finish_send();
        Ok(())
    }

    #[inline(never)]
    fn try_send_again(&self, value: &mut Option<B::Value>) -> Result<(), Failure> {
        fence_before_answering();
        self.wake_other_side(Role::Sender);
        self.push_or_fail(value).unwrap_or(Err(Failure::WOULD_BLOCK))
    }

    /// `None` if the buffer is full, and may yet get room.
    #[inline(always)]
    fn push_or_fail(&self, value: &mut Option<B::Value>) -> Option<Result<(), Failure>> {
        if !self.is_disconnected() && self.buffer.push(value) {
            return Some(Ok(()));
        }
        self.is_disconnected().then_some(Err(Failure::Disconnected))
    }

    #[inline(always)]
    fn finish_send(&self) {
        // Pairs with a receiver's fence on its way to sleep, and with that in `disconnect`.
        fence_after_rmw();
        self.receivers.wake_one_fenced();
        // The last receiver may have emptied the buffer just before this value came.
        if !B::IS_BOUNDED && self.is_disconnected() {
            self.discard();
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn recv(&self, limit: &Limit) -> Result<B::Value, Failure> {
        let at_once = if limit.allows_a_plain_try() { self.buffer.claim() } else { None };
        let has_waited = at_once.is_none();
        let claim = match at_once {
            Some(claim) => claim,
            None => self.wait_to_claim(limit)?,
        };
        Ok(self.finish_recv(claim, has_waited))
    }

    #[inline(never)]
    fn wait_to_claim(&self, limit: &Limit) -> Result<B::Claim<'_>, Failure> {
        self.delay_after(self.buffer.end_run_of_claims());
        self.wake_other_side(Role::Receiver);
        let is_ready = || !self.buffer.is_empty() || self.is_disconnected();
        self.receivers.wait(limit, is_ready, || self.claim_or_fail())?
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn try_recv(&self) -> Result<B::Value, Failure> {
        let claim = match self.buffer.claim() {
            Some(claim) => claim,
            None => self.try_claim_again()?,
        };
        Ok(self.finish_recv(claim, false))
    }

    #[inline(never)]
    fn try_claim_again(&self) -> Result<B::Claim<'_>, Failure> {
        fence_before_answering();
        self.wake_other_side(Role::Receiver);
        self.claim_or_fail().unwrap_or(Err(Failure::WOULD_BLOCK))
    }

    /// `None` if the buffer is empty, and may yet get a value.
    #[inline(always)]
    fn claim_or_fail(&self) -> Option<Result<B::Claim<'_>, Failure>> {
        if let Some(claim) = self.buffer.claim() {
            return Some(Ok(claim));
        }
        // The last value may have come between the two looks.
        self.is_disconnected().then(|| self.buffer.claim().ok_or(Failure::Disconnected))
    }

    #[inline(always)]
    fn finish_recv(&self, claim: B::Claim<'_>, has_waited: bool) -> B::Value {
        // Pairs with a sender's fence on its way to sleep.
        fence_after_rmw();
        let value = claim.read();
        if B::IS_BOUNDED {
            self.senders.wake_one_fenced();
        }
        if has_waited {
            self.wake_next_receiver();
        }
        value
    }

    /// For a caller that cannot go on. It is left out where the strategy cannot say whether anybody sleeps, or every
    /// failed `try_` call would notify.
    #[inline]
    fn wake_other_side(&self, own: Role) {
        match own {
            Role::Sender if self.receivers.has_sleepers() == Some(true) => self.wake_next_receiver(),
            Role::Receiver if B::IS_BOUNDED && self.senders.has_sleepers() == Some(true) => {
                self.senders.wake_one_if(|| self.buffer.has_room());
            }
            _ => {}
        }
    }

    #[inline(never)]
    fn wake_next_receiver(&self) {
        self.receivers.wake_one_if(|| !self.buffer.is_empty());
    }

    #[inline]
    fn delay_after(&self, run: u64) {
        delay_polling(calls_to_wait_for(run, self.capacity()), NANOS_PER_CALL);
    }

    /// The buffer, to ask how much it holds.
    pub(crate) fn buffer(&self) -> &B {
        fence_before_answering();
        &self.buffer
    }

    pub(crate) fn capacity(&self) -> Option<usize> {
        self.buffer.capacity()
    }

    #[inline(always)]
    fn is_disconnected(&self) -> bool {
        self.is_disconnected.load(Acquire)
    }

    /// Fails all later sends, and fails the receives once the values have run out.
    pub(crate) fn disconnect(&self) {
        if self.is_disconnected.swap(true, Release) {
            return;
        }
        // Pairs with each waiter's fence on its way to sleep, and with that in `finish_send`.
        fence_after_rmw();
        self.receivers.wake_all_fenced();
        if B::IS_BOUNDED {
            self.senders.wake_all_fenced();
        }
    }

    /// Drops the values that are left. If one's `Drop` panics, the rest stay.
    #[inline(never)]
    pub(crate) fn discard(&self) {
        while let Some(claim) = self.buffer.claim() {
            drop_value(claim);
        }
    }
}

/// Not inlined, so that only a buffer that holds a value needs the stack space for one.
#[inline(never)]
fn drop_value<T>(claim: impl Claim<T>) {
    claim.read();
}

/// Comes before a call says "empty" or "full". It pairs with the fence in a send, as crossbeam-channel's does:
/// of a thread that sets a flag and then finds no value, and one that sends and then reads the flag, at least
/// one sees what the other did.
#[inline(always)]
pub(crate) fn fence_before_answering() {
    fence(SeqCst);
}
