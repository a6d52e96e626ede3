//! The unbounded channel, from complementary locks around a queue.

use std::collections::VecDeque;

use crate::sites::complementary::Side::{U, V};
use crate::sites::complementary::{Complementary, Guard};
use crate::wait::{Limit, Stopped, WaitStrategy};

/// First in, first out, without a bound. A call takes amortised constant time.
///
/// ```text
/// put(x)  :: (u.get | v.get) >> q.push(x) >> u.put
/// get     :: u.get >> q.pop >x> (v.put if q is empty, else u.put) >> x
/// try_get :: get's steps after u.get | v.get >> v.put
/// ```
pub struct LockedQueue<T, W>(pub(in crate::sites) Complementary<VecDeque<T>, W>);

impl<T, W: WaitStrategy> LockedQueue<T, W> {
    /// An empty channel with a strategy from `wait`.
    pub fn with_wait(mut wait: impl FnMut() -> W) -> Self {
        Self(Complementary::new(V, VecDeque::new(), wait()))
    }

    /// Adds a value at the end. It never waits for room.
    pub fn put(&self, value: T) {
        let mut guard = self.0.get_either();
        guard.with(|queue| queue.push_back(value));
        guard.put(U);
    }

    /// Waits until there is a value, and takes the oldest.
    pub fn get_within(&self, limit: &Limit) -> Result<T, Stopped> {
        self.0.get(U, limit).map(pop)
    }

    /// Takes the oldest value, if there is one.
    pub fn try_get(&self) -> Option<T> {
        Some(self.0.get_either()).filter(|guard| guard.side() == U).map(pop)
    }
}

fn pop<T, W: WaitStrategy>(mut guard: Guard<'_, VecDeque<T>, W>) -> T {
    let value = guard.with(VecDeque::pop_front).expect("u is full only when the queue has a value");
    if guard.with(|queue| queue.is_empty()) {
        guard.put(V);
    }
    value
}
