//! The bounded channel, from a ring of words and a lock for each end.

use std::sync::atomic::Ordering::Relaxed;

use crossbeam_utils::CachePadded;

use super::side_lock::SideLock;
use crate::sites::unsent::or_give_back;
use crate::sites::{Unsent, Word};
use crate::sync::AtomicUsize;
use crate::wait::{Limit, Places, Stopped, WaitStrategy};

/// First in, first out, with room for a fixed number of values.
///
/// ```text
/// put(x) :: s.get >> w[tail].put(x) >> tail += 1 >> s.put
/// get    :: r.get >> w[head].get >x> head += 1 >> r.put >> x
/// ```
pub struct WordRing<T, W> {
    words: Box<[Word<T, W>]>,
    tail: CachePadded<End<W>>,
    head: CachePadded<End<W>>,
}

/// A place in the ring, and the lock that lets one caller at a time use it.
struct End<W> {
    lock: SideLock<W>,
    /// Relaxed throughout: `lock` orders its uses.
    place: AtomicUsize,
}

impl<T, W: WaitStrategy> WordRing<T, W> {
    pub fn with_wait(capacity: usize, mut wait: impl FnMut() -> W) -> Self {
        // Only the two callers that hold the ends ever wait at the words.
        let places = Places::new(wait());
        let mut end =
            || CachePadded::new(End { lock: SideLock::with_wait(&mut wait), place: AtomicUsize::new(0) });
        Self {
            words: (0..capacity).map(|_| Word::with_places(places.clone())).collect(),
            tail: end(),
            head: end(),
        }
    }

    pub fn put_within(&self, value: T, limit: &Limit) -> Result<(), Unsent<T>> {
        let _inside = or_give_back!(value, self.tail.lock.enter(limit));
        self.at(&self.tail, |word| word.put_within(value, limit))
    }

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
