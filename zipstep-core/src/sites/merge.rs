//! The merge of two increasing streams.
//!
//! One mutex protects the buffered values of both streams. A `get` can complete once each stream has a
//! value or has ended. Every call that leaves the merge in that state wakes one waiter. That includes `get`
//! itself, so when both streams end the waiters wake each other in turn.

use std::cmp::Ordering;
use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::{opaque_debug, unlimited};
use crate::sync::{AtomicBool, Mutex, in_drop, lock};
use crate::wait::{Adaptive, Limit, Stopped, WaitStrategy};

/// A stream that becomes empty shrinks its buffer to this capacity. That frees the memory of a large burst,
/// without reallocating for small ones.
const RETAINED_CAPACITY: usize = 1024;

struct Stream<T> {
    values: VecDeque<T>,
    has_ended: bool,
}

impl<T> Stream<T> {
    /// Whether the stream's next value, or its end, is known.
    fn is_ready(&self) -> bool {
        self.has_ended || !self.values.is_empty()
    }

    fn take(&mut self) -> Option<T> {
        let value = self.values.pop_front();
        if self.values.is_empty() {
            self.values.shrink_to(RETAINED_CAPACITY);
        }
        value
    }
}

struct Streams<T, W> {
    both: Mutex<[Stream<T>; 2]>,
    /// Whether both streams are ready, so that waiters can poll without taking the mutex. Relaxed: it is
    /// written under the mutex, and the values are read under the mutex, which provides the ordering.
    has_answer: AtomicBool,
    waiters: Arc<W>,
}

impl<T, W: WaitStrategy> Streams<T, W> {
    /// Changes the streams under the mutex, and wakes one waiter if a `get` can now complete.
    fn edit<R>(&self, change: impl FnOnce(&mut [Stream<T>; 2]) -> R) -> R {
        let mut both = lock(&self.both);
        let result = change(&mut both);
        let has_answer = both.iter().all(Stream::is_ready);
        self.has_answer.store(has_answer, Relaxed);
        drop(both);
        if has_answer {
            self.waiters.notify_one();
        }
        result
    }
}

/// The values of two increasing streams in increasing order, each once.
///
/// A panic in a value's `Ord`, `Clone` or `Drop` leaves it usable. Values are compared under its mutex, so
/// a slow comparison holds up the other calls, and one must not call this merge.
///
/// ```
/// # use zipstep_core as zipstep;
/// let (merged, [mut twos, mut threes]) = zipstep::sites::Merge::new();
/// assert!([2, 4, 6].into_iter().all(|value| twos.put(value).is_ok()));
/// assert!([3, 6, 9].into_iter().all(|value| threes.put(value).is_ok()));
/// drop((twos, threes));
/// assert_eq!(std::iter::from_fn(|| merged.get()).collect::<Vec<_>>(), [2, 3, 4, 6, 9]);
/// ```
pub struct Merge<T, W = Adaptive>(Arc<Streams<T, W>>);

opaque_debug!(Merge<T, W>);

// A panic in a comparison comes before any change to the streams.
impl<T, W> std::panic::UnwindSafe for Streams<T, W> {}
impl<T, W> std::panic::RefUnwindSafe for Streams<T, W> {}

/// One stream into a [`Merge`]. Dropping it ends the stream.
pub struct MergeInput<T, W: WaitStrategy = Adaptive> {
    streams: Arc<Streams<T, W>>,
    side: usize,
    last: Option<T>,
}

impl<T: Ord + Clone> Merge<T> {
    /// A merge and its two inputs.
    pub fn new() -> (Self, [MergeInput<T>; 2]) {
        Self::with_wait(Adaptive::default)
    }
}

impl<T: Ord + Clone, W: WaitStrategy> Merge<T, W> {
    /// Like [`new`](Merge::new), with a strategy from `wait`.
    pub fn with_wait(mut wait: impl FnMut() -> W) -> (Self, [MergeInput<T, W>; 2]) {
        let both = Mutex::new([(); 2].map(|()| Stream { values: VecDeque::new(), has_ended: false }));
        let streams =
            Arc::new(Streams { both, has_answer: AtomicBool::new(false), waiters: Arc::new(wait()) });
        let inputs = [0, 1].map(|side| MergeInput { streams: streams.clone(), side, last: None });
        (Self(streams), inputs)
    }

    /// Waits until both streams have a value or have ended, and takes the least. `None` is the end.
    pub fn get(&self) -> Option<T> {
        unlimited(self.get_within(&Limit::NONE))
    }

    /// [`get`](Self::get) with a limit.
    pub fn get_within(&self, limit: &Limit) -> Result<Option<T>, Stopped> {
        let take = || self.0.edit(take_least);
        let [least, _duplicate] = limit.wait(&self.0.waiters, || self.0.has_answer.load(Relaxed), take)?;
        Ok(least)
    }
}

/// If both streams are ready, takes the least value, and the other stream's duplicate of it if there is
/// one. The duplicate is returned so that it is dropped outside the mutex.
fn take_least<T: Ord>([a, b]: &mut [Stream<T>; 2]) -> Option<[Option<T>; 2]> {
    if !a.is_ready() || !b.is_ready() {
        return None;
    }
    let order = match (a.values.front(), b.values.front()) {
        (Some(a), Some(b)) => a.cmp(b),
        (Some(_), None) => Ordering::Less,
        (None, _) => Ordering::Greater,
    };
    Some(match order {
        Ordering::Less => [a.take(), None],
        Ordering::Equal => [a.take(), b.take()],
        Ordering::Greater => [b.take(), None],
    })
}

impl<T: Ord + Clone, W: WaitStrategy> MergeInput<T, W> {
    /// Adds a value, without waiting. A value equal to the previous one is dropped, and a smaller one is
    /// returned as the error.
    pub fn put(&mut self, value: T) -> Result<(), T> {
        match self.last.as_ref().map(|last| value.cmp(last)) {
            Some(Ordering::Less) => return Err(value),
            Some(Ordering::Equal) => {}
            _ => {
                let _dropped_after_the_put = self.last.replace(value.clone());
                self.streams.edit(|both| both[self.side].values.push_back(value));
            }
        }
        Ok(())
    }
}

impl<T, W: WaitStrategy> Drop for MergeInput<T, W> {
    fn drop(&mut self) {
        in_drop(|| self.streams.edit(|both| both[self.side].has_ended = true));
    }
}

impl<T, W: WaitStrategy> std::fmt::Debug for MergeInput<T, W> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("MergeInput").finish_non_exhaustive()
    }
}
