//! All threads add to one word with a compare-and-swap loop.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};

use crate::Result;
use crate::machine::pages::Pages;
use crate::measure::harness::job::{Job, require_count};
use crate::measure::harness::load::Load;
use crate::wait::Cancel;

struct Swaps {
    word: Pages<AtomicUsize>,
    retries: AtomicU64,
    stop: Cancel,
}

pub(in crate::measure::sweep) fn job(load: &Load<'_>) -> Result<Arc<dyn Job>> {
    Ok(Arc::new(Swaps { word: Pages::new(1)?, retries: 0.into(), stop: load.stop.clone() }))
}

impl Job for Swaps {
    fn prepare(&self, _: usize) {
        self.word[0].store(0, Relaxed);
    }

    fn run(&self, _: usize) -> u64 {
        let word = &self.word[0];
        let mut retries = 0;
        let done = super::repeat(&self.stop, || {
            let mut seen = word.load(Relaxed);
            while let Err(now) = word.compare_exchange(seen, seen.wrapping_add(1), Relaxed, Relaxed) {
                seen = now;
                retries += 1;
            }
        });
        self.retries.fetch_add(retries, Relaxed);
        done
    }

    fn verify(&self, operations: &[u64]) -> Result<()> {
        require_count(&self.word[0], operations.iter().sum())
    }

    fn retries(&self) -> Option<u64> {
        Some(self.retries.load(Relaxed))
    }
}
