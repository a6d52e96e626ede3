//! The bounded channel, from a ring of words and a lock for each end.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crossbeam_utils::CachePadded;

use super::unsent::or_give_back;
use super::{Lock, Unsent, Word, opaque_debug, unlimited};
use crate::error::require;
use crate::sync::AtomicUsize;
use crate::wait::{Adaptive, Limit, Stopped, WaitStrategy};

/// First in, first out, with room for a fixed number of values.
///
/// ```text
/// put(x) :: s.get >> w[tail].put(x) >> tail += 1 >> s.put
/// get    :: r.get >> w[head].get >x> head += 1 >> r.put >> x
/// ```
///
/// ```
/// use std::time::Duration;
/// use zipstep::{sites::BoundedChannel, wait::Limit};
///
/// let channel = BoundedChannel::new(2)?;
/// channel.put('a');
/// channel.put('b');
/// assert!(channel.put_within('c', &Limit::timeout(Duration::ZERO)).is_err());
/// assert_eq!(channel.get(), 'a');
/// # Ok::<(), zipstep::Error>(())
/// ```
pub struct BoundedChannel<T, W = Adaptive> {
    words: Box<[Word<T, W>]>,
    tail: CachePadded<End<W>>,
    head: CachePadded<End<W>>,
}

opaque_debug!(BoundedChannel<T, W>);

/// A place in the ring, and the lock that lets one caller at a time use it.
struct End<W> {
    lock: Lock<W>,
    /// Relaxed throughout: `lock` orders its uses.
    place: AtomicUsize,
}

impl<T> BoundedChannel<T> {
    /// An empty channel. Fails unless the capacity is from 1 to 2²⁴.
    pub fn new(capacity: usize) -> crate::Result<Self> {
        Self::with_wait(capacity, Adaptive::default)
    }
}

impl<T, W: WaitStrategy> BoundedChannel<T, W> {
    /// Like [`new`](BoundedChannel::new), with strategies from `wait`.
    pub fn with_wait(capacity: usize, mut wait: impl FnMut() -> W) -> crate::Result<Self> {
        require!(
            (1..=1 << 24).contains(&capacity),
            "a bounded channel holds 1 to 2^24 values, not {capacity}"
        );
        // Only the two callers that hold the ends ever wait at the words.
        let waiters = Arc::new(wait());
        let mut end =
            || CachePadded::new(End { lock: Lock::with_wait(true, &mut wait), place: AtomicUsize::new(0) });
        Ok(Self {
            words: (0..capacity).map(|_| Word::sharing(waiters.clone())).collect(),
            tail: end(),
            head: end(),
        })
    }

    /// Waits until there is room, and adds a value at the end.
    pub fn put(&self, value: T) {
        unlimited(self.put_within(value, &Limit::NONE));
    }

    /// Waits until there is a value, and takes the oldest.
    pub fn get(&self) -> T {
        unlimited(self.get_within(&Limit::NONE))
    }

    /// [`put`](Self::put) with a limit.
    pub fn put_within(&self, value: T, limit: &Limit) -> Result<(), Unsent<T>> {
        let _inside = or_give_back!(value, self.tail.lock.enter(limit));
        self.at(&self.tail, |word| word.put_within(value, limit))
    }

    /// [`get`](Self::get) with a limit.
    pub fn get_within(&self, limit: &Limit) -> Result<T, Stopped> {
        let _inside = self.head.lock.enter(limit)?;
        self.at(&self.head, |word| word.get_within(limit))
    }

    /// Calls the word at `end`, and moves on to the next if the call succeeds.
    #[inline]
    fn at<R, E>(&self, end: &End<W>, call: impl FnOnce(&Word<T, W>) -> Result<R, E>) -> Result<R, E> {
        let place = end.place.load(Relaxed);
        let next = if place + 1 == self.words.len() { 0 } else { place + 1 };
        call(&self.words[place]).inspect(|_| end.place.store(next, Relaxed))
    }
}
