//! The latency of memory, or of a hand-off, while other threads read memory at a set pace.
//!
//! The probe takes the first roles of a job, and the readers the rest. The probe gives the readers a
//! head start, takes its sample, and throws the switch that stops them. A round starts at their top
//! speed, of which the other loads are shares.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::chain::Chain;
use super::crew::{Crew, Slot, gb_per_sec};
use super::traffic::{Buffers, Traffic};
use super::{LoadedRow, MemoryKernel};
use crate::Result;
use crate::machine::memory::kernels::Form;
use crate::measure::Estimate;
use crate::measure::harness::floor::{LineJob, PingPong};
use crate::measure::harness::job::Job;
use crate::measure::harness::stats::median;
use crate::sync::lock;
use crate::wait::Cancel;

/// A few microseconds of reading, so that a light load is steady and does not come in bursts.
pub(super) const SHORT_CHUNK: usize = 64 << 10;

const LOADS: [f64; 5] = [1.0, 0.75, 0.5, 0.25, 0.0];
const HEAD_START: Duration = Duration::from_millis(1);

/// Only a machine too busy to run the threads together takes this long over a sample.
const LIMIT: Duration = Duration::from_secs(1);

/// What is timed.
pub(super) enum Probe {
    /// Loads from a linked chain, on one thread.
    Memory(Arc<Mutex<Chain>>),
    /// The floor's ping-pong, on two.
    HandOff,
}

/// A probe in one sample.
enum Probing {
    Memory(Arc<Mutex<Chain>>),
    HandOff(PingPong),
}

struct Sample {
    probing: Probing,
    /// The roles before the readers'.
    probes: usize,
    buffers: Buffers,
    form: Form,
    /// Each reader's pace.
    bytes_per_nano: f64,
    stop: Cancel,
}

impl Sample {
    fn read(&self, reader: usize) -> u64 {
        let mut buffer = lock(&self.buffers[reader]);
        let started = Instant::now();
        let mut bytes = 0;
        while !self.stop.is_cancelled() {
            if (bytes as f64) < self.bytes_per_nano * started.elapsed().as_nanos() as f64 {
                bytes += buffer.advance(MemoryKernel::Read, self.form);
            }
        }
        bytes
    }

    fn nanos(&self) -> Result<Option<f64>> {
        match &self.probing {
            Probing::Memory(chain) => lock(chain).nanos().map(Some),
            Probing::HandOff(rally) => Ok(median(rally.nanos_by_line())),
        }
    }
}

impl Job for Sample {
    fn prepare(&self, role: usize) {
        if let Probing::HandOff(rally) = &self.probing
            && role < self.probes
        {
            rally.prepare(role);
        }
    }

    fn run(&self, role: usize) -> u64 {
        if role >= self.probes {
            return self.read(role - self.probes);
        }
        let started = Instant::now();
        while started.elapsed() < HEAD_START {
            std::hint::spin_loop();
        }
        match &self.probing {
            Probing::Memory(chain) => lock(chain).sample(),
            Probing::HandOff(rally) => _ = rally.run(role),
        }
        if role == 0 {
            self.stop.cancel();
        }
        0
    }
}

/// Adds a row for each load, lightest first, even if it fails. `crew` is the probe's threads and then
/// those of `traffic`. Without that there is only the row of no load.
pub(super) fn measure(
    crew: &Crew<'_>,
    probe: &Probe,
    traffic: Option<&Traffic<'_>>,
    slot: &Slot,
    rows: &mut Vec<LoadedRow>,
) -> Result<()> {
    let buffers = traffic.map(|traffic| traffic.buffers.clone()).unwrap_or_default();
    let threads = buffers.len();
    let form =
        traffic.map(|traffic| traffic.fastest_form(MemoryKernel::Read)).transpose()?.unwrap_or_default();
    let loads = if threads == 0 { &[0.0] } else { &LOADS[..] };
    let mut samples = vec![(Vec::new(), Vec::new()); loads.len()];
    let outcome = slot.repeat(|| {
        let mut top_speed = 0.0;
        for (&load, (speeds, times)) in loads.iter().zip(&mut samples) {
            let stop = Cancel::new();
            let sample = Arc::new(Sample {
                probing: match probe {
                    Probe::Memory(chain) => Probing::Memory(chain.clone()),
                    Probe::HandOff => Probing::HandOff(PingPong::new(32, 100, false, &stop)?),
                },
                probes: crew.len() - threads,
                buffers: buffers.clone(),
                form,
                bytes_per_nano: if load == 1.0 { f64::MAX } else { load * top_speed / threads.max(1) as f64 },
                stop: stop.clone(),
            });
            let speed = gb_per_sec(&crew.run_job(sample.clone(), &stop, LIMIT)?);
            top_speed = speed.max(top_speed);
            if let Some(nanos) = sample.nanos()? {
                speeds.push(speed);
                times.push(nanos);
            }
        }
        traffic.map_or(Ok(()), Traffic::verify)
    });
    for (&load, (speeds, times)) in loads.iter().zip(samples).rev() {
        if let Some((gb_per_sec, ns)) = Estimate::of(speeds).zip(Estimate::of(times)) {
            rows.push(LoadedRow { threads, load, gb_per_sec, ns });
        }
    }
    outcome
}
