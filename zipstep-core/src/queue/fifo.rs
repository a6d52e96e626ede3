//! A [`Buffer`] at which threads can wait for a value or for room.
//!
//! Every push wakes one receiver, and every pop one sender. A waiter that has been served wakes the next
//! if there is more to be had, in case the thread that owes that wake-up has lost its CPU. Closing wakes all.

use std::cell::Cell;
use std::hint::cold_path;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use super::buffer::{Access, Buffer, Look, Refusal};
use crate::sync::{despite_panic, fence};
use crate::wait::{Limit, Stopped, WaitStrategy};

/// Why a call gave up. One that may not wait has timed out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Failure {
    Stopped(Stopped),
    Closed,
}

impl Failure {
    /// The reason, for a queue that is never closed.
    pub(crate) fn stopped(self) -> Stopped {
        match self {
            Self::Stopped(stopped) => stopped,
            Self::Closed => unreachable!("a site is never closed"),
        }
    }
}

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

/// Before a call says "not now". It pairs with the same fence of another such call, so two threads that
/// each push and then try the other's queue cannot both find nothing.
fn settle() {
    fence(SeqCst);
}

impl<T, W: WaitStrategy> Fifo<T, W> {
    pub(crate) fn new(buffer: Buffer<T>, [receivers, senders]: [Arc<W>; 2]) -> Self {
        Self { buffer, receivers, senders }
    }

    #[inline(always)]
    fn push(&self, access: &mut impl Access, value: T, look: Look) -> Result<(), (T, Refusal)> {
        self.buffer.push(access, value, look)?;
        self.receivers.notify_one();
        Ok(())
    }

    #[inline(always)]
    fn pop<A: Access>(&self, access: &mut A, look: Look) -> Result<T, Refusal> {
        let value = self.buffer.pop(access, look)?;
        // Only a ring has a sole receiver.
        if !A::IS_SHARED || self.buffer.capacity().is_some() {
            self.senders.notify_one();
        }
        Ok(value)
    }

    #[inline(always)]
    pub(crate) fn try_send(&self, access: &mut impl Access, value: T) -> Result<(), (T, Failure)> {
        let Err((value, _)) = self.push(access, value, Look::AtOnce) else { return Ok(()) };
        settle();
        self.push(access, value, Look::AtOnce).map_err(|(value, refusal)| (value, refusal.into()))
    }

    #[inline(always)]
    pub(crate) fn try_receive(&self, access: &mut impl Access) -> Result<T, Failure> {
        if let Ok(value) = self.pop(access, Look::AtOnce) {
            return Ok(value);
        }
        settle();
        Ok(self.pop(access, Look::AtOnce)?)
    }

    #[inline(always)]
    pub(crate) fn send(&self, access: &mut impl Access, value: T, limit: &Limit) -> Result<(), (T, Failure)> {
        let mut value = value;
        if limit.allows_a_plain_try() {
            let Err(refused) = self.push(access, value, Look::Patiently) else { return Ok(()) };
            (value, _) = refused;
        }
        cold_path();
        self.wait_to_send(access, value, limit)
    }

    #[inline(always)]
    pub(crate) fn receive(&self, access: &mut impl Access, limit: &Limit) -> Result<T, Failure> {
        if limit.allows_a_plain_try()
            && let Ok(value) = self.pop(access, Look::Patiently)
        {
            return Ok(value);
        }
        cold_path();
        // Were the value returned, the path above would pass its own through memory too.
        let mut parcel = None;
        self.wait_to_receive(access, limit, &mut parcel)?;
        parcel.ok_or(Failure::Closed)
    }

    #[inline(never)]
    fn wait_to_send<A: Access>(&self, access: &mut A, value: T, limit: &Limit) -> Result<(), (T, Failure)> {
        let buffer = &self.buffer;
        let mut unsent = Some(value);
        let popped = Cell::new(buffer.popped());
        let push = || match buffer.push(access, unsent.take()?, Look::Seen(popped.get())) {
            Ok(()) => Some(()),
            Err((value, refusal)) => {
                unsent = Some(value);
                (refusal == Refusal::Closed).then_some(())
            }
        };
        let has_room = |pushed: usize| buffer.capacity() != Some(pushed.wrapping_sub(popped.get()));
        let has_news = || {
            let pushed = buffer.pushed();
            popped.set(buffer.popped());
            has_room(pushed) || buffer.is_closed()
        };
        let waited = limit.wait(&self.senders, has_news, push);
        if let Some(value) = unsent {
            return Err((value, waited.map_or_else(Failure::Stopped, |()| Failure::Closed)));
        }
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
        limit: &Limit,
        parcel: &mut Option<T>,
    ) -> Result<(), Failure> {
        let buffer = &self.buffer;
        let pushed = Cell::new(buffer.popped());
        let pop = || match buffer.pop(access, Look::Seen(pushed.get())) {
            Ok(value) => {
                *parcel = Some(value);
                Some(Ok(()))
            }
            Err(Refusal::Closed) => Some(Err(Failure::Closed)),
            Err(Refusal::NotNow) => None,
        };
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
            despite_panic(|| waiters.notify());
        }
    }
}
