//! The merge of two increasing streams, from a channel for each.

use std::cmp::Ordering;
use std::sync::Arc;

use super::complementary::Complementary;
use super::complementary::Side::U;
use super::{Channel, opaque_debug, unlimited};
use crate::wait::{Adaptive, Limit, Stopped, WaitStrategy};

/// A stream's values, and then `None` for its end.
type Stream<T, W> = Arc<Channel<Option<T>, W>>;

/// The values of two increasing streams in increasing order, each once.
///
/// ```
/// # use zipstep_core as zipstep;
/// let (merged, [mut twos, mut threes]) = zipstep::sites::Merge::new();
/// assert!([2, 4, 6].into_iter().all(|value| twos.put(value).is_ok()));
/// assert!([3, 6, 9].into_iter().all(|value| threes.put(value).is_ok()));
/// drop((twos, threes));
/// assert_eq!(std::iter::from_fn(|| merged.get()).collect::<Vec<_>>(), [2, 3, 4, 6, 9]);
/// ```
pub struct Merge<T, W = Adaptive> {
    streams: [Stream<T, W>; 2],
    /// What was last read from each stream and is not yet passed on. It outlasts a call that gives up.
    heads: Complementary<[Option<Option<T>>; 2], W>,
    waiters: Arc<W>,
}

opaque_debug!(Merge<T, W>);

/// One stream into a [`Merge`]. Dropping it ends the stream.
pub struct MergeInput<T, W: WaitStrategy = Adaptive> {
    stream: Stream<T, W>,
    last: Option<T>,
}

impl<T: Ord + Clone> Merge<T> {
    /// A merge and its two inputs.
    pub fn new() -> (Self, [MergeInput<T>; 2]) {
        Self::with_wait(Adaptive::default)
    }
}

impl<T: Ord + Clone, W: WaitStrategy> Merge<T, W> {
    /// Like [`new`](Merge::new), with strategies from `wait`.
    pub fn with_wait(mut wait: impl FnMut() -> W) -> (Self, [MergeInput<T, W>; 2]) {
        let streams = [(); 2].map(|()| Arc::new(Channel::with_wait(&mut wait)));
        let (inputs, waiters) =
            (streams.clone().map(|stream| MergeInput { stream, last: None }), Arc::new(wait()));
        (Self { streams, heads: Complementary::new(U, [None, None], waiters.clone()), waiters }, inputs)
    }

    /// Waits until both streams have a value or have ended, and takes the least. `None` is the end.
    pub fn get(&self) -> Option<T> {
        unlimited(self.get_within(&Limit::NONE))
    }

    /// [`get`](Self::get) with a limit.
    pub fn get_within(&self, limit: &Limit) -> Result<Option<T>, Stopped> {
        // Only the last step takes anything out of the merge, so only that claims a race.
        let patience = limit.unclaimed();
        self.heads.get(U, &patience)?.with(|heads| {
            for (head, stream) in heads.iter_mut().zip(&self.streams).filter(|(head, _)| head.is_none()) {
                *head = Some(stream.get_within(&patience)?);
            }
            let order = match &*heads {
                [Some(Some(a)), Some(Some(b))] => a.cmp(b),
                [Some(Some(_)), _] => Ordering::Less,
                _ => Ordering::Greater,
            };
            limit.wait(&self.waiters, || true)?;
            let mut take = |side: usize| heads[side].take_if(|head| head.is_some()).flatten();
            Ok(match order {
                Ordering::Less => take(0),
                Ordering::Equal => take(0).or(take(1)),
                Ordering::Greater => take(1),
            })
        })
    }
}

impl<T: Ord + Clone, W: WaitStrategy> MergeInput<T, W> {
    /// Adds a value, without waiting. One that repeats the last is dropped, and one below it is given back.
    pub fn put(&mut self, value: T) -> Result<(), T> {
        match self.last.as_ref().map(|last| value.cmp(last)) {
            Some(Ordering::Less) => return Err(value),
            Some(Ordering::Equal) => {}
            _ => {
                self.last = Some(value.clone());
                self.stream.put(Some(value));
            }
        }
        Ok(())
    }
}

impl<T, W: WaitStrategy> Drop for MergeInput<T, W> {
    fn drop(&mut self) {
        self.stream.put(None);
    }
}

impl<T, W: WaitStrategy> std::fmt::Debug for MergeInput<T, W> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("MergeInput").finish_non_exhaustive()
    }
}
