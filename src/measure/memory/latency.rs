//! The latency of a load, by the size of the memory that it goes round.

use std::sync::{Arc, Mutex};

use super::chain::Chain;
use super::crew::{Crew, Slot};
use super::{LatencyRow, PageSize};
use crate::Result;
use crate::machine::memory::region::huge_share;
use crate::measure::Estimate;
use crate::sync::lock;

/// Adds a row for each of the rising `sizes` that was reached, even if it fails. A round visits them all.
pub(super) fn measure(
    crew: &Crew<'_>,
    sizes: &[u64],
    pages: PageSize,
    slot: &Slot,
    rows: &mut Vec<LatencyRow>,
) -> Result<()> {
    let chain = Arc::new(Mutex::new(Chain::new(sizes[sizes.len() - 1], pages, None)?));
    let mut samples = vec![Vec::new(); sizes.len()];
    let outcome = slot.repeat(|| {
        for (&size, samples) in sizes.iter().zip(&mut samples) {
            let own = chain.clone();
            crew.run(move |_, stop| {
                let mut chain = lock(&own);
                chain.link(size, stop);
                // The first sample lets the caches settle from stores to loads.
                chain.sample();
                chain.sample();
            })?;
            samples.push(lock(&chain).nanos()?);
        }
        Ok(())
    });
    let huge_share = huge_share(&[lock(&chain).region.addresses()]);
    for (&bytes, samples) in sizes.iter().zip(samples) {
        rows.extend(Estimate::of(samples).map(|ns| LatencyRow { bytes, ns, pages, huge_share }));
    }
    outcome
}
