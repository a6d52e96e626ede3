//! Latency and bandwidth from one NUMA node's CPUs to one node's memory.

use std::time::Duration;

use super::chain::Chain;
use super::crew::{Crew, Slot};
use super::plan::Shares;
use super::traffic::{LONG_CHUNK, Traffic};
use super::{MemoryKernel, NodeRow, PageSize};
use crate::Result;
use crate::machine::memory::nodes::{Census, Node};
use crate::measure::Estimate;
use crate::sync::lock;

const SAMPLE: Duration = Duration::from_millis(5);

/// The CPUs of one node.
pub(super) struct Source<'a> {
    pub(super) node: usize,
    pub(super) one: Crew<'a>,
    pub(super) all: Crew<'a>,
    /// The cache that each of `all` has to itself.
    pub(super) cached: Vec<u64>,
}

/// Adds a row from each source to the node `to`, unless the system does not say where the pages are.
/// Each source reads its `shares`, and all follow one chain of `chain_size`.
pub(super) fn measure(
    sources: &[Source<'_>],
    to: usize,
    shares: &[Shares],
    chain_size: u64,
    slot: &Slot,
    rows: &mut Vec<NodeRow>,
) -> Result<()> {
    let home = Node::new(to)?;
    let (times, chain_census) = latencies(sources, home, chain_size, shares[0].pages, &slot.part(0, 2))?;
    let slot = slot.part(1, 2);
    let mut fastest = None;
    for (index, (source, times)) in sources.iter().zip(times).enumerate() {
        let slot = slot.part(index, sources.len());
        let traffic = Traffic::new(source.all.clone(), &shares[index], LONG_CHUNK, Some(home))?;
        // Trials for every pair of nodes would take longer than the samples.
        let form = match fastest {
            Some(form) => form,
            None => *fastest.insert(traffic.fastest_form(MemoryKernel::Read)?),
        };
        let mut speeds = Vec::new();
        slot.repeat(|| {
            speeds.extend(traffic.samples(MemoryKernel::Read, form, SAMPLE)?);
            Ok(())
        })?;
        let at_home = chain_census.share().zip(traffic.census(home).share());
        if let (Some(ns), Some(gb_per_sec), Some((chain, buffers))) =
            (Estimate::of(times), Estimate::of(speeds), at_home)
        {
            let threads = source.all.len();
            rows.push(NodeRow {
                from: source.node,
                to,
                ns,
                threads,
                gb_per_sec,
                home_share: chain.min(buffers),
            });
        }
    }
    Ok(())
}

/// Each source's samples, taken in turn along one chain, and where that was.
fn latencies(
    sources: &[Source<'_>],
    home: Node,
    size: u64,
    pages: PageSize,
    slot: &Slot,
) -> Result<(Vec<Vec<f64>>, Census)> {
    let chain = Chain::linked(&sources[0].one, size, pages, Some(home))?;
    let mut times = vec![Vec::new(); sources.len()];
    slot.repeat(|| {
        for _ in 0..6 {
            for (source, times) in sources.iter().zip(&mut times) {
                let own = chain.clone();
                source.one.run(move |_, _| lock(&own).sample())?;
                times.push(lock(&chain).nanos()?);
            }
        }
        Ok(())
    })?;
    let census = lock(&chain).region.census(home);
    Ok((times, census))
}
