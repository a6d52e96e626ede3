//! The bandwidth of each kernel, by the number of threads.

use std::time::Duration;

use super::crew::{Crew, Slot};
use super::plan::Shares;
use super::traffic::{LONG_CHUNK, Traffic};
use super::{BandwidthRow, MemoryKernel};
use crate::Result;
use crate::machine::memory::kernels::Form;
use crate::measure::Estimate;

/// One number of threads.
struct Point<'a> {
    crew: &'a Crew<'a>,
    shares: &'a Shares,
    huge_share: Option<f64>,
    /// Each kernel's fastest form, and its samples.
    kernels: Vec<(MemoryKernel, Form, Vec<f64>)>,
}

impl Point<'_> {
    /// Takes samples in fresh pages.
    fn visit(&mut self, length: Duration) -> Result<()> {
        let traffic = Traffic::new(self.crew.clone(), self.shares, LONG_CHUNK, None)?;
        self.huge_share = self.huge_share.into_iter().chain(traffic.huge_share()).reduce(f64::min);
        for &kernel in &MemoryKernel::ALL[self.kernels.len()..] {
            self.kernels.push((kernel, traffic.fastest_form(kernel)?, Vec::new()));
        }
        for (kernel, form, samples) in &mut self.kernels {
            samples.extend(traffic.samples(*kernel, *form, length)?);
        }
        Ok(())
    }
}

/// Adds a row for each crew and kernel that was reached, even if it fails. A round visits every crew.
pub(super) fn measure(crews: &[(Crew<'_>, Shares)], slot: &Slot, rows: &mut Vec<BandwidthRow>) -> Result<()> {
    let mut points = Vec::new();
    for (crew, shares) in crews {
        points.push(Point { crew, shares, huge_share: None, kernels: Vec::new() });
    }
    // Short enough for about three rounds, with their checks.
    let length = slot.length / (100 * crews.len() as u32);
    let length = length.clamp(Duration::from_millis(5), Duration::from_millis(15));
    let outcome = slot.repeat(|| {
        for point in &mut points {
            point.visit(length)?;
        }
        Ok(())
    });
    for point in points {
        for (kernel, form, samples) in point.kernels {
            rows.extend(Estimate::of(samples).map(|gb_per_sec| BandwidthRow {
                kernel,
                threads: point.crew.len(),
                gb_per_sec,
                cpus: point.crew.cpus(),
                bytes: point.shares.size,
                past_caches: point.shares.are_past_caches(),
                form: form.to_string(),
                pages: point.shares.pages,
                huge_share: point.huge_share,
                // A wrong sum ends the run.
                verified: true,
            }));
        }
    }
    outcome
}
