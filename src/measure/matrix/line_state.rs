//! Times one access to a line that another CPU holds in a known state.
//!
//! The holder writes a chain of lines in a fresh random order, a line to a page, and brings them to
//! the state. The reader then follows the chain, so each access waits for the one before and no
//! prefetcher can guess the next. The clock is read around a whole chain, and its cost taken off.

use std::hint::black_box;
use std::sync::Mutex;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::Instant;

use crossbeam_utils::CachePadded;

use crate::machine::geometry::{page_bytes, words_per_line};
use crate::machine::hint::{CAN_FLUSH, drain_stores, flush_line, stop_speculation};
use crate::machine::pages::Pages;
use crate::measure::harness::floor::LineJob;
use crate::measure::harness::job::Job;
use crate::measure::harness::stats::median;
use crate::named::named_enum;
use crate::sync::lock;
use crate::wait::{Cancel, Pause, WaitStrategy};
use crate::{Error, Result};

named_enum! {
    /// How the other CPU holds a line.
    pub enum LineState as "state" {
        /// It has written the line.
        Modified = "modified",
        /// It alone has read the line from memory.
        Exclusive = "exclusive",
        /// It and one more have read the line.
        Shared = "shared",
    }
}

named_enum! {
    /// What is done to a line.
    #[derive(Default)]
    pub enum Access as "access" {
        /// A plain load.
        #[default]
        Load = "load",
        /// A `fetch_add`, which must take the line from all others.
        Atomic = "atomic",
    }
}

/// Few enough for a first-level cache and TLB.
const LINES: usize = 48;
/// The first chain of a visit warms the TLB, and is not counted.
const CHAINS: usize = 9;
/// Local hits are so quick that the chain is followed this often between two readings of the clock.
const LOCAL_LAPS: usize = 16;
/// More than any core's own caches hold.
const EVICTION_BYTES: usize = 4 << 20;

const READER: usize = 0;
const HOLDER: usize = 1;
const SHARER: usize = 2;

pub(super) struct Chase {
    state: LineState,
    access: Access,
    words: Pages<AtomicUsize>,
    /// What the reader sweeps to forget the lines, where it has to stand in for a third CPU.
    eviction_buffer: Option<Pages<AtomicUsize>>,
    /// How many steps are done. Each role waits for its own.
    step: CachePadded<AtomicUsize>,
    stop: Cancel,
    /// For each chain, the time of an access and that of a local hit; `None` if it led astray.
    timings: Mutex<Vec<Option<[f64; 2]>>>,
}

/// The word at the start of a line. Lines differ in their place in the page, and so in their cache set.
fn place(line: usize) -> usize {
    let page = page_bytes() / size_of::<usize>();
    line * page + line * words_per_line() % page
}

impl Chase {
    /// With `has_sharer` the job has a third role.
    pub(super) fn new(state: LineState, access: Access, has_sharer: bool, stop: &Cancel) -> Result<Self> {
        if state == LineState::Exclusive && !CAN_FLUSH {
            return Err(Error::Unsupported(
                "a line cannot be flushed on this system, so none can be made exclusive".into(),
            ));
        }
        let eviction_buffer = (state == LineState::Shared && !has_sharer)
            .then(|| Pages::new(EVICTION_BYTES / size_of::<usize>()));
        Ok(Self {
            state,
            access,
            words: Pages::new(place(LINES))?,
            eviction_buffer: eviction_buffer.transpose()?,
            step: CachePadded::default(),
            stop: stop.clone(),
            timings: Mutex::new(Vec::with_capacity(CHAINS)),
        })
    }

    /// Links all lines into one ring, which takes them from every other cache.
    fn link(&self) {
        let mut order: [usize; LINES] = std::array::from_fn(place);
        fastrand::shuffle(&mut order);
        // Relaxed, as is every access to the lines: `step` orders them.
        for (index, &word) in order.iter().enumerate() {
            self.words[word].store(order[(index + 1) % LINES], Relaxed);
        }
        if self.state != LineState::Modified {
            drain_stores();
            for word in order {
                flush_line(&self.words[word]);
            }
        }
        drain_stores();
    }

    /// Goes round the ring, and returns where it ends: at 0, if the ring is whole.
    #[inline(never)]
    fn follow(&self, access: Access, steps: usize) -> usize {
        let nothing = black_box(0);
        match access {
            Access::Load => (0..steps).fold(0, |word, _| self.words[word].load(Relaxed)),
            Access::Atomic => (0..steps).fold(0, |word, _| self.words[word].fetch_add(nothing, Relaxed)),
        }
    }

    fn read(&self) {
        black_box(self.follow(Access::Load, LINES));
    }

    fn read_and_forget(&self) {
        self.read();
        for word in self.eviction_buffer.iter().flat_map(|buffer| buffer.iter().step_by(words_per_line())) {
            black_box(word.load(Relaxed));
        }
    }

    fn time(&self) {
        let timed = |steps: usize| {
            let start = Instant::now();
            stop_speculation();
            let end = self.follow(self.access, steps);
            stop_speculation();
            (end == 0).then_some(start.elapsed().as_nanos() as f64)
        };
        let each = || {
            // This only brings the clock's code into the cache.
            timed(0)?;
            let remote = timed(LINES)?;
            let local = timed(LINES * LOCAL_LAPS)?;
            let clock = timed(0)?.min(timed(0)?);
            Some([(remote - clock) / LINES as f64, (local - clock) / (LINES * LOCAL_LAPS) as f64])
        };
        let timing = each();
        lock(&self.timings).push(timing);
    }

    fn counted(&self, which: usize) -> Vec<f64> {
        lock(&self.timings)
            .iter()
            .skip(1)
            .flatten()
            .map(|timing| timing[which])
            .filter(|nanos| *nanos > 0.0)
            .collect()
    }
}

impl Job for Chase {
    fn prepare(&self, role: usize) {
        // Untouched pages would all be the kernel's one page of zeros.
        for word in self
            .eviction_buffer
            .iter()
            .filter(|_| role == READER)
            .flat_map(|buffer| buffer.iter().step_by(words_per_line()))
        {
            word.store(1, Relaxed);
        }
    }

    fn run(&self, role: usize) -> u64 {
        type Step = (usize, fn(&Chase));
        let sharer: Step = if self.eviction_buffer.is_some() {
            (READER, Self::read_and_forget)
        } else {
            (SHARER, Self::read)
        };
        let steps: &[Step] = match self.state {
            LineState::Modified => &[(HOLDER, Self::link), (READER, Self::time)],
            LineState::Exclusive => &[(HOLDER, Self::link), (HOLDER, Self::read), (READER, Self::time)],
            LineState::Shared => &[(HOLDER, Self::link), (HOLDER, Self::read), sharer, (READER, Self::time)],
        };
        let all = CHAINS * steps.len();
        // Pairs with the Release below.
        let reaches = |step| {
            Pause::default().wait(|| self.step.load(Acquire) >= step || self.stop.is_cancelled(), None)
        };
        for (index, (_, act)) in steps.iter().cycle().take(all).enumerate().filter(|(_, step)| step.0 == role)
        {
            reaches(index);
            if self.stop.is_cancelled() {
                return 0;
            }
            act(self);
            // Pairs with the next role's Acquire.
            self.step.store(index + 1, Release);
        }
        // A CPU that went to sleep might empty its cache.
        reaches(all);
        0
    }

    fn verify(&self, _: &[u64]) -> Result<()> {
        match lock(&self.timings).contains(&None) {
            true => Err(Error::Check("a chain of lines did not hold what the other CPU had written".into())),
            false => Ok(()),
        }
    }
}

impl LineJob for Chase {
    fn nanos_by_line(&self) -> Vec<f64> {
        self.counted(0)
    }

    fn local_nanos(&self) -> Option<f64> {
        median(self.counted(1))
    }
}
