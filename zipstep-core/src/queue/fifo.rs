//! A [`Buffer`] at which threads can wait for a value or for room.
//!
//! Every push wakes one receiver, and every pop one sender. A waiter that has been served wakes the next
//! if there is more to be had, in case the thread that owes that wake-up has lost its CPU. Closing wakes all.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use super::buffer::{Access, Buffer, Look, Refusal};
use super::parcel::{Failure, aside};
use crate::sync::{despite_panic, fence};
use crate::wait::{Limit, Stopped, WaitStrategy, notify_surely};

impl From<Refusal> for Failure {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::NotNow => Self::Stopped(Stopped::TimedOut),
            Refusal::Closed => Self::Closed,
        }
    }
}

pub(crate) struct Fifo<T, W> {
    pub(crate) buffer: Buffer<T>,
    receivers: Arc<W>,
    /// A place of their own. Without a bound it is never used.
    senders: Arc<W>,
}

/// It pairs with the same fence of another call that is about to say "not now", so two threads that
/// each push and then try the other's queue cannot both find nothing.
#[inline(always)]
pub(crate) fn fence_before_refusing() {
    fence(SeqCst);
}

/// Programs written for other channels count on a send being a fence: they send, and then read whether the
/// receiver has said that it sleeps. It pairs with `fence_before_refusing`. The one-to-one ring does without.
#[inline(always)]
fn fence_after_push<A: Access>() {
    if A::IS_SHARED {
        fence(SeqCst);
    }
}

/// The outcome of a try, unless it is worth waiting for another.
#[inline(always)]
fn settled(tried: Result<(), Refusal>) -> Option<Result<(), Refusal>> {
    (tried != Err(Refusal::NotNow)).then_some(tried)
}

impl<T, W: WaitStrategy> Fifo<T, W> {
    pub(crate) fn new(buffer: Buffer<T>, [receivers, senders]: [Arc<W>; 2]) -> Self {
        Self { buffer, receivers, senders }
    }

    #[inline(always)]
    fn push<A: Access>(&self, access: &mut A, parcel: &mut Option<T>, look: Look) -> Result<(), Refusal> {
        self.buffer.push(access, parcel, look)?;
        fence_after_push::<A>();
        self.receivers.notify_one();
        Ok(())
    }

    #[inline(always)]
    fn pop<A: Access>(&self, access: &mut A, parcel: &mut Option<T>, look: Look) -> Result<(), Refusal> {
        self.buffer.pop(access, parcel, look)?;
        // Only a ring has a sole receiver.
        if !A::IS_SHARED || self.buffer.capacity().is_some() {
            self.senders.notify_one();
        }
        Ok(())
    }

    #[inline(always)]
    pub(crate) fn try_send(&self, access: &mut impl Access, parcel: &mut Option<T>) -> Result<(), Failure> {
        if self.push(access, parcel, Look::AtOnce).is_err() {
            fence_before_refusing();
            self.push(access, parcel, Look::AtOnce)?;
        }
        Ok(())
    }

    #[inline(always)]
    pub(crate) fn try_receive(
        &self,
        access: &mut impl Access,
        parcel: &mut Option<T>,
    ) -> Result<(), Failure> {
        if self.pop(access, parcel, Look::AtOnce).is_err() {
            fence_before_refusing();
            if self.buffer.is_empty() && !self.buffer.is_closed() {
                return Err(Refusal::NotNow.into());
            }
            self.pop(access, parcel, Look::AtOnce)?;
        }
        Ok(())
    }

    #[inline(always)]
    pub(crate) fn send(
        &self,
        access: &mut impl Access,
        parcel: &mut Option<T>,
        limit: &Limit,
    ) -> Result<(), Failure> {
        if limit.allows_a_plain_try() && self.push(access, parcel, Look::Patiently).is_ok() {
            return Ok(());
        }
        aside(parcel, |parcel| self.wait_to_send(access, parcel, limit))
    }

    #[inline(always)]
    pub(crate) fn receive(
        &self,
        access: &mut impl Access,
        parcel: &mut Option<T>,
        limit: &Limit,
    ) -> Result<(), Failure> {
        if limit.allows_a_plain_try() && self.pop(access, parcel, Look::Patiently).is_ok() {
            return Ok(());
        }
        aside(parcel, |parcel| self.wait_to_receive(access, parcel, limit))
    }

    #[inline(never)]
    fn wait_to_send<A: Access>(
        &self,
        access: &mut A,
        parcel: &mut Option<T>,
        limit: &Limit,
    ) -> Result<(), Failure> {
        let buffer = &self.buffer;
        let popped = Cell::new(buffer.popped());
        let push = || settled(buffer.push(access, parcel, Look::Seen(popped.get())));
        let has_room = |pushed: usize| buffer.capacity() != Some(pushed.wrapping_sub(popped.get()));
        let has_news = || {
            let pushed = buffer.pushed();
            popped.set(buffer.popped());
            has_room(pushed) || buffer.is_closed()
        };
        limit.wait(&self.senders, has_news, push).map_err(Failure::Stopped)??;
        fence_after_push::<A>();
        self.receivers.notify_one();
        if A::IS_SHARED && has_room(buffer.pushed()) {
            self.senders.notify_one();
        }
        Ok(())
    }

    #[inline(never)]
    fn wait_to_receive<A: Access>(
        &self,
        access: &mut A,
        parcel: &mut Option<T>,
        limit: &Limit,
    ) -> Result<(), Failure> {
        let buffer = &self.buffer;
        let pushed = Cell::new(buffer.popped());
        let pop = || settled(buffer.pop(access, parcel, Look::Seen(pushed.get())));
        let has_news = || {
            let popped = buffer.popped();
            pushed.set(buffer.pushed());
            pushed.get() != popped || buffer.is_closed()
        };
        limit.wait(&self.receivers, has_news, pop).map_err(Failure::Stopped)??;
        if buffer.capacity().is_some() {
            self.senders.notify_one();
        }
        if A::IS_SHARED && pushed.get() != buffer.popped() {
            self.receivers.notify_one();
        }
        Ok(())
    }

    /// Refuses all later sends, and ends the receives once the values have run out.
    pub(crate) fn close(&self) {
        self.buffer.close();
        for waiters in [&self.receivers, &self.senders] {
            despite_panic(|| notify_surely(&**waiters));
        }
    }
}
