//! Mellor-Crummey and Scott's queue lock: first come, first served, and each waiter watches a line
//! of its own.

use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use crossbeam_utils::CachePadded;

use super::exclusion::{Exclusion, until};
use crate::sync::{AtomicBool, AtomicUsize};
use crate::wait::WaitStrategy;

const NOBODY: usize = usize::MAX;

/// One thread's place in the queue.
struct Node<W> {
    is_granted: AtomicBool,
    successor: AtomicUsize,
    waiters: W,
}

pub(super) struct Mcs<W> {
    last: CachePadded<AtomicUsize>,
    nodes: Box<[CachePadded<Node<W>>]>,
}

impl<W: WaitStrategy> Exclusion<W> for Mcs<W> {
    const NAME: &'static str = "mcs";

    fn new(threads: usize, mut wait: impl FnMut() -> W) -> Self {
        let node = |_| Node {
            is_granted: AtomicBool::new(false),
            successor: AtomicUsize::new(NOBODY),
            waiters: wait(),
        };
        Self {
            last: AtomicUsize::new(NOBODY).into(),
            nodes: (0..threads).map(node).map(CachePadded::new).collect(),
        }
    }

    #[inline(always)]
    fn with<R>(&self, thread: usize, section: impl FnOnce() -> R) -> R {
        let own = &self.nodes[thread];
        // Relaxed: the swap publishes these.
        own.is_granted.store(false, Relaxed);
        own.successor.store(NOBODY, Relaxed);
        // Pairs with the swap before it, or with the exchange that emptied the queue.
        if let Some(ahead) = self.nodes.get(self.last.swap(thread, AcqRel)) {
            // Pairs with the Acquire on `successor` below.
            ahead.successor.store(thread, Release);
            ahead.waiters.notify();
            // Pairs with the Release on `is_granted` below.
            until(&own.waiters, || own.is_granted.load(Acquire));
        }
        let result = section();
        // Pairs with the next swap. If it fails, a successor is on its way.
        if self.last.compare_exchange(thread, NOBODY, Release, Relaxed).is_err() {
            until(&own.waiters, || own.successor.load(Acquire) != NOBODY);
            let next = &self.nodes[own.successor.load(Relaxed)];
            next.is_granted.store(true, Release);
            next.waiters.notify();
        }
        result
    }
}
