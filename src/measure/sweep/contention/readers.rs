//! The first thread counts up in a word, and the others read it.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use super::repeat;
use crate::machine::pages::Pages;
use crate::measure::harness::job::{Job, require_count};
use crate::measure::harness::load::Load;
use crate::wait::Cancel;
use crate::{Error, Result};

/// The reads between two looks at the stop switch, each of which costs as much as one of them.
const BURST: u64 = 64;

struct Broadcast {
    word: Pages<AtomicUsize>,
    /// The most that any reader saw.
    highest: AtomicUsize,
    went_back: AtomicBool,
    stop: Cancel,
}

pub(in crate::measure::sweep) fn job(load: &Load<'_>) -> Result<Arc<dyn Job>> {
    let stop = load.stop.clone();
    Ok(Arc::new(Broadcast { word: Pages::new(1)?, highest: 0.into(), went_back: false.into(), stop }))
}

impl Job for Broadcast {
    fn prepare(&self, _: usize) {
        self.word[0].store(0, Relaxed);
    }

    fn run(&self, role: usize) -> u64 {
        let word = &self.word[0];
        if role == 0 {
            // Plain stores would merge in the store buffer, and count writes that nobody could see.
            return repeat(&self.stop, || {
                word.fetch_add(1, Relaxed);
            });
        }
        let mut latest = 0;
        let mut went_back = false;
        let bursts = repeat(&self.stop, || {
            for _ in 0..BURST {
                let seen = word.load(Relaxed);
                went_back |= seen < latest;
                latest = seen;
            }
        });
        self.highest.fetch_max(latest, Relaxed);
        self.went_back.fetch_or(went_back, Relaxed);
        bursts * BURST
    }

    fn verify(&self, operations: &[u64]) -> Result<()> {
        if self.went_back.load(Relaxed) || self.highest.load(Relaxed) as u64 > operations[0] {
            return Err(Error::Check("a reader saw the count go back, or pass what was written".into()));
        }
        require_count(&self.word[0], operations[0])
    }
}
