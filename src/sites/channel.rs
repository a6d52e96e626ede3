//! The unbounded channel, from complementary locks around a queue.

use std::collections::VecDeque;
use std::sync::Arc;

use super::complementary::Side::{U, V};
use super::complementary::{Complementary, Turn};
use super::{opaque_debug, unlimited};
use crate::wait::{Adaptive, Limit, Stopped, WaitStrategy};

/// An emptied queue keeps room for this many values.
const KEPT_ROOM: usize = 1 << 16;

/// First in, first out, without a bound. A call takes amortised constant time.
///
/// ```text
/// put(x)  :: (u.get | v.get) >> q.push(x) >> u.put
/// get     :: u.get >> q.pop >x> (v.put if q is empty, else u.put) >> x
/// try_get :: get's steps after u.get | v.get >> v.put
/// ```
///
/// ```
/// let channel = zipstep::sites::Channel::new();
/// (1..=3).for_each(|number| channel.put(number));
/// assert_eq!([channel.get(), channel.get()], [1, 2]);
/// assert_eq!([channel.try_get(), channel.try_get()], [Some(3), None]);
/// ```
#[repr(align(64))]
pub struct Channel<T, W = Adaptive>(pub(super) Complementary<VecDeque<T>, W>);

opaque_debug!(Channel<T, W>);

impl<T> Channel<T> {
    /// An empty channel.
    pub fn new() -> Self {
        Self::default()
    }
}

impl<T, W: WaitStrategy + Default> Default for Channel<T, W> {
    fn default() -> Self {
        Self::with_wait(W::default)
    }
}

impl<T, W: WaitStrategy> Channel<T, W> {
    /// An empty channel with a strategy from `wait`.
    pub fn with_wait(mut wait: impl FnMut() -> W) -> Self {
        Self(Complementary::new(V, VecDeque::new(), Arc::new(wait())))
    }

    /// Adds a value at the end. It never waits for room.
    pub fn put(&self, value: T) {
        let mut turn = self.0.get_either();
        turn.with(|queue| queue.push_back(value));
        turn.put(U);
    }

    /// Waits until there is a value, and takes the oldest.
    pub fn get(&self) -> T {
        unlimited(self.get_within(&Limit::NONE))
    }

    /// [`get`](Self::get) with a limit.
    pub fn get_within(&self, limit: &Limit) -> Result<T, Stopped> {
        self.0.get(U, limit).map(pop)
    }

    /// Takes the oldest value, if there is one.
    pub fn try_get(&self) -> Option<T> {
        Some(self.0.get_either()).filter(|turn| turn.side() == U).map(pop)
    }
}

fn pop<T, W: WaitStrategy>(mut turn: Turn<'_, VecDeque<T>, W>) -> T {
    let value = turn.with(VecDeque::pop_front).expect("u is full only when the queue has a value");
    if turn.with(|queue| queue.is_empty()) {
        turn.with(|queue| queue.shrink_to(KEPT_ROOM));
        turn.put(V);
    }
    value
}
