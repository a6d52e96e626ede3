//! Threads that add to counters. Where the counters lie makes the workload.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use super::repeat;
use crate::Result;
use crate::machine::pages::Pages;
use crate::measure::harness::job::{Job, require_count};
use crate::wait::Cancel;

pub(super) struct Counters {
    words: Pages<AtomicUsize>,
    /// The words from one thread's counter to the next's.
    stride: usize,
    stop: Cancel,
}

impl Counters {
    pub(super) fn job(threads: usize, stride: usize, stop: &Cancel) -> Result<Arc<dyn Job>> {
        Ok(Arc::new(Self { words: Pages::new(threads * stride + 1)?, stride, stop: stop.clone() }))
    }
}

impl Job for Counters {
    fn prepare(&self, role: usize) {
        self.words[role * self.stride].store(0, Relaxed);
    }

    fn run(&self, role: usize) -> u64 {
        let counter = &self.words[role * self.stride];
        repeat(&self.stop, || {
            counter.fetch_add(1, Relaxed);
        })
    }

    fn verify(&self, operations: &[u64]) -> Result<()> {
        if self.stride == 0 {
            return require_count(&self.words[0], operations.iter().sum());
        }
        for (word, &own) in self.words.iter().step_by(self.stride).zip(operations) {
            require_count(word, own)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lost_addition_fails_the_check() {
        for stride in [0, 1, 512] {
            let job = Counters::job(2, stride, &Cancel::new()).unwrap();
            assert!(job.verify(&[0, 0]).is_ok() && job.verify(&[0, 1]).is_err(), "{stride}");
        }
    }
}
