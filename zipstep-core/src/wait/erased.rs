//! Strategies chosen at run time, for the passes that watch a program rather than time it.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::time::Instant;

use crossbeam_utils::CachePadded;

use super::WaitStrategy;

trait DynWait: Send + Sync {
    fn wait_dyn(&self, ready: &mut dyn FnMut() -> bool, deadline: Option<Instant>) -> bool;
    fn notify_dyn(&self);
    fn publish(&self, count: &AtomicU32, value: u32);
    fn wait_for(&self, count: &AtomicU32, value: u32) -> bool;
}

// Padded, so that two threads' strategies never share a line.
impl<W: WaitStrategy> DynWait for CachePadded<W> {
    fn wait_dyn(&self, ready: &mut dyn FnMut() -> bool, deadline: Option<Instant>) -> bool {
        self.wait(ready, deadline)
    }

    fn notify_dyn(&self) {
        self.notify();
    }

    fn publish(&self, count: &AtomicU32, value: u32) {
        // Pairs with the Acquire in `wait_for`.
        count.store(value, Release);
        self.notify();
    }

    fn wait_for(&self, count: &AtomicU32, value: u32) -> bool {
        // Pairs with the Release in `publish`.
        self.wait(|| count.load(Acquire) >= value, None)
    }
}

/// Any strategy, at the price of an indirect call a poll.
pub struct AnyWait(Box<dyn DynWait>);

impl AnyWait {
    /// Wraps a strategy.
    pub fn new(strategy: impl WaitStrategy) -> Self {
        Self(Box::new(CachePadded::new(strategy)))
    }

    /// Stores `value` and notifies, compiled as a user's code is: with no call between the two.
    pub fn publish(&self, count: &AtomicU32, value: u32) {
        self.0.publish(count, value);
    }

    /// Waits until `count` has reached `value`, likewise.
    pub fn wait_for(&self, count: &AtomicU32, value: u32) -> bool {
        self.0.wait_for(count, value)
    }
}

impl WaitStrategy for AnyWait {
    const NAME: &'static str = "any";

    fn wait(&self, mut ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        self.0.wait_dyn(&mut ready, deadline)
    }

    fn notify(&self) {
        self.0.notify_dyn();
    }
}
