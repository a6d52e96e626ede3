//! A [`Buffer`] at which threads can wait for a value or for room.
//!
//! Every push wakes one receiver, and every pop one sender. A waiter that has been served wakes the next
//! if there is more to be had, in case the thread that owes that wake-up has lost its CPU. Closing wakes all.

use std::sync::atomic::Ordering::SeqCst;

use crossbeam_utils::CachePadded;

use super::buffer::{Access, Buffer, Refusal};
use super::slack::Slack;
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
    slack: [CachePadded<Slack>; 2],
}

/// Before a call says "not now". It pairs with the same fence of another such call, so two threads that
/// each push and then try the other's queue cannot both find nothing.
fn settle() {
    fence(SeqCst);
}

impl<T, W: WaitStrategy> Fifo<T, W> {
    pub(crate) fn new(buffer: Buffer<T>, places: Places<W, 2>) -> Self {
        Self { slack: [(); 2].map(|()| Slack::new(buffer.capacity()).into()), buffer, places }
    }

    #[inline(always)]
    fn push(&self, access: &mut impl Access, value: T) -> Result<(), (T, Refusal)> {
        self.buffer.push(access, value)?;
        self.places.wake_one(RECEIVERS);
        Ok(())
    }

    #[inline(always)]
    fn pop(&self, access: &mut impl Access) -> Result<T, Refusal> {
        let value = self.buffer.pop(access)?;
        if self.buffer.capacity().is_some() {
            self.places.wake_one(SENDERS);
        }
        Ok(value)
    }

    #[inline(always)]
    pub(crate) fn try_send(&self, access: &mut impl Access, value: T) -> Result<(), (T, Failure)> {
        let Err((value, _)) = self.push(access, value) else { return Ok(()) };
        settle();
        self.push(access, value).map_err(|(value, refusal)| (value, refusal.into()))
    }

    #[inline(always)]
    pub(crate) fn try_receive(&self, access: &mut impl Access) -> Result<T, Failure> {
        if let Ok(value) = self.pop(access) {
            return Ok(value);
        }
        settle();
        Ok(self.pop(access)?)
    }

    #[inline(always)]
    pub(crate) fn send(&self, access: &mut impl Access, value: T, limit: &Limit) -> Result<(), (T, Failure)> {
        if !limit.allows_a_plain_try() {
            return self.wait_to_send(access, value, limit);
        }
        self.push(access, value).or_else(|(value, _)| self.wait_to_send(access, value, limit))
    }

    #[inline(always)]
    pub(crate) fn receive(&self, access: &mut impl Access, limit: &Limit) -> Result<T, Failure> {
        if limit.allows_a_plain_try()
            && let Ok(value) = self.pop(access)
        {
            return Ok(value);
        }
        self.wait_to_receive(access, limit)
    }

    #[inline(never)]
    fn wait_to_send<A: Access>(&self, access: &mut A, value: T, limit: &Limit) -> Result<(), (T, Failure)> {
        let buffer = &self.buffer;
        self.slack[SENDERS].stand_back(buffer.pushed());
        let mut unsent = Some(value);
        let push = || match buffer.push(access, unsent.take()?) {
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

    #[inline(never)]
    fn wait_to_receive<A: Access>(&self, access: &mut A, limit: &Limit) -> Result<T, Failure> {
        let buffer = &self.buffer;
        self.slack[RECEIVERS].stand_back(buffer.popped());
        let pop = || match buffer.pop(access) {
            Err(Refusal::NotNow) => None,
            settled => Some(settled),
        };
        let waited = limit.wait(self.places.of(RECEIVERS), || !buffer.is_empty() || buffer.is_closed(), pop);
        let value = waited.map_err(Failure::Stopped)??;
        if buffer.capacity().is_some() {
            self.places.wake_one(SENDERS);
        }
        if A::IS_SHARED && !buffer.is_empty() {
            self.places.wake_one(RECEIVERS);
        }
        Ok(value)
    }

    /// Refuses all later sends, and ends the receives once the values have run out.
    pub(crate) fn close(&self) {
        self.buffer.close();
        self.places.wake_all();
    }
}
