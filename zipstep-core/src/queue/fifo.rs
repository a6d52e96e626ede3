//! A [`Buffer`] at which threads can wait for a value or for room.
//!
//! Every push wakes one receiver, and every pop one sender. A waiter that has been served wakes the next
//! if there is more to be had, in case the thread that owes that wake-up has lost its CPU. Closing wakes all.

use std::sync::atomic::Ordering::SeqCst;

use super::buffer::{Access, Buffer, Refusal};
use crate::sync::fence;
use crate::wait::{Limit, Places, Stopped, WaitStrategy};

const RECEIVERS: usize = 0;
const SENDERS: usize = 1;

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
    places: Places<W, 2>,
}

/// Before a call says "not now". It pairs with the same fence of another such call, so two threads that
/// each push and then try the other's queue cannot both find nothing.
fn settle() {
    fence(SeqCst);
}

impl<T, W: WaitStrategy> Fifo<T, W> {
    pub(crate) fn new(buffer: Buffer<T>, places: Places<W, 2>) -> Self {
        Self { buffer, places }
    }

    #[inline(always)]
    fn push(&self, access: &mut impl Access, value: T, may_wait: bool) -> Result<(), (T, Refusal)> {
        self.buffer.push(access, value, may_wait)?;
        self.places.wake_one(RECEIVERS);
        Ok(())
    }

    #[inline(always)]
    fn pop(&self, access: &mut impl Access, may_wait: bool) -> Result<T, Refusal> {
        let value = self.buffer.pop(access, may_wait)?;
        if self.buffer.capacity().is_some() {
            self.places.wake_one(SENDERS);
        }
        Ok(value)
    }

    #[inline(always)]
    pub(crate) fn try_send(&self, access: &mut impl Access, value: T) -> Result<(), (T, Failure)> {
        let Err((value, _)) = self.push(access, value, false) else { return Ok(()) };
        settle();
        self.push(access, value, false).map_err(|(value, refusal)| (value, refusal.into()))
    }

    #[inline(always)]
    pub(crate) fn try_receive(&self, access: &mut impl Access) -> Result<T, Failure> {
        if let Ok(value) = self.pop(access, false) {
            return Ok(value);
        }
        settle();
        Ok(self.pop(access, false)?)
    }

    #[inline(always)]
    pub(crate) fn send(&self, access: &mut impl Access, value: T, limit: &Limit) -> Result<(), (T, Failure)> {
        if !limit.allows_a_plain_try() {
            return self.wait_to_send(access, value, limit);
        }
        self.push(access, value, true).or_else(|(value, _)| self.wait_to_send(access, value, limit))
    }

    #[inline(always)]
    pub(crate) fn receive(&self, access: &mut impl Access, limit: &Limit) -> Result<T, Failure> {
        if limit.allows_a_plain_try()
            && let Ok(value) = self.pop(access, true)
        {
            return Ok(value);
        }
        // Were the value returned, the path above would pass its own through memory too.
        let mut parcel = None;
        self.wait_to_receive(access, limit, &mut parcel)?;
        parcel.ok_or(Failure::Closed)
    }

    #[cold]
    #[inline(never)]
    fn wait_to_send<A: Access>(&self, access: &mut A, value: T, limit: &Limit) -> Result<(), (T, Failure)> {
        let buffer = &self.buffer;
        let mut unsent = Some(value);
        let push = || match buffer.push(access, unsent.take()?, false) {
            Ok(()) => Some(()),
            Err((value, refusal)) => {
                unsent = Some(value);
                (refusal == Refusal::Closed).then_some(())
            }
        };
        let waited = limit.wait(self.places.of(SENDERS), || !buffer.is_full() || buffer.is_closed(), push);
        if let Some(value) = unsent {
            return Err((value, waited.map_or_else(Failure::Stopped, |()| Failure::Closed)));
        }
        self.places.wake_one(RECEIVERS);
        if A::IS_SHARED && !buffer.is_full() {
            self.places.wake_one(SENDERS);
        }
        Ok(())
    }

    #[cold]
    #[inline(never)]
    fn wait_to_receive<A: Access>(
        &self,
        access: &mut A,
        limit: &Limit,
        parcel: &mut Option<T>,
    ) -> Result<(), Failure> {
        let buffer = &self.buffer;
        let pop = || match buffer.pop(access, false) {
            Ok(value) => {
                *parcel = Some(value);
                Some(Ok(()))
            }
            Err(Refusal::Closed) => Some(Err(Failure::Closed)),
            Err(Refusal::NotNow) => None,
        };
        let has_news = || !buffer.is_empty() || buffer.is_closed();
        limit.wait(self.places.of(RECEIVERS), has_news, pop).map_err(Failure::Stopped)??;
        if buffer.capacity().is_some() {
            self.places.wake_one(SENDERS);
        }
        if A::IS_SHARED && !buffer.is_empty() {
            self.places.wake_one(RECEIVERS);
        }
        Ok(())
    }

    /// Refuses all later sends, and ends the receives once the values have run out.
    pub(crate) fn close(&self) {
        self.buffer.close();
        self.places.wake_all();
    }
}
