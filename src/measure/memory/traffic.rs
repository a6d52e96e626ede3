//! Threads with a buffer each, and how fast they move it.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use crossbeam_utils::CachePadded;

use super::MemoryKernel;
use super::buffer::Buffer;
use super::crew::{Crew, gb_per_sec};
use super::plan::{Shares, require_room};
use crate::Result;
use crate::machine::memory::kernels::Form;
use crate::machine::memory::nodes::{Census, Node};
use crate::machine::memory::region::huge_share;
use crate::measure::harness::stats::median;
use crate::sync::lock;

/// Long enough for prefetchers to get going, and short enough for threads to stop together.
pub(super) const LONG_CHUNK: usize = 1 << 20;

/// Enough for an interval, even if there is time for only one round.
const SAMPLES: usize = 6;

/// How long each form is tried for, and how many forms go on to each round of trials.
const TRIAL: Duration = Duration::from_millis(3);
const CONTENDERS: [usize; 5] = [usize::MAX, 6, 4, 3, 2];

/// The widest instructions can lose to the next, but those never lose to narrower ones.
const TRIED_SETS: usize = 2;

pub(super) type Buffers = Arc<Vec<CachePadded<Mutex<Buffer>>>>;

pub(super) struct Traffic<'a> {
    crew: Crew<'a>,
    pub(super) buffers: Buffers,
}

impl<'a> Traffic<'a> {
    /// Maps a share for each thread, and has it touch its own first.
    pub(super) fn new(
        crew: Crew<'a>,
        shares: &Shares,
        chunk_bytes: usize,
        node: Option<Node>,
    ) -> Result<Self> {
        require_room(shares.held())?;
        let mut buffers = Vec::new();
        for &share in &shares.by_thread {
            buffers.push(CachePadded::new(Mutex::new(Buffer::new(share, chunk_bytes, shares.pages, node)?)));
        }
        let buffers = Arc::new(buffers);
        let own = buffers.clone();
        crew.run(move |role, stop| lock(&own[role]).touch(stop))?;
        Ok(Self { crew, buffers })
    }

    /// Runs `kernel` on all threads for `length`, and returns 10⁹ bytes a second.
    fn run(&self, kernel: MemoryKernel, form: Form, length: Duration) -> Result<f64> {
        let buffers = self.buffers.clone();
        let laps = self.crew.run_for(length, move |role, stop| {
            let mut buffer = lock(&buffers[role]);
            let mut bytes = buffer.advance(kernel, form);
            while !stop.is_cancelled() {
                bytes += buffer.advance(kernel, form);
            }
            bytes
        })?;
        Ok(gb_per_sec(&laps))
    }

    /// Reads back what has been written, and fails if any sum so far was wrong.
    pub(super) fn verify(&self) -> Result<()> {
        let buffers = self.buffers.clone();
        self.crew.run(move |role, _| lock(&buffers[role]).read_back())?;
        self.buffers.iter().try_for_each(|buffer| lock(buffer).verify())
    }

    /// A few verified samples in a row. A run that does not count comes first: until the caches are
    /// full of dirty lines, a store costs no write to memory.
    pub(super) fn samples(&self, kernel: MemoryKernel, form: Form, length: Duration) -> Result<Vec<f64>> {
        self.run(kernel, form, length)?;
        let speeds = (0..SAMPLES).map(|_| self.run(kernel, form, length)).collect::<Result<_>>()?;
        self.verify()?;
        Ok(speeds)
    }

    /// Tries the forms in rounds, from which the slowest drop out. No trial counts as a sample.
    pub(super) fn fastest_form(&self, kernel: MemoryKernel) -> Result<Form> {
        let mut forms = Form::all(TRIED_SETS);
        forms.retain(|form| kernel != MemoryKernel::Read || !form.is_streaming());
        let mut trials: Vec<(Form, Vec<f64>)> = forms.into_iter().map(|form| (form, Vec::new())).collect();
        let speed = |speeds: &[f64]| median(speeds.iter().copied()).unwrap_or(0.0);
        for contenders in CONTENDERS {
            trials.truncate(contenders);
            for (form, speeds) in &mut trials {
                // Likewise: a form must not pay for the dirty lines of the one before, or gain by their lack.
                self.run(kernel, *form, TRIAL / 2)?;
                speeds.push(self.run(kernel, *form, TRIAL)?);
            }
            trials.sort_by(|a, b| speed(&b.1).total_cmp(&speed(&a.1)));
        }
        self.verify()?;
        Ok(trials[0].0)
    }

    pub(super) fn huge_share(&self) -> Option<f64> {
        huge_share(&self.buffers.iter().map(|buffer| lock(buffer).region.addresses()).collect::<Vec<_>>())
    }

    pub(super) fn census(&self, node: Node) -> Census {
        let mut census = Census::default();
        for buffer in self.buffers.iter() {
            census.add(lock(buffer).region.census(node));
        }
        census
    }
}
