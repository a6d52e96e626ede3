//! The unbounded channel: a queue for each end, swapped when the receivers' runs dry.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crossbeam_utils::CachePadded;

use super::slack::Slack;
use super::{opaque_debug, unlimited};
use crate::sync::{AtomicBool, Mutex, lock};
use crate::wait::{Adaptive, Limit, Stopped, WaitStrategy};

/// An emptied queue keeps room for this many values.
const KEPT_ROOM: usize = 1 << 16;
/// How long a receiver that has caught up in mid-stream leaves the senders alone.
const SLACK_NANOS: f64 = 1000.0;

/// First in, first out, without a bound. A call takes amortised constant time.
///
/// ```
/// # use zipstep_core as zipstep;
/// let channel = zipstep::sites::Channel::new();
/// (1..=3).for_each(|number| channel.put(number));
/// assert_eq!([channel.get(), channel.get()], [1, 2]);
/// assert_eq!([channel.try_get(), channel.try_get()], [Some(3), None]);
/// ```
#[repr(align(64))]
pub struct Channel<T, W = Adaptive> {
    /// The newer values. It is locked after `older`.
    newer: CachePadded<Mutex<VecDeque<T>>>,
    older: CachePadded<(Mutex<VecDeque<T>>, Slack)>,
    /// False only if both queues are empty, so that waiters poll no lock. Relaxed: it is written
    /// under the lock of `newer`, and the values are read under their locks.
    may_have_values: AtomicBool,
    waiters: Arc<W>,
}

opaque_debug!(Channel<T, W>);

// No code of the user's runs under a lock.
impl<T, W> std::panic::RefUnwindSafe for Channel<T, W> {}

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
        Self {
            newer: Mutex::new(VecDeque::new()).into(),
            older: (Mutex::new(VecDeque::new()), Slack::new(SLACK_NANOS)).into(),
            may_have_values: AtomicBool::new(false),
            waiters: Arc::new(wait()),
        }
    }

    /// Adds a value at the end. It never waits for room.
    #[inline]
    pub fn put(&self, value: T) {
        let mut newer = lock(&self.newer);
        newer.push_back(value);
        // A receiver waits only while the flag is down, so only raising it needs a notification.
        if !self.may_have_values.load(Relaxed) {
            self.may_have_values.store(true, Relaxed);
            drop(newer);
            self.waiters.notify();
        }
    }

    /// Waits until there is a value, and takes the oldest.
    #[inline]
    pub fn get(&self) -> T {
        unlimited(self.get_within(&Limit::NONE))
    }

    /// [`get`](Self::get) with a limit.
    #[inline]
    pub fn get_within(&self, limit: &Limit) -> Result<T, Stopped> {
        let (older, slack) = &*self.older;
        slack.wait(limit, &self.waiters, || lock(older).pop_front(), || self.try_get())
    }

    /// Takes the oldest value, if there is one.
    pub fn try_get(&self) -> Option<T> {
        if !self.may_have_values.load(Relaxed) {
            return None;
        }
        let mut older = lock(&self.older.0);
        if older.is_empty() {
            older.shrink_to(KEPT_ROOM);
            let mut newer = lock(&self.newer);
            std::mem::swap(&mut *older, &mut *newer);
            if older.len() <= 1 {
                self.may_have_values.store(false, Relaxed);
            }
        }
        older.pop_front()
    }
}
