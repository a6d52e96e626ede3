//! The bounded channel for one sender and one receiver: Lamport's ring.
//!
//! The sender alone writes the count of values pushed, and the receiver alone the count of values popped. Each
//! keeps a copy of the other's count, and reads the real one only when its copy says that it must stop. Neither
//! ever waits for the other to finish a call.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crossbeam_utils::CachePadded;

use super::asymmetric_fence::AsymmetricFence;
use super::backoff::{calls_to_wait_for, delay_polling};
use super::buffered::fence_before_answering;
use super::cell::Cell;
use super::{Failure, Strategy};
use crate::sync::{self, AtomicBool, AtomicUsize, despite_panic};
use crate::wait::{AnyWait, Limit, notify_surely};

/// A little more than a call takes in a stream, so that each [`delay_polling`] makes the next run longer.
const NANOS_PER_CALL: u64 = 4;
/// A look that finds this many values, or free cells, has cost next to nothing for each.
const PLENTY: u64 = 400;

pub(crate) struct SpscRing<T> {
    /// Both counts wrap. Each store is a Release that hands cells over to the other end's Acquire load.
    pushed: CachePadded<AtomicUsize>,
    popped: CachePadded<AtomicUsize>,
    cells: Box<[Cell<T>]>,
    /// The Release pairs with the Acquire in `is_disconnected`, so a receiver then sees the last count.
    is_disconnected: AtomicBool,
    /// The index of the oldest value, which the receiver leaves here when it goes.
    first_left: AtomicUsize,
}

// SAFETY: the counts give each cell to one end at a time, so values are sent and never shared.
unsafe impl<T: Send> Sync for SpscRing<T> {}

// No code of the user's runs while an end or the ring is half changed.
impl<T> UnwindSafe for End<T> {}
impl<T> RefUnwindSafe for End<T> {}

/// What an end keeps to itself.
struct End<T> {
    ring: sync::Arc<SpscRing<T>>,
    /// This end's count, and the index of the cell that it uses next.
    count: usize,
    index: usize,
    /// The count at which it must stop. It may be too low, because the other end's count only grows.
    stop_at: usize,
    own: Arc<AsymmetricFence>,
    other: Arc<AsymmetricFence>,
    quiet_calls: u32,
    /// The count at which it last had to wait.
    run_start: usize,
}

pub(crate) struct Producer<T>(End<T>);
pub(crate) struct Consumer<T>(End<T>);

/// `None` if there is no memory for so many values. The capacity must not be 0.
pub(crate) fn spsc<T>(capacity: usize, chosen: Option<AnyWait>) -> Option<(Producer<T>, Consumer<T>)> {
    let [pushed, popped] = [(); 2].map(|()| AtomicUsize::new(0).into());
    let cells = Cell::boxed_slice(capacity)?;
    let ring = sync::Arc::new(SpscRing {
        pushed,
        popped,
        cells,
        is_disconnected: AtomicBool::new(false),
        first_left: AtomicUsize::new(0),
    });
    let [receiver, sender] = Strategy::for_both_sides(chosen).map(AsymmetricFence::new).map(Arc::new);
    let end = |ring, stop_at, own, other| End {
        ring,
        count: 0,
        index: 0,
        stop_at,
        own,
        other,
        quiet_calls: 0,
        run_start: 0,
    };
    let producer = Producer(end(ring.clone(), capacity, sender.clone(), receiver.clone()));
    Some((producer, Consumer(end(ring, 0, receiver, sender))))
}

impl<T> SpscRing<T> {
    pub(crate) fn capacity(&self) -> usize {
        self.cells.len()
    }

    /// Exact, because the caller is an end, whose own count stands still.
    pub(crate) fn len(&self) -> usize {
        fence_before_answering();
        self.pushed.load(Acquire).wrapping_sub(self.popped.load(Acquire))
    }

    #[inline(always)]
    fn is_disconnected(&self) -> bool {
        self.is_disconnected.load(Acquire)
    }
}

impl<T> Drop for SpscRing<T> {
    fn drop(&mut self) {
        // Relaxed: both ends have gone.
        let len = self.pushed.load(Relaxed).wrapping_sub(self.popped.load(Relaxed));
        let first = self.first_left.load(Relaxed);
        if std::mem::needs_drop::<T>() {
            for cell in self.cells.iter().cycle().skip(first).take(len) {
                // SAFETY: these cells hold the values that were pushed and not popped.
                unsafe { cell.drop_value() };
            }
        }
    }
}

impl<T> End<T> {
    /// Steps past the next cell. Returns the ring, that cell, and the new count.
    #[inline(always)]
    fn next_cell(&mut self) -> (&SpscRing<T>, &Cell<T>, usize) {
        let (ring, index) = (&*self.ring, self.index);
        self.count = self.count.wrapping_add(1);
        self.index = if index + 1 == ring.cells.len() { 0 } else { index + 1 };
        (ring, &ring.cells[index], self.count)
    }

    /// Moves `stop_at` on, and waits until it can unless `limit` is `None`. `look` finds its new value, and
    /// returns `None` if the end cannot go on yet.
    #[inline(always)]
    fn refresh(
        &mut self,
        limit: Option<&Limit>,
        look: impl Fn(&SpscRing<T>, usize) -> Option<Result<usize, Failure>>,
    ) -> Result<(), Failure> {
        let count = self.count;
        let look = || look(&self.ring, count);
        let mut found = look();
        let Some(limit) = limit else {
            if found.is_none() {
                fence_before_answering();
                found = look();
            }
            self.stop_at = found.unwrap_or(Err(Failure::WOULD_BLOCK))?;
            return Ok(());
        };
        // Looking at the other end's count steals its cache line, so finding a few is as bad as finding none.
        let run = count.wrapping_sub(self.run_start) as u64;
        let wanted = calls_to_wait_for(run, Some(self.ring.capacity())).min(PLENTY);
        let is_too_few = match found {
            None => true,
            Some(Ok(stop_at)) => (stop_at.wrapping_sub(count) as u64) < wanted,
            Some(Err(_)) => false,
        };
        if found.is_none() {
            self.run_start = count;
        }
        if is_too_few {
            delay_polling(wanted, NANOS_PER_CALL);
            found = look();
        }
        if found.is_none() || !limit.allows_a_plain_try() {
            found = Some(limit.wait(&self.own, || look().is_some(), look)?);
        }
        self.stop_at = found.expect("the wait has ended")?;
        Ok(())
    }
}

impl<T> Drop for End<T> {
    fn drop(&mut self) {
        self.ring.is_disconnected.store(true, Release);
        despite_panic(|| notify_surely(&*self.other));
    }
}

impl<T> Producer<T> {
    pub(crate) fn ring(&self) -> &SpscRing<T> {
        &self.0.ring
    }

    /// Waits for room, unless `limit` is `None`.
    #[inline(always)]
    pub(crate) fn send(&mut self, value: &mut Option<T>, limit: Option<&Limit>) -> Result<(), Failure> {
        let has_room = self.0.count != self.0.stop_at && !self.0.ring.is_disconnected();
        if !(has_room && limit.is_none_or(Limit::allows_a_plain_try)) {
            self.find_room(limit)?;
        }
        let (ring, cell, count) = self.0.next_cell();
        // SAFETY: there is room, so the cell is empty, and the receiver does not touch it until the count says so.
        unsafe { cell.offer(value, || true) };
        ring.pushed.store(count, Release);
        self.0.other.wake(&mut self.0.quiet_calls);
        Ok(())
    }

    #[cold]
    #[inline(never)]
    fn find_room(&mut self, limit: Option<&Limit>) -> Result<(), Failure> {
        self.0.refresh(limit, |ring, count| {
            let stop_at = ring.popped.load(Acquire).wrapping_add(ring.capacity());
            if ring.is_disconnected() {
                Some(Err(Failure::Disconnected))
            } else {
                (stop_at != count).then_some(Ok(stop_at))
            }
        })
    }
}

impl<T> Consumer<T> {
    pub(crate) fn ring(&self) -> &SpscRing<T> {
        &self.0.ring
    }

    /// Waits for a value, unless `limit` is `None`.
    #[inline(always)]
    pub(crate) fn recv(&mut self, limit: Option<&Limit>) -> Result<T, Failure> {
        if self.0.count == self.0.stop_at || !limit.is_none_or(Limit::allows_a_plain_try) {
            self.find_value(limit)?;
        }
        let (ring, cell, count) = self.0.next_cell();
        // SAFETY: the sender has pushed this cell's value, and does not touch it until the count says so.
        let value = unsafe { cell.read() };
        ring.popped.store(count, Release);
        self.0.other.wake(&mut self.0.quiet_calls);
        Ok(value)
    }

    #[cold]
    #[inline(never)]
    fn find_value(&mut self, limit: Option<&Limit>) -> Result<(), Failure> {
        self.0.refresh(limit, |ring, count| {
            // Read first, so that the count is the last one if the sender has gone.
            let is_disconnected = ring.is_disconnected();
            let pushed = ring.pushed.load(Acquire);
            if pushed != count {
                Some(Ok(pushed))
            } else {
                is_disconnected.then_some(Err(Failure::Disconnected))
            }
        })
    }
}

impl<T> Drop for Consumer<T> {
    fn drop(&mut self) {
        // Relaxed: dropping the `Arc` orders it before the ring's own drop.
        self.0.ring.first_left.store(self.0.index, Relaxed);
    }
}
